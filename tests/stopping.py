"""Ends a solve by what it has found and not by the clock, so that a slow computer passes the same tests."""

import threading


def once_at_most(enough, level=0):
    """The options that stop a solve as soon as a plan is good enough. Only a failure takes long."""
    stop = threading.Event()

    def watch(progress):
        if progress.level == level and progress.objective is not None and progress.objective <= enough:
            stop.set()

    return {"time_limit": 120, "stop": stop, "progress": watch}

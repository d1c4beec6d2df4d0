"""Diagnostics as the user sees them, held to a file. After a change that is meant, run with UPDATE_SNAPSHOTS=1."""

import os
import re

from lotsmith.report.terminal.diagnostics import render


def assert_snapshot(path, name, diagnostics):
    """`name` lists the codes in order, and heads the case's section of the file."""
    assert [found.code for found in diagnostics] == re.findall(r"\b[EWN]\d{3}\b", name)
    text = "\n\n".join(map(render, diagnostics))
    parts = re.split(r"^=== (.*)\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    stored = {title: body.strip() for title, body in zip(parts[1::2], parts[2::2], strict=True)}
    if os.environ.get("UPDATE_SNAPSHOTS"):
        stored[name] = text
        path.write_text("\n".join(f"=== {title}\n{stored[title]}\n" for title in sorted(stored)), encoding="utf-8")
    assert text == stored[name]

"""Tests a seeded sample of mutmut's mutants of some files, and prints those that no test notices.

mutmut's own runner leaves out dataclasses and decorated functions, which is much of the model, so only its operators
are used. The tests run once, which warms up imports and kernels and times each test. Then each mutant gets a fork of
this process, in which the mutated function replaces the real one and the tests run, quickest first, until one fails.
No file is changed. A process that a test starts afresh does not see the mutant.
"""

import argparse
import difflib
import gc
import os
import random
import signal
import sys
import time
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType

import libcst
import pytest
from mutmut.mutation.mutators import mutation_operators


def nodes_in_functions(node, inside=False):
    if inside:
        yield node
    if not isinstance(node, libcst.Annotation):
        for child in [node.body] if isinstance(node, libcst.FunctionDef) else node.children:
            yield from nodes_in_functions(child, inside or isinstance(node, libcst.FunctionDef))


def mutations(path):
    module = libcst.parse_module(path.read_text())
    for node in nodes_in_functions(module):
        for kind, _, operator in mutation_operators:
            if isinstance(node, kind):
                yield from ((path, module, node, mutated) for mutated in operator(node))


def code_by_name(code):
    """A module's functions and methods. Those that are nested in one come with it."""
    found = {}
    for inner in code.co_consts:
        if isinstance(inner, CodeType) and "<" not in inner.co_qualname:
            found |= {inner.co_qualname: inner} | code_by_name(inner)
    return found


class Mutants:
    """A pytest plug-in that takes over the loop over the tests."""

    def __init__(self, sample, total):
        self.sample, self.total = sample, total

    def pytest_runtestloop(self, session):
        self.session, seconds = session, {}
        for item, following in zip(session.items, [*session.items[1:], None], strict=True):
            began = time.process_time()
            item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
            seconds[item] = time.process_time() - began
        if session.testsfailed:
            return True
        self.items = sorted(seconds, key=seconds.get)
        self.limit = 2 * sum(seconds.values()) + 2
        self.functions = [found for found in gc.get_objects() if type(found) is FunctionType]
        self.caches = [
            found
            for name, module in list(sys.modules.items())
            for found in (vars(module).values() if name.startswith("lotsmith.") else ())
            if hasattr(found, "cache_clear") and Path(module.__file__).resolve() in {m[0] for m in self.sample.values()}
        ]
        gc.freeze()
        print(f"\n{len(self.items)} tests, {sum(seconds.values()):.1f} s")
        path, module, *_ = next(iter(self.sample.values()))
        if not self.passes(path, module.code):
            pytest.exit("the tests fail in a fork without any mutant", 1)
        survivors = 0
        for number, (path, module, node, mutated) in self.sample.items():
            text = module.deep_replace(node, mutated).code
            if self.passes(path, text):
                survivors += 1
                changes = list(difflib.unified_diff(module.code.splitlines(), text.splitlines(), n=0, lineterm=""))
                print(f"Mutant {number} survives in {path.name}", *changes[2:], sep="\n", flush=True)
        print(f"Killed {len(self.sample) - survivors} of {len(self.sample)}, drawn from {self.total}")
        return True

    def passes(self, path, text):
        if child := os.fork():
            return os.waitpid(child, 0)[1] == 0
        try:
            self.session.config.pluginmanager.unregister(name="terminalreporter")
            # Ends a mutant that loops for ever, or waits for ever.
            signal.setitimer(signal.ITIMER_PROF, self.limit)
            signal.alarm(int(20 * self.limit))
            codes = code_by_name(compile(text, str(path), "exec"))
            for function in self.functions:
                if function.__code__.co_filename == str(path):
                    function.__code__ = codes.get(function.__code__.co_qualname, function.__code__)
            for cache in self.caches:
                cache.cache_clear()
            for item, following in zip(self.items, [*self.items[1:], None], strict=True):
                item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
                if self.session.testsfailed:
                    os._exit(1)
            os._exit(0)
        finally:
            os._exit(2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", type=Path)
    parser.add_argument("--sample", type=int, default=30, help="how many mutants to draw")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of earlier survivors, to try them again")
    parser.add_argument("--tests", nargs=argparse.REMAINDER, required=True, help="all that follows goes to pytest")
    options = parser.parse_args()
    sys.path.insert(0, os.getcwd())
    for path in options.sources:
        import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__"))
    every = [mutation for path in options.sources for mutation in mutations(path.resolve())]
    drawn = options.only or random.Random(options.seed).sample(range(len(every)), min(options.sample, len(every)))
    plugin = Mutants({number: every[number] for number in sorted(drawn)}, len(every))
    quiet = ["-q", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", "-o", "tmp_path_retention_policy=failed"]
    return pytest.main([*quiet, *options.tests], [plugin])


if __name__ == "__main__":
    sys.exit(main())

"""Every bound method that the source has, and how to run one alone."""

import inspect
import math
from importlib import import_module
from pkgutil import walk_packages

import numpy as np

from lotsmith.search import bounds
from lotsmith.search.bounds.method import BoundMethod
from lotsmith.search.components import connected_components, restricted

# On tiny plants, later rounds take as long as these together and add little.
ROUNDS = 8


def every_method():
    """They are looked for, so that a new one cannot go untested."""
    modules = [import_module(found.name) for found in walk_packages(bounds.__path__, f"{bounds.__name__}.")]
    classes = {one for module in modules for _, one in inspect.getmembers(module, inspect.isclass)}
    methods = (one for one in classes if issubclass(one, BoundMethod) and not inspect.isabstract(one))
    return sorted(methods, key=lambda method: method.__name__)


BOUNDS = every_method()


def components(ir):
    return [restricted(ir, machines) for machines in connected_components(ir)]


def bounds_of(method, ir):
    return [method(part, ir.levels[0], 2**28, np.zeros(1, np.int64)) for part in components(ir)]


def bound_alone(method, ir, best_cost):
    """The method's bound on the first level: the highest that it gives for each component, added up."""
    total = 0
    for one in bounds_of(method, ir):
        total += max((one.advance(best_cost) for _ in range(ROUNDS) if not one.exhausted), default=-math.inf)
        one.halt[0] = 1
    return total

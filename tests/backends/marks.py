import pytest


def marked(names):
    """Test parameters, with the mark `cplex` on those that name it."""
    return [pytest.param(name, marks=[pytest.mark.cplex] if "cplex" in name.lower() else []) for name in names]

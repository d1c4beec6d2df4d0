import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import lotsmith
from tests.ilp.known import two_products

FIRST = Path(__file__).parent.parent / "examples" / "first.plant"


def test_every_public_name_resolves_and_no_other():
    assert [getattr(getattr(lotsmith, name), "__name__", "EMPTY") for name in lotsmith.__all__] == lotsmith.__all__
    assert set(lotsmith.__all__) <= set(dir(lotsmith))
    with pytest.raises(AttributeError, match="solv"):
        _ = lotsmith.solv


def test_importing_the_package_imports_only_its_version():
    script = "import sys, lotsmith; print(*(name for name in sys.modules if name.startswith(('lotsmith', 'num'))))"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert sorted(loaded) == ["lotsmith", "lotsmith.support", "lotsmith.support.version"]


def test_a_result_shows_its_chart_in_a_notebook_even_after_pickling():
    result = pickle.loads(pickle.dumps(lotsmith.solve(lotsmith.load(FIRST))))
    assert "svg" in result._repr_html_()
    assert "White" in result._repr_html_()


def by_handover(plant):
    model = lotsmith.compile(plant, cuts=False)
    problem = model.to_pyscipopt()
    problem.optimize()
    return model.result_from(problem)


ROUTES = {
    "search": lotsmith.solve,
    "program": lambda plant: lotsmith.solve(plant, "highs"),
    "printed": lambda plant: lotsmith.solve(plant, "highs", formulation="printed"),
    "open model": lambda plant: lotsmith.compile(plant).solve(warm_start=False),
    "handover": by_handover,
    "replan": lambda plant: lotsmith.replan(plant, lotsmith.solve(plant), "+5min").result,
}


@pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)
def test_every_route_gives_a_result_that_can_be_pickled_compared_and_varied(route):
    result = route(two_products())
    varied = replace(result, reason="another")
    assert type(result) is type(varied) is lotsmith.Result
    assert pickle.loads(pickle.dumps(result)) == result == replace(varied, reason=result.reason) != varied
    assert repr(result).startswith("Result(status=")

from functools import partial

import pytest

import lotsmith
from lotsmith.solving import read_solution
from tests.backends.marks import marked
from tests.ilp import outside
from tests.ilp.known import two_products

WRITERS = {
    "highs": outside.highs,
    "highs pretty": partial(outside.highs, style=1),
    "highs sparse": partial(outside.highs, style=4),
    "scip": outside.scip,
    "cplex": outside.cplex,
    "glpk -w": outside.glpk,
    "glpk -o": outside.glpk_report,
    "cbc": outside.cbc,
    "cbc with rows": lambda model, solution: outside.cbc(model, solution, "printingOptions", "all"),
}
PLANT = two_products('"e1 [Ä]"', '"e1 (Ä)"', fields=("coverage: 2 slots", "min_batch: 2 slots"))
RANKED = two_products(more="minimize backorders then - final_stock")


@pytest.fixture
def solved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def solved(plant, writer=outside.highs, formulation="flow", **options):
        lotsmith.compile(plant, formulation, **options).write(tmp_path / "model.lp")
        return writer(tmp_path / "model.lp", tmp_path / "model.sol"), tmp_path / "model.sol"

    return solved


def refusal(plant, path):
    with pytest.raises(lotsmith.PlantError) as caught:
        read_solution(plant, path.name)
    return str(caught.value)


@pytest.mark.parametrize("formulation", ["flow", "paper"])
@pytest.mark.parametrize("writer", marked(WRITERS))
def test_a_solvers_own_file_gives_the_optimal_plan(solved, writer, formulation):
    optimum, path = solved(PLANT, WRITERS[writer], formulation)
    verdict = lotsmith.verify(PLANT, read_solution(PLANT, path))
    assert verdict.valid
    assert verdict.objective == pytest.approx(optimum) == lotsmith.solve(PLANT).objective


@pytest.mark.parametrize("writer", [outside.glpk, outside.glpk_report])
@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
@pytest.mark.parametrize("formulation", ["flow", "paper"])
def test_glpk_is_read_at_a_later_level_of_either_format_but_not_in_part(tmp_path, writer, name, formulation):
    lotsmith.compile(RANKED, formulation, level=2).write(tmp_path / name)
    writer(tmp_path / name, path := tmp_path / "model.sol")
    assert lotsmith.verify(RANKED, read_solution(RANKED, path)).levels == lotsmith.solve(RANKED, "highs").levels
    with pytest.raises(lotsmith.PlantError, match=r"E35[34]"):
        read_solution(two_products(slots=7), path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-15]))
    with pytest.raises(lotsmith.PlantError, match="E351"):
        read_solution(RANKED, path)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_names_and_values_are_read_as_gurobi_writes_them(solved, encoding):
    optimum, path = solved(PLANT)
    expected = read_solution(PLANT, path)
    pairs = path.read_text().split("# Columns")[1].split("# Rows")[0].splitlines()[1:]
    path.write_text("\r\n".join(["# Solution for model cost", f"# Objective value = {optimum:e}", *pairs]), encoding)
    assert read_solution(PLANT, path) == expected


@pytest.mark.parametrize("formulation", ["flow", "paper"])
def test_a_later_level_is_read_without_being_named(solved, formulation):
    _, path = solved(RANKED, formulation=formulation, level=2)
    assert lotsmith.verify(RANKED, read_solution(RANKED, path)).levels == lotsmith.solve(RANKED).levels


def test_a_solution_of_printed_is_costed_by_the_checker(solved):
    plant = two_products(fields=("", "demand: [1, 0, 0, 0, 0, 0]"), change="forbidden", more="minimize backorders")
    optimum, path = solved(plant, formulation="printed")
    assert (optimum, lotsmith.verify(plant, read_solution(plant, path)).objective) == (1, 6)


@pytest.mark.parametrize("formulation", ["flow", "paper", "printed"])
@pytest.mark.parametrize(
    "change",
    [{"slots": 7}, {"slots": 5}, {"second": "C"}, {"fields": ("stock: 1", "")}, {"more": "minimize 7 backorders"}],
)
def test_a_solution_of_another_plant_is_refused(solved, formulation, change):
    _, path = solved(two_products(), formulation=formulation)
    assert "E35" in refusal(two_products(**change), path)


@pytest.mark.parametrize("writer", ["highs", "highs pretty", "scip", "cbc", "glpk -w", "glpk -o"])
def test_the_file_of_an_infeasible_model_holds_no_solution(solved, writer):
    plant = two_products(more="require no backorders")
    optimum, path = solved(plant, WRITERS[writer])
    assert optimum is None
    assert "error[E352]: 'model.sol' holds no solution" in refusal(plant, path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "error[E350]: 'a.sol' cannot be read: No such file or directory"),
        (b"PK\x03\x04\0\0\0", "error[E350]: 'a.sol' holds binary data, not text"),
        (b"runs_A_t1 nan", "a.sol:1:1: error[E351]: 'a.sol' has 'nan' where a number belongs"),
        (b"a 1\na 1", "a.sol:2:1: error[E351]: 'a.sol' gives a a second value"),
        (b"Dear planner, hello", "a.sol:1:1: error[E351]: 'a.sol' has a line that is no part of a solution"),
        (b"<CPLEXSolution>", "error[E351]: 'a.sol' ends in the middle of a CPLEX solution"),
        (b"", "error[E352]: 'a.sol' holds no solution"),
        (b"y 1", "a.sol:1:1: error[E353]: 'a.sol' is a solution of another model: this plant's has no column y"),
        (b"x_run_A_t1 0.5", "error[E354]: 'a.sol' is not a solution of this plant's model: x_run_A_t1 is not a whole"),
    ],
)
def test_messages(tmp_path, monkeypatch, content, message):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        (tmp_path / "a.sol").write_bytes(content)
    assert refusal(two_products(), tmp_path / "a.sol").startswith(message)

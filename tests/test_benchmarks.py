"""The benchmark is only fair if the peers solve the same problem."""

from importlib import import_module

import highspy
import pytest

import lotsmith
from benchmarks import markdown
from benchmarks.run import Row
from lotsmith.studies.generate import generate


@pytest.mark.parametrize(("peer", "package"), [("cpsat", "ortools"), ("didppy", "didppy")])
@pytest.mark.parametrize("seed", range(5))
def test_a_peer_proves_our_optimum(peer, package, seed):
    pytest.importorskip(package, reason="the peers are in the extra [benchmark]")
    # Small buffers and stocks make every rule bind within a short horizon.
    text = generate(3, 26, seed).replace("buffer: 2", "buffer: ").replace("buffer: 1", "buffer: ")
    plant = lotsmith.loads(text)
    outcome = import_module(f"benchmarks.peers.{peer}").solve(plant, 60, 1, lambda *_: None)
    verdict = lotsmith.verify(plant, outcome.schedule)
    assert verdict.valid
    assert verdict.objective == lotsmith.solve(plant).objective == pytest.approx(outcome.bounds[0])


@pytest.mark.parametrize("tool", ["linopy", "PuLP"])
def test_a_modelling_tool_writes_the_same_program(tool, tmp_path):
    pytest.importorskip(tool.lower(), reason="the peers are in the extra [benchmark]")
    from benchmarks.peers.modelling import write_mps

    text, solver = generate(2, 20, 0), highspy.Highs()
    written = write_mps(text, tool, tmp_path / "model.mps")
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0)
    solver.readModel(str(tmp_path / "model.mps"))
    assert solver.getNumNz() == written.nonzeros
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(lotsmith.solve(lotsmith.loads(text)).objective)


def test_a_peer_that_times_out_gives_a_ratio_of_at_least():
    ours = [Row("optimal", 0.02, 100, 100)]
    assert markdown.ratio([Row("optimal", 30, 100, 100)], ours) == "1,500×"
    assert markdown.ratio([Row("feasible", 30, 200, 50)], ours) == "at least 1,500× (75%)"
    assert markdown.ratio([Row("crashed", 30)], ours) == "crashed"

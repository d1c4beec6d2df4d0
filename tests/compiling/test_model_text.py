import pytest

import lotsmith
from lotsmith.compiling.model_text import write_model_text
from tests.ilp.known import two_products


@pytest.mark.parametrize(
    ("formulation", "equation"),
    [("flow", "n[k,t] = n[k,t-1]"), ("paper", "+ h[k,t] - h[k,t-1]"), ("printed", "Σ x[j, t..t+v] ≥ v")],
)
def test_the_page_has_states_f_durations_equations_and_sizes(tmp_path, formulation, equation):
    plant = two_products("A", '"<b>|x"', fields=("min_batch: 3 slots", ""), change="2 slots")
    compiled = lotsmith.compile(plant, formulation, cuts=False)
    write_model_text(plant, compiled, tmp_path / "model.md")
    text = (tmp_path / "model.md").read_text(encoding="utf-8")
    assert "| 1 | run(A) | `run_A` | at least 3 | 3, 5 |" in text
    assert r"| 3 | changeover(A, \<b\>\|x) | `changeover_A_bx` | exactly 2 | 2, 6 |" in text
    assert "| 1 | 1 | 0 | 1 | 0 | 1 | 0 |" in text
    assert equation in text
    assert f"| {compiled.columns} | {compiled.rows} | {compiled.nonzeros} |" in text
    assert "<b>" not in text

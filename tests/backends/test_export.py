import gzip
import os
import re

import highspy
import numpy as np
import pytest
from scipy.sparse import csc_array

import lotsmith
from lotsmith.backends.export import write_program
from lotsmith.ilp.builder import Builder
from lotsmith.ilp.names import Names
from lotsmith.ilp.program import AT_LEAST, AT_MOST
from tests.ilp import outside
from tests.ilp.known import ONE_MACHINE, OPTIMA, known, two_products

FORMATS = pytest.mark.parametrize("suffix", [".lp", ".mps"])
READERS = pytest.mark.parametrize("reader", outside.READERS)


@READERS
def test_every_reader_finds_the_known_optima(tmp_path, reader, compiled_plants):
    for name, paths in compiled_plants.items():
        listed = OPTIMA[name]["objective"]
        optimum = pytest.approx(float(listed), rel=1e-6, abs=1e-6) if listed else None
        assert [reader(path, tmp_path / "sol") for path in paths] == [optimum] * 2, name


@pytest.fixture(scope="module")
def compiled_plants(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    paths = {name: [folder / f"{n}.lp", folder / f"{n}.mps"] for n, name in enumerate(ONE_MACHINE)}
    for name in ONE_MACHINE:
        compiled = lotsmith.compile(known(name))
        for path in paths[name]:
            compiled.write(path)
    return paths


@READERS
@pytest.mark.parametrize(("formulation", "name"), [("flow", "m.lp"), ("flow", "m.mps.gz"), ("paper", "m.lp.gz")])
def test_awkward_names_stay_distinct_and_harmless(tmp_path, reader, formulation, name):
    if os.name != "posix":
        name = name.removesuffix(".gz")  # The wheels of HiGHS and SCIP for Windows read no compressed file.
    names = ["end", "e1 [Ä]", "e1 (Ä)", "e1A", "门", "名", "x" * 300 + "1", "x" * 300 + "2"]
    products = [f'product "{name}" {{ rate: 2 per slot; demand: {n % 3} per slot }}' for n, name in enumerate(names)]
    rest = 'time { horizon: 3 slots; slot: 5 min }\nchangeovers { * -> *: 1 slot }\nmachine "st" { start: any }'
    plant = lotsmith.loads("\n".join([*products, rest]))
    compiled = lotsmith.compile(plant, formulation)
    spelled = [*compiled.model.program.column_names, *compiled.model.program.row_names]
    assert len(set(spelled)) == len(spelled)
    assert all(re.fullmatch(rb"[a-df-z]\w{1,63}", name) for name in spelled)
    compiled.write(tmp_path / name)
    assert reader(tmp_path / name, tmp_path / "sol") == pytest.approx(lotsmith.solve(plant).objective)


def awkward_program(impossible=False):
    """Its optimum is 100 - 1.0000002 + 5."""
    builder = Builder(1)
    jobs = builder.columns(Names.each(["j1", "j2", "barred"]), upper=[1, 1, 0], cost=[-1.0000001, -1.0000002, -9])
    begin = builder.columns(Names.each(["unlimited"]), upper=np.inf, cost=1)
    builder.columns(Names.each(["in_no_row", "constant"]), lower=[-0.0, 1], integer=False, cost=[-0.0, 100])
    builder.add(builder.rows(Names.each(["one_fits"]), AT_MOST, 1234567), jobs, 1234567)
    builder.add(builder.rows(Names.each(["release"]), AT_LEAST, 5), begin)
    builder.rows(Names.each(["void"]), AT_LEAST, 1 if impossible else -0.0)
    return builder.finish()


@FORMATS
@READERS
@pytest.mark.parametrize("impossible", [False, True])
def test_constants_bounds_and_empty_rows_mean_the_same_to_every_reader(tmp_path, reader, suffix, impossible):
    write_program(awkward_program(impossible), path := tmp_path / f"m{suffix}")
    assert not re.search(r"OBJSENSE|-0\b", path.read_text())
    assert reader(path, tmp_path / "sol") == (None if impossible else pytest.approx(103.9999998, abs=1e-6))


@FORMATS
def test_every_number_is_read_back_bit_for_bit(tmp_path, suffix):
    plant = two_products(fields=("rate: 2 per 47 s; coverage: 1 h", "priority: 1.0000001"), slots=40)
    for program in (awkward_program(), lotsmith.compile(plant).model.program):
        write_program(program, path := tmp_path / f"m{suffix}")
        assert max(map(len, path.read_text().splitlines())) <= 510
        reader = highspy.Highs()
        reader.setOptionValue("output_flag", False)
        reader.readModel(str(path))
        read = reader.getLp()
        order = [read.col_names_.index(name) for name in program.column_names.astype(str)]
        matrix = csc_array((read.a_matrix_.value_, read.a_matrix_.index_, read.a_matrix_.start_), program.matrix.shape)
        assert (matrix[:, order] != program.matrix).nnz == 0
        for ours, theirs in [("cost", read.col_cost_), ("lower", read.col_lower_), ("upper", read.col_upper_)]:
            assert np.array_equal(getattr(program, ours), np.array(theirs)[order])
        assert np.array_equal([program.row_lower, program.row_upper], [read.row_lower_, read.row_upper_])


@FORMATS
def test_a_plant_always_compiles_to_the_same_bytes(tmp_path, suffix):
    paths = [tmp_path / name for name in (f"a{suffix}.gz", f"b{suffix}.GZ", f"c{suffix}")]
    for path in paths:
        lotsmith.compile(known("short/0.plant")).write(path)
    first, second, plain = (path.read_bytes() for path in paths)
    assert first == second
    assert first[4:8] == bytes(4)  # The header's time.
    assert gzip.decompress(first) == plain


def test_a_later_level_holds_the_earlier_ones_and_says_so(tmp_path):
    plant = two_products(more="minimize backorders then idle_time then - final_stock")
    levels = lotsmith.solve(plant).levels
    compiled = lotsmith.compile(plant, level=3)
    compiled.write(path := tmp_path / "m.lp")
    assert compiled.held == levels[:2]
    assert f"Level 1 is held at its proved optimum, {levels[0]}" in path.read_text()
    assert outside.highs(path, tmp_path / "sol") == pytest.approx(levels[2])


def test_a_level_is_not_held_at_an_unproved_value():
    ranked = "minimize backorders then idle_time"
    with pytest.raises(lotsmith.LotsmithError, match="level 1 was not proved"):
        lotsmith.compile(two_products(more=ranked, slots=200), level=2, time_limit=0)
    with pytest.raises(lotsmith.LotsmithError, match="infeasible"):
        lotsmith.compile(two_products(more=f"{ranked}\nrequire no backorders"), level=2)
    with pytest.raises(lotsmith.LotsmithError, match="level must be a whole number from 1 to 2"):
        lotsmith.compile(two_products(more=ranked), level=3)


def test_an_unknown_ending_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(lotsmith.LotsmithError, match="cannot tell the format"):
        lotsmith.compile(two_products(), cuts=False).write(tmp_path / "model.gz")
    assert not list(tmp_path.iterdir())

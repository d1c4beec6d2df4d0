import pytest

from lotsmith.dsl import loads
from lotsmith.replanning.counted import read_counted
from lotsmith.support.diagnostics import PlantError
from tests.dsl.texts import SIMPLE
from tests.tables.sheets import write


@pytest.fixture
def count(tmp_path):
    return lambda table, clauses="": read_counted(loads(SIMPLE), write(tmp_path / "stock.csv", table), clauses)


@pytest.mark.parametrize(
    ("table", "clauses"),
    [
        ("Part,Stock (safety),Reserved,On hand\nA,25,10,140\nB,15,0,65", ""),
        ("Part,Bin,On hand\nA,A-01,90\nA,A-02,50\nA,Total,140\nB,B-01,65", ""),
        ("Part,Bin,On hand\nA,A-01,90\n,A-02,25\n,A-03,25\nB,B-01,65\nKaikki,,205", ""),
        ("Count of 2 March\n\nArtikel;Bestand\nA;140 Stk\nB;65\nArtikel;Bestand", ""),
        ("product,stock\nA,140\nB,65\nPallet,400", "ignoring unknown"),
        ("What;Book;Found\nA;1;140,000\nB;2;65", "columns { product: What; stock: Found } decimal comma"),
    ],
)
def test_counts_as_they_come(count, table, clauses):
    counted, notes = count(table, clauses)
    assert counted == {"A": 140, "B": 65}
    assert {note.severity for note in notes} == {"note"}


def test_a_product_that_is_counted_in_part_is_named(count):
    counted, notes = count("Part,Bin,Stock\nA,A-01,\nA,A-02,50")
    assert (counted, notes[0].code, notes[0].span.cell) == ({"A": 50}, "W208", "C2")


def test_counted_beside_stock_is_a_named_choice(count):
    counted, notes = count("Part,Stock,Counted\nA,150,140\nB,70,n/a")
    [warning] = [note for note in notes if note.severity == "warning"]
    assert counted == {"A": 140}
    assert "'Counted'" in warning.message and "'Stock'" in warning.message and "--stock-clauses" in warning.hint


@pytest.mark.parametrize(
    ("table", "clauses", "said"),
    [
        ("product,stock\nA,1\nPallet,400", "", "give --stock-clauses with `ignoring unknown`"),
        ("product,stock\nA,some", "", "leave the cell empty"),
        ("product,stock (EUR)\nA,1", "", "holds money"),
        ("product,stock\nA,1", "in min", "only for a changeover table"),
        ("product,stock\nA,1", "ignore unknown", "E002"),
        ("product,stock\nA,1", "; product C {}", "nothing else"),
    ],
)
def test_an_error_says_what_to_do(count, table, clauses, said):
    with pytest.raises(PlantError) as caught:
        count(table, clauses)
    assert said in str(caught.value)

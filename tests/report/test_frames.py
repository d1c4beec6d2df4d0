import datetime as dt
import sys

import pandas as pd
import pytest

from lotsmith import LotsmithError, Order, PlantError, Result, load, loads
from tests.report.plans import MOLDER, hostile_result, molder_result

TEXT = MOLDER + 'orders from "orders.xlsx" due at 14:00\n'
ORDERS = pd.DataFrame(
    {
        "Order": ["007", None],
        "Part": ["Red", "Lid"],
        "Quantity": [100, 2.5],
        "Due": pd.to_datetime(["2026-03-02", "2026-03-03"]),
    }
)


def test_a_plan_as_frames():
    frames = molder_result().frames()
    red = frames["batches"].iloc[0]
    assert (red["product"], red["end"], red["quantity"], red["packs"]) == ("Red", pd.Timestamp(2026, 3, 2, 20), 320, 8)
    assert frames["changeovers"][["from", "to", "slots", "uses"]].values.tolist() == [["Red", "Lid", 2, ("setter",)]]
    assert frames["orders"]["short"].tolist() == [0, 60, 100]
    assert frames["stock"]["backlog"].sum() == pytest.approx(molder_result().terms["backorders"])
    assert frames["stock"]["made"].sum() == pytest.approx(frames["batches"]["quantity"].sum())


def test_frames_without_dates_or_without_a_plan():
    assert hostile_result().frames()["batches"]["end"][0] == pd.Timedelta(minutes=15)
    assert all(frame.empty for frame in Result(molder_result().plant, "unknown", "search", 0).frames().values())


@pytest.mark.parametrize("frame", [ORDERS, ORDERS.set_index("Part"), ORDERS.convert_dtypes(), {"Open": ORDERS}])
def test_a_frame_is_read_in_place_of_its_file(frame, tmp_path):
    (tmp_path / "a.plant").write_text(TEXT)
    assert load(tmp_path / "a.plant", tables={"orders.xlsx": frame}).orders == (
        Order("Red", 100, dt.datetime(2026, 3, 2, 14), "007"),
        Order("Lid", 2.5, dt.datetime(2026, 3, 3, 14)),
    )


def test_a_changeover_matrix_has_its_names_in_the_index():
    matrix = pd.DataFrame([[None, 60], [180, None]], index=["Red", "Lid"], columns=["Red", "Lid"])
    text = MOLDER.replace("uses setter }", 'uses setter; from "m.csv" in min }')
    assert loads(text, tables={"m.csv": matrix}).changeover_on("A", "Lid", "Red").slots == 3


@pytest.mark.parametrize(
    ("column", "cell"), [({"Part": ["Red", "Lod"]}, "B3"), ({"Quantity": [float("inf"), 1]}, "C2")]
)
def test_an_error_in_a_frame_names_its_cell(column, cell):
    with pytest.raises(PlantError) as caught:
        loads(TEXT, tables={"orders.xlsx": ORDERS.assign(**column)})
    [error] = [found for found in caught.value.diagnostics if found.severity == "error"]
    assert (error.span.file, error.span.cell) == ("orders.xlsx", cell)


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({"orders.xlsx": ORDERS, "order.xlsx": ORDERS}, "reads no table of that name"),
        ({"orders.xlsx": [1]}, "as a list"),
        (ORDERS, "maps file names"),
    ],
)
def test_wrong_tables_are_refused(tables, fault):
    with pytest.raises(LotsmithError, match=fault):
        loads(TEXT, tables=tables)


def test_without_pandas_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(LotsmithError, match=r"lotsmith\[pandas\]"):
        molder_result().frames()

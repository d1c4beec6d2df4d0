"""Damaged tables give a plant or a diagnostic, and nothing else."""

import datetime as dt
import os
import random

import pytest

from lotsmith.dsl import loads
from lotsmith.support.diagnostics import PlantError
from tests.tables.sheets import repack, write

ROUNDS = int(os.environ.get("MUTATION_ROUNDS", 60))
PLANT = """
time { horizon: 6 h; slot: 1 h; start: 2026-03-02 06:00 }
attributes mold
defaults { rate: 9 per h }
product A {}; product B {}
changeovers { * -> *: 1 h }
machine Press { start: any }
"""
DEMAND, MATRIX = "demand from FILE", "changeovers { from FILE in min }"
TABLES = [
    ("products from FILE", "product,mold,rate (per h),min_batch,stock\nA,x,5,1 h,2\nB,y,2 per 47 s,3 units,0"),
    ("products from FILE", "product,cavities,cycle\nA,2,30\nC,4,12.5"),
    (DEMAND, "product,date,time,qty\nA,2026-03-02,07:00,5\nB,13/03/2026,08:00,2.5"),
    (DEMAND + " spread over 3 h", "time,A,B,Total\n06:00,1,2,3\n07:00,3,4,7"),
    (DEMAND + " ignoring unknown", "Plan\nproduct,1,2\nA,1,2\nB,3,4"),
    (DEMAND + ' columns { product: "P" }', "P,slot,qty\nA,1,5\nB,2,6"),
    (DEMAND + " spread over 1 month", "product,year,KW,qty\nA,2026,10,5\n,,11,6\nA Total,,,11"),
    (DEMAND + " due at 24:00", "product,Mar-26,Apr-26,Week 20,2026-06-01\nA,1,2,3,4"),
    ("products from FILE with unit_cost", "product,machine,unit_cost,coverage\nA,Press,2,1 h\nB,,1,"),
    (MATRIX, "machine,from,to,time\nPress,A,B,60\n,empty,A,5"),
    (MATRIX, "0,60\nx,0"),
    (MATRIX, ",A,B\nA,0,60\nB,x,0"),
    (MATRIX, "from,to,time,cost\nA,B,60,5\nB,A,-1,"),
]
CELLS = [
    *(
        "",
        "",
        "A",
        "b",
        "Total",
        "product",
        "time",
        "date",
        "qty",
        "from",
        "0",
        "-1",
        "-",
        "x",
        "1e308",
        "1e-999",
        "0e999",
    ),
    *("9" * 5000, "1.234", "²", "٣", "()", "/", "'", "1 per 0 s", "1e12 d", "5 per", "week 0", "hour 999999", "99:59"),
    *("0000-00-00", "9999-12-31 23:59:59.9", "1900-01-01", "03/04/26", "31 Foo 2026", "=1+1", "#REF!", "46083", "0630"),
    *("KW53", "Week 10", "Dec", "Mar-99", "2099-12", "period 2", "$5", "1 h of x", "1 per period", "to \\ from"),
    *(
        0,
        0.5,
        -1e300,
        1e15,
        1e-300,
        True,
        dt.date(1900, 1, 1),
        dt.datetime(9999, 12, 31, 23, 59, 59),
        dt.time(23, 59, 59),
    ),
]
SPLINTERS = [b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b"\xff", b"\xff\xfe", b"sep=", b"<", b"/", b"9999999", b"-"]


def mutated_rows(draw, text):
    rows = [line.split(",") for line in text.split("\n")]
    for _ in range(draw.randint(1, 4)):
        row = draw.choice(rows)
        at, move = draw.randrange(len(row) + 1), draw.random()
        if move < 0.7:
            row[at : at + draw.choice([0, 1, 1, 1])] = [draw.choice(CELLS)]
        elif move < 0.8:
            rows.insert(draw.randrange(len(rows)), list(draw.choice([row, []])))
        elif move < 0.9:
            del row[at:]
        else:
            draw.shuffle(rows)
    return rows


def mutated_bytes(draw, data):
    at = draw.randrange(len(data) + 1)
    return data[:at] + draw.choice([*SPLINTERS, draw.randbytes(2)]) + data[at + draw.choice([0, 1, 5]) :]


def mutated_file(draw, folder, text):
    suffix = draw.choice([".csv"] * 6 + [".ods"] * 3 + [".xlsx"])
    rows, path = mutated_rows(draw, text), folder / f"table{suffix}"
    write(path, "\n".join(",".join(map(str, row)) for row in rows) if suffix == ".csv" else rows)

    def damage_a_part(parts):
        name = draw.choice(sorted(parts))
        parts[name] = mutated_bytes(draw, parts[name])

    if (damage := draw.random()) < 0.2:
        write(path, mutated_bytes(draw, path.read_bytes()))
    elif damage < 0.4 and suffix != ".csv":
        repack(path, damage_a_part)
    return path


@pytest.mark.parametrize("seed", range(len(TABLES)))
def test_a_damaged_table_gives_a_plant_or_a_located_error(seed, tmp_path):
    draw, (statement, text) = random.Random(seed), TABLES[seed]
    outcomes = set()
    for _ in range(ROUNDS):
        path = mutated_file(draw, tmp_path, text)
        try:
            loads(PLANT + statement.replace("FILE", f'"{path.name}"'), folder=tmp_path)
            outcomes.add("plant")
        except PlantError as error:
            faults = [found for found in error.diagnostics if found.severity == "error"]
            assert faults and all(found.span for found in faults)
            outcomes.add("error")
    assert outcomes == {"plant", "error"}

"""One order book, written in many layouts and languages with decoy columns and subtotals, gives the same numbers."""

import csv
import datetime as dt
import io
import os
import random
from collections import Counter
from itertools import groupby
from typing import NamedTuple

import pytest

from lotsmith.model.plant import Time
from tests.tables.sheets import demand, due, write

BOOKS = int(os.environ.get("ORDER_BOOKS", 80))
START = dt.date(2026, 3, 13)
TIME = Time(6, 86_400, dt.datetime.combine(START, dt.time(0)))
NAMES = ("Knob", "Clip", "Tür 40", "Total Care")
CUSTOMERS = ("North Depot", "Total Garden Supply", "Summa AB", "Müller & Söhne")


class Language(NamedTuple):
    product: str
    due: str
    quantity: str
    customer: str
    order_date: str
    money: str
    subtotal: str
    total: str
    date: str
    delimiter: str
    known: bool = True  # Otherwise the statement names the columns.


LANGUAGES = [
    Language(
        "Item", "Due date", "Qty", "Customer", "Order date", "Amount (USD)", "Subtotal", "Grand Total", "%m/%d/%Y", ","
    ),
    Language("Part No", "Ship by", "Ordered", "Account", "Date", "Amount", "Sum", "Overall", "%d %b %Y", "\t"),
    Language("Artikel", "Termin", "Menge", "Kunde", "Datum", "Wert", "Ergebnis", "Insgesamt", "%d.%m.%Y", ";"),
    Language("Produit", "Échéance", "Quantité", "Client", "Date", "Montant", "Sous-total", "Ensemble", "%d/%m/%Y", ";"),
    Language("Tuote", "Eräpäivä", "Määrä", "Asiakas", "Tilattu", "Hinta", "Yhteensä", "Kaikki", "%d.%m.%Y", ";", False),
    Language("品目", "納期", "数量", "顧客", "受注日", "金額", "集計", "全体", "%Y/%m/%d", ",", False),
]


class Order(NamedTuple):
    product: str
    day: int
    quantity: int
    customer: str


def drawn_orders(draw):
    """Round quantities, so that an order often equals the sum of those before it by chance."""
    return [
        Order(draw.choice(NAMES), draw.randrange(4), 10 * draw.randint(1, 6), draw.choice(CUSTOMERS))
        for _ in range(draw.randint(4, 12))
    ]


def as_list(draw, orders, words, date):
    style = draw.choice(["plain", "named subtotals", "full subtotals", "pivot"])
    further = draw.sample(["customer", "order_date", "money"], draw.randint(0, 3))
    columns = ["product", "due", "quantity", *further]
    if style == "full subtotals" and "customer" not in columns:
        columns.append("customer")
    if style != "pivot":
        draw.shuffle(columns)
    rows = []
    key = (lambda order: order[:2]) if style == "full subtotals" else (lambda order: order.product)
    for _, found in groupby(orders if style == "plain" else sorted(orders), key):
        group = list(found)
        for index, (product, day, quantity, customer) in enumerate(group):
            row = {"product": "" if style == "pivot" and index else product, "due": date(day), "quantity": quantity}
            rows.append(row | {"customer": customer, "order_date": date(-20), "money": 3 * quantity})
        total = {"quantity": sum(order.quantity for order in group)}
        if style == "full subtotals":
            rows.append(total | {"product": product, "due": date(day), "customer": words.subtotal})
        elif style != "plain":
            rows.append(total | {"product": f"{product} {words.subtotal}"})
    if draw.random() < 0.6:
        label = next(column for column in columns if column != "quantity")
        rows.append({label: words.total, "quantity": sum(order.quantity for order in orders)})
    table = [
        [getattr(words, column) for column in columns],
        *([row.get(column, "") for column in columns] for row in rows),
    ]
    return table, {"product": words.product, "time": words.due, "quantity": words.quantity}


def as_matrix(draw, orders, words, date):
    names = sorted({order.product for order in orders})
    body = [[sum(order.quantity for order in orders if order[:2] == (name, day)) for day in range(4)] for name in names]
    days = [date(day) for day in range(4)]
    if draw.random() < 0.6:
        days, body = [*days, words.total], [[*row, sum(row)] for row in body]
    if len(names) > 1 and draw.random() < 0.6:
        names, body = [*names, words.total], [*body, list(map(sum, zip(*body, strict=True)))]
    table = [
        [words.product, *days],
        *([name, *(cell or "" for cell in row)] for name, row in zip(names, body, strict=True)),
    ]
    if draw.random() < 0.5:
        table = [list(row) for row in zip(*table, strict=True)]
        table[0][0] = words.due
    return table, {}


def written(draw, folder, orders):
    words, suffix = draw.choice(LANGUAGES), draw.choice([".csv"] * 5 + [".ods"] * 2 + [".xlsx"])

    def date(day):
        return f"{START + dt.timedelta(day):{words.date}}" if suffix == ".csv" else START + dt.timedelta(day)

    table, columns = draw.choice([as_list, as_list, as_matrix])(draw, orders, words, date)
    if draw.random() < 0.3:
        table = [["Open orders, plant 2"], [""], *table]
    content = [[cell or None for cell in row] for row in table]
    if suffix == ".csv":
        csv.writer(text := io.StringIO(), delimiter=words.delimiter).writerows(table)
        content = text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return write(folder / f"orders{suffix}", content), {} if words.known else columns, table


@pytest.mark.parametrize("seed", range(4))
def test_every_way_to_write_an_order_book_gives_its_numbers_or_names_the_cause(seed, tmp_path):
    draw, right = random.Random(seed), 0
    for _ in range(BOOKS):
        orders, wanted = drawn_orders(draw), Counter()
        for order in orders:
            wanted[order.product, order.day + 1] += order.quantity
        path, columns, rows = written(draw, tmp_path, orders)
        table = demand(path, time=TIME, names=NAMES, columns=columns)
        if not table.failed and due(table) == wanted:
            right += 1
        else:
            # All that may stay in doubt is a total that no known word marks. The message must point at one.
            labels = [label for words in LANGUAGES for label in (words.subtotal, words.total)]
            named = [
                rows[found.span.line - 1] for found in table.diagnostics if found.severity != "note" and found.span
            ]
            assert any(label in str(row) for row in named for label in labels), (rows, table.diagnostics)
    assert right >= 0.9 * BOOKS

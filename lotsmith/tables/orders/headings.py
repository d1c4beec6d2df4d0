"""The headers that the columns of an order table go by."""

from dataclasses import replace

from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.cells.names import Names
from lotsmith.tables.demand.headings import demand_roles
from lotsmith.tables.demand.statuses import STATUS_HEADERS
from lotsmith.tables.layout.roles import Role

_QUANTITY = ("qty", "quantity", "pcs", "units")
_NUMBER = ("no", "nr", "num", "number", "id", "ref", "reference")


def quantity_headers(*words: str) -> tuple[str, ...]:
    """Each word alone, and before or after a word for quantity."""
    return tuple(form for word in words for unit in _QUANTITY for form in (word, f"{word} {unit}", f"{unit} {word}"))


def _numbered(*words: str) -> tuple[str, ...]:
    return tuple(f"{word} {suffix}" for word in words for suffix in ("", *_NUMBER))


OPEN_QUANTITY = (
    *quantity_headers("open", "remaining", "outstanding", "balance", "to deliver", "to ship"),
    *("qty due", "quantity due", "balance due", "offen", "offene menge", "restmenge", "reste à livrer"),
)
_DELIVERED = (
    *quantity_headers("delivered", "shipped", "dispatched", "despatched", "fulfilled"),
    *("already delivered", "already shipped", "geliefert", "gelieferte menge", "menge geliefert", "livré"),
)
_CLOCK = ("due time", "delivery time", "ship time", "uhrzeit", "zeit", "clock")


def order_roles(names: Names, moments: MomentReader) -> dict[str, Role]:
    demand = demand_roles(names, moments)
    time = demand["time"]
    date = demand["date"]
    quantity = demand["quantity"]
    other_times = [header for header in (*time.usual, *time.lesser) if header not in _CLOCK]
    return {
        "product": demand["product"],
        "quantity": replace(quantity, preferred=OPEN_QUANTITY),
        "due": replace(date, vague=(*date.vague, *other_times), fits=time.fits),
        "time": Role(_CLOCK[1:], preferred=_CLOCK[:1]),
        "order": Role(
            (*_numbered("order", "sales order", "so", "auftrag", "auftrags"), "auftragsnummer", "commande", "pedido"),
            preferred=_numbered("order")[1:],
            lesser=(*_numbered("customer order", "purchase order", "sales document", "po"), "bestellnummer"),
            vague=(*_numbered("customer po", "document"), "reference", "ref", "beleg"),
        ),
        "customer": Role(
            ("client", "kunde", "cliente", "buyer"),
            preferred=("customer name", "client name", "kundenname"),
            lesser=("sold to", "sold to party", "account", "cust"),
            vague=(*_numbered("customer")[1:], "customer code", "kundennummer", "kunden nr"),
        ),
        "status": Role(STATUS_HEADERS[1:], preferred=("line status", "item status")),
        "delivered": Role(_DELIVERED),
    }

"""The headers that the columns of a demand table go by."""

from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import is_number
from lotsmith.tables.cells.periods import MONTH_WORDS, WEEK_WORDS
from lotsmith.tables.demand.stretches import is_period
from lotsmith.tables.layout.headers import product_role
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.layout.vocabulary import is_amount
from lotsmith.tables.sheets.grid import Cell

_TIMES = (
    *("slot", "slot no", "time slot", "period", "t", "timestamp", "date time", "when", "start", "start time"),
    *("clock", "hour", "week", "zeit", "uhrzeit", "periode", "woche"),
)
_DUE = ("due", "due date", "delivery date", "ship date", "deadline", "termin", "liefertermin")
_WANTED = (
    *("required date", "requested date", "request date", "need date", "need by", "ship by", "due by", "promised date"),
    *("lieferdatum", "wunschtermin", "fällig", "échéance", "date de livraison", "fecha de entrega", "data di consegna"),
)
_ANY_DAY = ("date", "day", "datum")
TIME_HEADERS = ("time", "due time", *_TIMES, *WEEK_WORDS, *MONTH_WORDS)
DATE_HEADERS = (*_DUE, *_WANTED, *_ANY_DAY)

_QUANTITY = Role(
    usual=("qty", "demand", "units", "pcs", "pieces", "order quantity", "order qty", "menge", "bedarf"),
    lesser=(
        *("ordered", "qty ordered", "quantity ordered", "ordered qty", "ordered quantity", "open qty", "open quantity"),
        *("bestellmenge", "stück", "stückzahl", "anzahl", "quantité", "qté", "cantidad", "quantità", "quantidade"),
    ),
    vague=("amount",),
    akin=r"qty|quantit|menge|\b(?:open|remaining|outstanding|balance|offen|rest)\b",
    unlike=r"\b(?:per|min|max|pack|box|pallet|stock|weight)\b",
    fits=is_amount,
    counts_pieces=True,
    needed=True,
)
_DUE_WORD = r"\b(?:due|eta|promised?|confirmed|requested|revised|deadline|delivery|ship|required)\b|liefer|termin"
_NOT_THE_TIME = "|".join((*WEEK_WORDS, *MONTH_WORDS, "qty", "quantit", "menge"))
_PAST_EVENT = r"\b(?:order(?:ed)?|creat\w+|entry|entered|received|invoice\w*|document|changed)\b|bestell|auftrags|beleg"


def demand_roles(names: Names, moments: MomentReader) -> dict[str, Role]:
    def is_time(cell: Cell) -> bool:
        return is_period(cell) or moments.recognises(cell)

    def is_date(cell: Cell) -> bool:
        return is_time(cell) and not is_number(cell) and ":" not in str(cell)[:3]

    return {
        "product": product_role(names),
        "time": Role(
            _TIMES,
            preferred=("due time",),
            lesser=(*WEEK_WORDS, *MONTH_WORDS),
            akin=_DUE_WORD,
            unlike=_NOT_THE_TIME,
            fits=is_time,
        ),
        "date": Role(_DUE, lesser=_WANTED, vague=_ANY_DAY, akin=_DUE_WORD, unlike=_PAST_EVENT, fits=is_date),
        "quantity": _QUANTITY,
    }

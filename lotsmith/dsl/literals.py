"""Reads names, numbers, lists, durations, rates and times from their tokens, exactly and with located errors."""

import datetime as dt
import math
import re
from fractions import Fraction
from functools import lru_cache

from lark import Token

from lotsmith.dsl.source import Place, Source, shortened
from lotsmith.grammar import Node
from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import figure, slots_text, suggest
from lotsmith.model.plant.parts import EMPTY, Number
from lotsmith.model.plant.text import duration_text
from lotsmith.model.plant.values import exact, plain_name
from lotsmith.support.diagnostics import Span

SECONDS = {"s": 1, "min": 60, "h": 3_600, "d": 86_400}
UNITS = (*SECONDS, "slot", "slots")
QUOTES = '"“”„‘'

_KEYWORDS_BESIDE_NAMES = {"any", "changes", "cost", "from", "then", "uses"}
_SPELLED = {"se": "s", "mi": "min", "m": "min", "ho": "h", "hr": "h", "da": "d", "sl": "slots"}
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?(?:/[0-9]+)?")
_SEPARATED = re.compile(r"(?<![0-9.])[0-9]{1,3},[0-9]+")


def unquoted(token: str) -> str:
    if token[0] not in QUOTES:
        return str(token)
    straight = token[0] == token[-1] == '"'
    return token[1:-1].replace('""', '"') if straight else re.sub('["“”]{2}', '"', token[1:-1])


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def written(text: str) -> str:
    """A name as a file has to spell it."""
    bare = text.isidentifier() and not re.search("[\u200b-\u22ff]", text) and text not in _KEYWORDS_BESIDE_NAMES
    return text if bare else quoted(text)


def name(source: Source, token: Token) -> str:
    if token[0] not in QUOTES and not token.isidentifier():
        source.error("E022", token, f"'{shortened(token)}' is not a plain name", f'quote it: "{shortened(token)}"')
    return plain_name(unquoted(token))


def name_or_any(source: Source, token: Token) -> str | None:
    return None if token.type == "STAR" else name(source, token)


def mounted_or_any(source: Source, token: Token) -> str | None:
    """A configuration's name, EMPTY for nothing mounted, or None for `*`."""
    found = name_or_any(source, token)
    if found == EMPTY != source.empty_name:
        raise source.error("E022", token, "the name is empty", "for nothing mounted, write: empty")
    if found == source.empty_name:
        source.remark(token, "Nothing mounted.")
        return EMPTY
    return found


@lru_cache(maxsize=2**16)
def _value(text: str) -> Number | None:
    """None past the limits. Raises ValueError for what is no number."""
    if not (match := _NUMBER.fullmatch(text)):
        raise ValueError(text)
    if len(text) > 4 * limits.MAX_DECIMALS or abs(int(match[1] or 0)) > limits.MAX_DECIMALS:
        return None
    top, _, bottom = text.partition("/")
    if bottom and not int(bottom):
        raise ValueError(text)
    value = int(text) if text.isdigit() else exact(Fraction(top) / int(bottom or 1))
    return (
        value
        if -limits.MAX_NUMBER <= value <= limits.MAX_NUMBER and value.denominator <= 10**limits.MAX_DECIMALS
        else None
    )


def _checked(source: Source, text: str, place: Place) -> Number:
    try:
        value = _value(text)
    except ValueError:
        hint = "put a comma between two numbers" if len(text.split()) > 1 else None
        message = f"'{shortened(text)}' is not a number" if text else "a number is missing here"
        raise source.error("E005", place, message, hint) from None
    if value is None:
        bounds = f"{limits.MAX_NUMBER:,} in size and {limits.MAX_DECIMALS} decimals"
        raise source.error("E100", place, f"{shortened(text)} is past the limits of {bounds}")
    return value


def number(source: Source, node: Node | Token) -> Number:
    return _checked(source, "".join(node.children) if isinstance(node, Node) else str(node), node)


def numbers(source: Source, token: Token) -> tuple[Number, ...]:
    def place(offset: int, length: int) -> Span:
        """Offsets count from the first character after the bracket."""
        at = (token.start_pos or 0) + 1 + offset
        line = (token.line or 1) + body.count("\n", 0, offset)
        return Span(source.file, line, at - source.text.rfind("\n", 0, at), max(length, 1), source.lines[line - 1])

    body = re.sub(r"#[^\n]*", lambda comment: " " * len(comment[0]), token[1:-1])
    if (count := body.rstrip().removesuffix(",").count(",")) >= limits.MAX_DEMAND_SLOTS:
        message = f"{count + 1:,} entries in a list are past the limit of {limits.MAX_DEMAND_SLOTS:,}"
        raise source.error("E100", token, message)
    items = body.split(",")
    if not items[-1].strip():
        items.pop()
    values: dict[str, Number] = {}
    for item in dict.fromkeys(items):
        text = item.strip()
        if not _is_sound(text):
            index = items.index(item)
            offset = sum(map(len, items[:index])) + index + len(item) - len(item.lstrip())
            _checked(source, text, place(offset, len(text.partition("\n")[0])))
        values[item] = _checked(source, text, token)
    if doubtful := _grouped_digits(body):
        first, second = doubtful[0].split(",")
        message = f"'{doubtful[0]}' is read as two numbers, {first} and {second}"
        hint = "write one number without a comma; put a space after the comma between two"
        source.say("warning", "W001", place(doubtful.start(), len(doubtful[0])), message, hint)
    return tuple(map(values.__getitem__, items))


def _is_sound(text: str) -> bool:
    try:
        return _value(text) is not None
    except ValueError:
        return False


def _grouped_digits(body: str) -> re.Match[str] | None:
    """A comma that looks like part of a number: other commas have a space after them, or a zero leads."""
    if not re.search(",[0-9]", body):
        return None
    if re.search(r",[^\S\n]+[0-9]", body):
        return _SEPARATED.search(body)
    return re.search(r"(?<![0-9.])[0-9]{1,3},0[0-9]{2}", body)


def unit_seconds(source: Source, token: Token) -> Number:
    if token in SECONDS:
        return SECONDS[token]
    if token in UNITS:
        return source.time.slot_seconds
    spelled = _SPELLED.get(token.lower()[:2]) or (token.lower() if token.lower() in UNITS else None)
    hint = f"did you mean '{spelled}'?" if spelled else suggest(token, UNITS) or f"the units are {', '.join(UNITS)}"
    if token.lower() in ("period", "periods"):
        hint = "only demand can be by period, as in '280 per period'; elsewhere give the time, such as 7 d"
    elif token.lower() in ("w", "wk", "week", "weeks"):
        hint = "a week is 7 d"
    raise source.error("E007", token, f"unknown unit of time '{shortened(token)}'", hint)


def seconds(source: Source, node: Node | Token, rounds: str = "up") -> Number:
    """A duration, not yet rounded."""
    if not isinstance(node, Node) or node.data != "quantity":
        raise source.error("E008", node, "expected a duration", "such as: 30 min")
    amount = number(source, node.children[0])
    if len(node.children) == 1:
        hint = f"such as '{figure(amount)} min' or '{figure(amount)} slots'"
        raise source.error("E007", node, "a duration needs a unit", hint)
    if amount < 0:
        raise source.error("E020", node, "a duration cannot be negative")
    total = amount * unit_seconds(source, node.children[1])
    if source.timed:
        source.remark(node, in_slots(source, total, rounds))
    return total


def in_slots(source: Source, duration: Number, rounds: str = "up") -> str:
    count = Fraction(duration, source.time.slot_seconds)
    whole = math.ceil(count) if rounds == "up" else math.floor(count)
    return slots_text(count) + ("" if count == whole else f", or {whole} when rounded {rounds}")


def rounded_up(source: Source, duration: Number, place: Place, what: str = "") -> int:
    count, rest = divmod(duration, source.time.slot_seconds)
    if rest and source.timed:
        whole = duration_text((count + 1) * source.time.slot_seconds)
        message = f"{what}{duration_text(duration)} is rounded up to {slots_text(count + 1)} ({whole})"
        source.say("note", "N001", place, message)
    return count + bool(rest)


def slots(source: Source, node: Node | Token) -> int:
    return rounded_up(source, seconds(source, node), node)


def rounded_down(source: Source, duration: Number, place: Place) -> int:
    count, rest = divmod(duration, source.time.slot_seconds)
    if rest and count and source.timed:
        whole = duration_text(count * source.time.slot_seconds)
        source.say("note", "N001", place, f"{duration_text(duration)} is rounded down to {slots_text(count)} ({whole})")
    return count


def whole_slots_within(source: Source, node: Node | Token) -> int:
    return rounded_down(source, seconds(source, node, rounds="down"), node)


def rate(source: Source, node: Node | Token) -> Number:
    """Per slot."""
    if not isinstance(node, Node) or node.data != "rate":
        raise source.error("E008", node, "expected a rate", "such as: 6 per slot, 80 per h, 2 per 47 s")
    amount, *count, unit = node.children
    period = (number(source, count[0]) if count else 1) * unit_seconds(source, unit)
    if not period:
        raise source.error("E020", count[0], "the time of a rate must be above 0")
    value = exact(Fraction(number(source, amount) * source.time.slot_seconds, period))
    if source.timed:
        source.remark(node, f"{figure(value)} per slot")
    return value


def moment(source: Source, node: Node | Token) -> dt.datetime | dt.time:
    """A date alone is its midnight. 24:00 is the midnight that ends a day."""
    if isinstance(node, Node):
        raise source.error("E008", node, "expected a time", "such as: 06:00, or 2026-03-02 06:00")
    text, _, decimals = node.partition(".")
    parts = [int(part) for part in re.findall("[0-9]+", text)]
    date, clock = (parts[:3], parts[3:]) if "-" in text else ([], parts)
    hour, minute, second = (*clock, 0, 0, 0)[:3]
    microsecond = int(decimals.ljust(6, "0"))
    next_day = (hour, minute, second, microsecond) == (24, 0, 0, 0)
    try:
        time = dt.time(0 if next_day else hour, minute, second, microsecond)
        return dt.datetime.combine(dt.date(*date) + dt.timedelta(days=next_day), time) if date else time
    except (ValueError, OverflowError):
        hint = "dates are year-month-day; times run from 00:00 to 24:00"
        raise source.error("E006", node, f"there is no such {'date or ' * bool(date)}time as {node}", hint) from None


def number_text(value: Number) -> str:
    """Exact: a decimal where there is one, else a fraction."""
    places = next((n for n in range(limits.MAX_DECIMALS + 1) if not 10**n % value.denominator), None)
    if not places:
        return str(value)
    digits = str(abs(value) * 10**places).rjust(places + 1, "0")
    return f"{'-' * (value < 0)}{digits[:-places]}.{digits[-places:]}"

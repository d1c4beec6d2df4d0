"""Compares the size of a plant with the limits. It looks at counts alone, so it can run before anything is expanded."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import DAY_SECONDS
from lotsmith.model.plant.findings import Finding, past_limit
from lotsmith.model.plant.orders import ordered_by_slot
from lotsmith.model.plant.pairs import Fits
from lotsmith.model.plant.parts import ClockRange, Draft, Order, Range, Subject, WeekRange
from lotsmith.model.plant.working_time import furthest_coverage

# Where to point, what is counted, how many there are, and how many there may be.
Count = tuple[Subject, str, int, int]


def size_faults(plant: Draft) -> Iterator[Finding]:
    found = [past_limit(*count) for count in _counts(plant) if count[2] > count[3]]
    # These take longer to count, and would only repeat what has been found.
    return iter(
        found
        or [past_limit(*count) for count in _expanded_counts(plant) if count[2] > count[3]]
        or order_size_faults(plant, plant.orders)
    )


def order_size_faults(plant: Draft, orders: Iterable[Order]) -> Iterator[Finding]:
    """Whether the demand lists would grow too long if they were to reach these orders."""
    if plant.time.slot_seconds <= 0:
        return
    reach = {name: max(due) for name, due in ordered_by_slot(plant.time, orders).items()}
    cells = sum(max(plant.time.slots, len(each.demand), reach.get(each.name, 0)) for each in plant.products)
    if reach and cells > limits.MAX_PRODUCT_SLOTS:
        found = past_limit(("orders",), "products × slots up to the last orders", cells, limits.MAX_PRODUCT_SLOTS)
        yield replace(found, hint="remove the latest orders, or take longer slots")


def _counts(plant: Draft) -> Iterator[Count]:
    slots = plant.time.slots
    yield ("time", "slots"), "slots", slots, limits.MAX_SLOTS
    if slots <= limits.MAX_SLOTS:
        yield ("time", "slots"), "days", _days(plant, slots), limits.MAX_HORIZON_DAYS
        cells = sum(max(slots, len(product.demand)) for product in plant.products)
        cells += slots * len(plant.materials)
        yield ("time", "slots"), "products × slots", cells, limits.MAX_PRODUCT_SLOTS
    for product in plant.products:
        yield ("product", product.name, "demand"), "entries in a list", len(product.demand), limits.MAX_DEMAND_SLOTS
    yield (), "products", len(plant.products), limits.MAX_PRODUCTS
    yield (), "materials", len(plant.materials), limits.MAX_MATERIALS
    yield (), "lines of the bill", sum(len(product.consumes) for product in plant.products), limits.MAX_BILL_LINES
    yield (), "receipts", len(plant.receipts), limits.MAX_RECEIPTS
    yield (), "lots of aged stock", sum(len(item.aged) for item in plant.item_named.values()), limits.MAX_AGED_LOTS
    yield (), "pins", sum(len(machine.pins) for machine in plant.machines), limits.MAX_PINS
    yield (), "'away' ranges", sum(len(tool.away) for tool in plant.tools), limits.MAX_RULES
    yield (), "machines", len(plant.machines), limits.MAX_MACHINES
    for each in plant.configurations:
        subject = "configuration", each.name, "machine"
        yield subject, "machines for one configuration", len(each.machines), limits.MAX_MACHINES
    mounted = Counter(machine for configuration in plant.configurations for machine in configuration.machines)
    for machine, count in mounted.items():
        yield ("machine", machine), "configurations on a machine", count, limits.MAX_CONFIGURATIONS
    pairs = sum(n * (n - 1) for n in mounted.values() if n <= limits.MAX_CONFIGURATIONS)
    yield (), "pairs of configurations, counted on each machine,", pairs, limits.MAX_PAIRS_ON_MACHINES
    yield (), "changeovers", len(plant.changeovers), limits.MAX_CHANGEOVERS
    yield (), "resources", len(plant.resources), limits.MAX_RESOURCES
    yield (), "calendars", len(plant.calendars), limits.MAX_CALENDARS
    yield (), "stores", len(plant.stores), limits.MAX_STORES
    yield (), "tools", len(plant.tools), limits.MAX_TOOLS
    yield (), "kinds of tool", len({tool.attribute for tool in plant.tools}), limits.MAX_TOOL_ATTRIBUTES
    yield ("states", 0), "states of the plant's own", len(plant.own_kinds) - 2, limits.MAX_OWN_STATES
    yield ("states", 0), "state rules", len(plant.states), limits.MAX_RULES
    yield ("transitions", 0), "transition rules", len(plant.transitions), limits.MAX_RULES
    yield (), "calendar rules", sum(len(machine.calendar) for machine in plant.machines), limits.MAX_RULES
    lines = sum(len(calendar.lines) for calendar in plant.calendars) + sum(len(m.closed) for m in plant.machines)
    yield (), "'open' and 'closed' lines", lines, limits.MAX_CALENDAR_LINES
    yield (), "'only' lines", sum(len(resource.limits) for resource in plant.resources), limits.MAX_RULES
    yield (), "orders", len(plant.orders), limits.MAX_ORDERS
    for owner in plant.machines:
        yield ("machine", owner.name), "released batches", len(owner.released), limits.MAX_RELEASED
    yield ("objective",), "levels", len(plant.objective), limits.MAX_LEVELS


def _expanded_counts(plant: Draft) -> Iterator[Count]:
    yield (), "pairs of configurations", Fits(plant).count_pairs(), limits.MAX_PAIRS
    days = _days(plant, plant.time.slots)
    furthest = _days(plant, furthest_coverage(plant.time))
    repeats = {each.name: _repeats((line.during for line in each.lines), days) for each in plant.calendars}
    # A calendar is worked out anew for each machine that adds closures of its own.
    own = {(machine.working_time or "", machine.closed) for machine in plant.machines if machine.closed}
    total = sum(repeats.values()) + sum(repeats.get(name, 0) + _repeats(closed, days) for name, closed in own)
    total += _repeats((limit.during for resource in plant.resources for limit in resource.limits), days)
    total += _repeats((during for tool in plant.tools for during in tool.away), days)
    followed = [each.working_time for each in plant.machines] + [each.working_time for each in plant.resources]
    followed += [product.coverage_calendar for product in plant.products]
    lines: dict[str | None, int] = {each.name: len(each.lines) for each in plant.calendars}
    total += sum(lines.get(name, 0) for name in followed)
    covering = {product.coverage_calendar for product in plant.products}
    total += _repeats((line.during for c in plant.calendars if c.name in covering for line in c.lines), furthest)
    yield (), "repeats of 'open', 'closed' and 'only' lines", total, limits.MAX_CALENDAR_REPEATS


def _days(plant: Draft, slots: int) -> int:
    return -(-slots * plant.time.slot_seconds // DAY_SECONDS)


def _repeats(ranges: Iterable[Range], days: int) -> int:
    def of(during: Range) -> int:
        if isinstance(during, ClockRange):
            return days * (len(set(during.weekdays)) or 7) // 7
        return days // 7 if isinstance(during, WeekRange) else 0

    return sum(1 + of(during) for during in ranges)

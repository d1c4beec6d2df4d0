"""Warnings about what a plant states to no effect: costs that are not counted, and parts that nothing uses."""

from collections.abc import Iterator

from lotsmith.model.advice.resources import uses
from lotsmith.model.plant import Material, Plant, Product, Subject
from lotsmith.model.plant.bill import consumers
from lotsmith.model.plant.findings import Finding, warning

_ORDER_TERMS = ("lateness", "late_orders")


def unused_warnings(plant: Plant) -> Iterator[Finding]:
    yield from _uncounted_costs(plant)
    yield from _order_terms(plant)
    yield from _unused(plant)
    yield from _unused_in_stages(plant)


def _is_counted(plant: Plant, term: str) -> bool:
    return any(getattr(level, term) for level in plant.objective)


def _subject(item: Product | Material, field: str) -> Subject:
    return "product" if isinstance(item, Product) else "material", item.name, field


def _has_waste_cost(plant: Plant, item: Product | Material) -> bool:
    return item.waste_cost not in (0, 1) or (item.waste_cost == 1 and _subject(item, "waste_cost") in plant.origins)


def _uncounted_costs(plant: Plant) -> Iterator[Finding]:
    items = plant.item_named.values()
    cleaned = (machine for machine in plant.machines if machine.cleaning and machine.cleaning.cost)
    perishable = (item for item in items if item.shelf_life is not None)
    costs: dict[tuple[str, str], Iterator[Subject]] = {
        ("holding", "holding_cost"): (_subject(item, "holding_cost") for item in items if item.holding_cost),
        ("changeover", "changeover_cost"): (way.subject for way in plant.changeovers if way.cost),
        ("cleaning", "changeover_cost"): (("machine", machine.name, "cleaning") for machine in cleaned),
        ("unit", "production_cost"): (
            _subject(product, "unit_cost") for product in plant.products if product.unit_cost or product.unit_cost_on
        ),
        ("batch", "batch_cost"): (
            ("configuration", each.name, "batch_cost") for each in plant.configurations if each.batch_cost
        ),
        ("waste", "expired"): (_subject(item, "waste_cost") for item in perishable if _has_waste_cost(plant, item)),
    }
    for (kind, term), written in costs.items():
        if not _is_counted(plant, term) and (subject := next(written, None)):
            message = f"{kind} costs are given, but the objective does not count them"
            yield warning("W009", subject, message, f"add '{term}' to 'minimize'")


def _order_terms(plant: Plant) -> Iterator[Finding]:
    counted = [term for term in _ORDER_TERMS if _is_counted(plant, term)]
    for term in counted if not plant.orders else ():
        level = next(index for index, weights in enumerate(plant.objective) if getattr(weights, term))
        message = f"the objective counts '{term}', but the plant has no orders, so that is always 0"
        yield warning("W042", ("objective", level, term), message, "add orders, or count 'backorders'")
    ranked = (index for index, order in enumerate(plant.orders) if order.priority is not None)
    if not counted and (index := next(ranked, None)) is not None:
        message = "orders have priorities, but the objective does not count them"
        yield warning("W009", ("orders", index, "priority"), message, "add 'lateness' or 'late_orders' to 'minimize'")


def _unused(plant: Plant) -> Iterator[Finding]:
    used = {name for _, _, amounts in (uses(plant) if plant.resources else ()) for name, _ in amounts}
    for name in (resource.name for resource in plant.resources if resource.name not in used):
        hint = "add 'uses' to a changeover rule, a product or a cleaning"
        yield warning("W013", ("resource", name), f"nothing uses '{name}'", hint)
    followed = {each.working_time for each in plant.machines} | {each.working_time for each in plant.resources}
    followed |= {product.coverage_calendar for product in plant.products}
    for name in (name for name in plant.calendar_named if name not in followed):
        hint = f"add 'calendar: {name}' to a machine or a resource"
        yield warning("W013", ("calendar", name), f"nothing follows calendar '{name}'", hint)
    filled = {product.store for product in plant.products}
    for name in (store.name for store in plant.stores if store.name not in filled):
        hint = f"add 'store: {name}' to its products, or to defaults"
        yield warning("W013", ("store", name), f"no product is kept in '{name}'", hint)
    for product in (product for product in plant.products if product.space != 1 and product.store is None):
        message = f"'{product.name}' has a space, but no store"
        yield warning("W013", ("product", product.name, "space"), message, "add 'store:' with the name of one")
    if not plant.has_cleaning and (way := next((way for way in plant.changeovers if way.cleans), None)):
        hint = "give a machine such as: cleaning: 2 h after 24 h of run"
        yield warning("W046", way.subject, "this changeover cleans, but no machine has a 'cleaning' to count it", hint)


def _unused_in_stages(plant: Plant) -> Iterator[Finding]:
    consumed = consumers(plant)
    for name in (material.name for material in plant.materials if material.name not in consumed):
        hint = "add it to the 'consumes' of a product, or to the bill"
        yield warning("W013", ("material", name), f"no product consumes '{name}'", hint)
    items = plant.item_named.values()
    # One that comes from `defaults` is meant for the products that have a shelf life.
    in_use = {plant.origins.get(_subject(item, "waste_cost")) for item in items if item.shelf_life is not None} - {None}
    for item in (item for item in items if item.shelf_life is None and _has_waste_cost(plant, item)):
        subject = _subject(item, "waste_cost")
        if plant.origins.get(subject) not in in_use:
            message = f"'{item.name}' has a waste_cost, but no shelf_life"
            yield warning("W013", subject, message, "without one, nothing expires")

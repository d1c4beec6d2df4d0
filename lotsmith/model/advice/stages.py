"""Warnings about materials, receipts, shelf lives and lead times."""

from collections import defaultdict
from collections.abc import Iterator

from lotsmith.model.advice.needs import Needs
from lotsmith.model.plant import Material, Plant, Product
from lotsmith.model.plant.findings import Finding, figure, note, slots_text, warning
from lotsmith.model.plant.receipts import arrival_slot, is_overdue
from lotsmith.model.plant.text import clock_text, duration_text


def stage_warnings(plant: Plant, needs: Needs) -> Iterator[Finding]:
    yield from _materials(plant, needs)
    yield from _receipts(plant)
    for item in plant.item_named.values():
        yield from _shelf_life(plant, item)
    for product in plant.products:
        if product.lead_time >= plant.time.slots:
            message = (
                f"the lead time of '{product.name}' is {slots_text(product.lead_time)}, so nothing that is made of it"
                " arrives within the horizon"
            )
            yield warning("W041", ("product", product.name, "lead_time"), message, "plan further ahead")


def _materials(plant: Plant, needs: Needs) -> Iterator[Finding]:
    later = defaultdict[str, float](float)
    for receipt in plant.receipts:
        if arrival_slot(plant.time, receipt) > plant.time.slots:
            later[receipt.item] += float(receipt.quantity)
    for balance in needs.balances():
        if (slot := balance.runs_out) is None:
            continue
        message = (
            f"'{balance.name}' runs out by {clock_text(plant.time, slot)} (slot {slot:,}) if demand is served on time,"
            f" and falls short by {_rounded(balance.missing)}"
        )
        supply = balance.stock + balance.received
        remedy = "buy more" if balance.needed > supply + later[balance.name] else "have it delivered sooner"
        hint = f"{remedy}; the horizon needs {_rounded(balance.needed)}, and stock and receipts give {_rounded(supply)}"
        if later[balance.name]:
            hint += f"; {_rounded(later[balance.name])} more come after it"
        yield warning("W045", ("material", balance.name), message, hint)


def _rounded(quantity: float) -> str:
    return f"{quantity:.3g}" if quantity < 100 else f"{quantity:,.0f}"


def _receipts(plant: Plant) -> Iterator[Finding]:
    later = []
    for index, receipt in enumerate(plant.receipts):
        number = f" {receipt.number}" if receipt.number else ""
        which = f"the receipt{number} of {figure(receipt.quantity)} '{receipt.item}'"
        subject = "receipts", index, "at"
        if is_overdue(plant.time, receipt):
            hint = "give it a new time, or remove it if it is in stock already"
            yield warning("W035", subject, f"{which} is overdue, and is taken to arrive in slot 1", hint)
        elif arrival_slot(plant.time, receipt) > plant.time.slots:
            later.append((subject, which))
    if later:
        subject, which = later[0]
        arrive, them = (f"{which} arrives", "it") if len(later) == 1 else (f"{len(later):,} receipts arrive", "them")
        message = f"{arrive} after the horizon, so this plan cannot use {them}"
        yield note("N020", subject, f"{message}; replans and the list of what to buy count {them}")


def _shelf_life(plant: Plant, item: Product | Material) -> Iterator[Finding]:
    if (life := item.shelf_life) is None:
        return
    time = plant.time
    subject = "product" if isinstance(item, Product) else "material", item.name
    lasts = duration_text(life * time.slot_seconds)
    if life < time.period:
        period = f"the {'period' if time.period > 1 else 'slot'} of {duration_text(time.period * time.slot_seconds)}"
        message = f"the shelf life of '{item.name}' is {lasts}, which is less than {period}"
        hint = "it expires in any slot, so what arrives early in a period cannot serve the demand at its end"
        yield warning("W039", (*subject, "shelf_life"), message, hint if time.period > 1 else "none can be kept")
    if expired := sum(lot.quantity for lot in item.aged if lot.age >= life):
        message = f"{figure(expired)} of the stock of '{item.name}' have used up the shelf life of {lasts}"
        hint = "what slot 1 does not take is thrown away; leave it out of the stock if it may not be used"
        yield warning("W040", (*subject, "aged"), message, hint)

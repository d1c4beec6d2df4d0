"""What a pass of the rule can do in more than one way, and which ways are worth trying on a plant."""

import math
from typing import Any, NamedTuple

from lotsmith.search.dispatching.recipes import Recipes
from lotsmith.search.dispatching.shop import Shop

# A chain of runs needs a period of at least so many slots.
LEAST_PERIOD_SLOTS = 8


class Settings(NamedTuple):
    """The choices of one pass, in the order in which they are varied.

    Attributes:
        reserving: Whether fixed runs keep the components that are on hand from earlier runs.
        delay: In `chains`, what is not made now is expected to be made so many periods later. With 0, lots are planned
            backward from their due dates, and only the settings from `spare_share` on apply.
        ahead: In `chains`, a product may be made so many periods before it runs out.
        spare_share: Changeovers may take this share of the time that runs leave.
        lead: Lots are planned to be so many usual changeovers early.
        changeover_hours: Whether lots are planned only for the slots in which a changeover is possible.
        patience: Where lots are late, one counts as urgent at least so many usual lots before it is due.
        beam: The width of a search for a choice of machines that makes fewer lots late, or 0 for none.
        earliness: To prevent a backlog, a lot with usual stock costs is made at most this share of the horizon early.
        coverage: The share of the coverage targets that is aimed for.
        lot_factor: A lot grows until its stock costs so many times its setup.
        setup_scale: A changeover of this share of the usual length cuts a lot's urgency to about a third.
    """

    reserving: bool = False
    delay: int = 0
    ahead: int = 0
    spare_share: float = 0.7
    lead: float = 0
    changeover_hours: bool = False
    patience: float = 2
    beam: int = 0
    earliness: float = math.inf
    coverage: float = 1
    lot_factor: float = 1
    setup_scale: float = 0.25


_VALUES: dict[str, tuple[Any, ...]] = {
    "reserving": (False, True),
    "delay": (0, 1, 2, 4, 8, 16),
    "ahead": (0, 1, 3),
    "spare_share": (0.1, 0.3, 0.7, 2, 100),
    "lead": (0, 1, 3, 8, 20),
    "changeover_hours": (False, True),
    "patience": (0.2, 0.7, 2, 5),
    "beam": (0, 100),
    "earliness": (0.01, 0.05, math.inf),
    "coverage": (0, 0.4, 0.7, 1),
    "lot_factor": (0, 0.15, 0.4, 1, 2.5),
    "setup_scale": (0.06, 0.12, 0.25, 0.5, 1),
}


def first_settings(recipes: Recipes) -> Settings:
    """Planning sees no wait for a resource or a component, so lots get a lead where there may be one."""
    ir = recipes.ir
    if len(recipes.stages) == 1:
        return Settings(lead=1 if ir.scarce_resources else 0)
    return Settings(delay=4 if _wants_chains(recipes) and not ir.no_backorders else 0, lead=3)


def alternatives(shop: Shop, settings: Settings, name: str, is_late: bool) -> list[list[Settings]]:
    """The settings with ever higher values of one, and those with ever lower values. Nothing, if it cannot help."""
    if not _matters(shop, settings, name, is_late):
        return []
    values = _VALUES[name]
    place = values.index(getattr(settings, name))
    higher = [settings._replace(**{name: value}) for value in values[place + 1 :]]
    lower = [settings._replace(**{name: value}) for value in reversed(values[:place])]
    return [higher, lower]


def _matters(shop: Shop, settings: Settings, name: str, is_late: bool) -> bool:
    recipes = shop.recipes
    jobs = recipes.maker.values()
    match name:
        case "reserving":
            fixed = (line.recipes[run.configuration] for line in shop.lines for run in line.duties.runs)
            return any(recipe.components for recipe in fixed)
        case "delay":
            return _wants_chains(recipes)
        case "ahead":
            return settings.delay > 0
        case _ if settings.delay:
            return False
        case "lead":
            return is_late or settings.lead > 0
        case "patience" | "setup_scale":
            return is_late
        case "changeover_hours":
            return is_late and not all(paths.may_change.all() for paths in shop.paths)
        case "beam":
            return any(len(job.recipes) > 1 for job in jobs)
        case "earliness" | "lot_factor":
            return any(job.holding for job in jobs)
        case "coverage":
            return bool(recipes.worth_covering)
    return True


def _wants_chains(recipes: Recipes) -> bool:
    has_periods = 1 < recipes.periods <= recipes.ir.slots / LEAST_PERIOD_SLOTS
    return has_periods and any(job.relieves and job.stage < len(recipes.stages) - 1 for job in recipes.maker.values())

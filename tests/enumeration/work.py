"""What one slot of a run makes and takes."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from tests.enumeration.costs import plain


@dataclass(frozen=True, eq=False)
class Work:
    """Each is made once and then compared by identity, which is quick."""

    made: dict  # By product, also where it is 0.
    taken: dict  # By component. It is negative where more goes back than is taken.
    production_cost: int | Fraction


def work_of(products, machine, spent, pays_scrap, is_last):
    """The work of a run's slot number `spent`. In the run's last slot, what fills no pack takes no components."""
    made = {}
    taken = Counter()
    cost = 0
    for product in products:
        rate = dict(product.rate_on).get(machine, product.rate)
        scrap = product.startup_scrap if pays_scrap else 0
        good_before, good = (product.yield_ * max(slots * rate - scrap, 0) for slots in (spent - 1, spent))
        made[product.name] = plain(packed(product, good) - packed(product, good_before))
        cost += made[product.name] * dict(product.unit_cost_on).get(machine, product.unit_cost)
        not_made = Fraction(good - packed(product, good)) / product.yield_ if is_last else 0
        for component, amount in product.consumes:
            taken[component] += amount * (rate - not_made)
    return Work(made, {component: plain(amount) for component, amount in taken.items()}, cost)


def packed(product, good):
    return good - good % product.pack if product.pack else good

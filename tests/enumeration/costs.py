"""A cost is a tuple of each level's value, so the lesser tuple is the better one."""

from operator import add


def cost_of(plant, **terms):
    """Each level's value. Time in a state that the objective has no term for is free."""
    counted = [(term, amount) for term, amount in terms.items() if amount]
    values = (sum(getattr(level, term, 0) * amount for term, amount in counted) for level in plant.objective)
    return tuple(map(plain, values))


def plain(number):
    """Integers are many times faster than fractions."""
    return int(number) if number.denominator == 1 else number


def plus(cost, extra):
    return tuple(map(add, cost, extra)) if any(extra) else cost


def least(pairs):
    """The least cost of each key."""
    best = {}
    for key, cost in pairs:
        if (known := best.setdefault(key, cost)) is not cost and cost < known:
            best[key] = cost
    return best

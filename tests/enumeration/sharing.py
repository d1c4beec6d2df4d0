"""How much there is of each resource and tool."""

from collections import Counter
from functools import cache

from tests.calendars import calendar_lines, is_open, overlaps


def limits_of(plant):
    """Tells whether there is enough for a list of holds. Each is a resource's name or a tool's number, a slot and
    an amount."""

    @cache
    def there_are(name, slot):
        if isinstance(name, int):
            return plant.tools[name].copies
        resource = next(resource for resource in plant.resources if resource.name == name)
        if not is_open(plant.time, calendar_lines(plant, resource.working_time), slot):
            return 0
        lowered = [only.units for only in resource.limits if overlaps(plant.time, only.during, slot)]
        return min([resource.units, *lowered])

    def fits(holds):
        needed = Counter()
        for name, slot, amount in holds:
            needed[name, slot] += amount
        return all(amount <= there_are(*thing) for thing, amount in needed.items())

    return fits

"""Where a pinned run has to begin."""

from tests.calendars import as_moment, moment, occurrences, overlaps


def pin_window(time, pin, is_open):
    """The open slots in which the run may begin, or None if the pin asks nothing of this horizon."""
    open_slots = list(filter(is_open, range(1, time.slots + 1)))
    if pin.during is None:
        at = as_moment(time, pin.at)
        is_past = at <= moment(time, -1)
        later = [slot for slot in open_slots if moment(time, slot - 1) >= at]
        return None if is_past or not later else later[:1]
    ((_, end),) = occurrences(time, pin.during, None, None)
    window = [slot for slot in open_slots if overlaps(time, pin.during, slot)]
    is_past = end <= moment(time, 0)
    is_for_later = not window and end > moment(time, time.slots)
    return None if is_past or is_for_later else window

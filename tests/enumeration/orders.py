"""Which orders for a product are waiting or late. A backlog is always the tail of the queue of all that is due."""

from functools import cache

from tests.calendars import as_moment, moment


class Orders:
    """The orders for one product that are due by the end of the horizon's last slot."""

    def __init__(self, plant, product, demand):
        self.time = plant.time
        self.demand = demand
        self.queue = [order for order in plant.orders if order.product == product.name and order.quantity]
        self.queue.sort(key=self.due)
        self.slots = [self.due_slot(order) for order in self.queue]
        self.priorities = [product.priority if order.priority is None else order.priority for order in self.queue]
        self.behind = cache(self.behind)

    def due(self, order):
        return as_moment(self.time, order.due)

    def due_slot(self, order):
        """It is one past the horizon for any later one."""
        return sum(moment(self.time, slot) <= self.due(order) for slot in range(1, self.time.slots + 2))

    def ordered(self, slot, places=None):
        places = range(len(self.queue)) if places is None else places
        return sum(self.queue[place].quantity for place in places if self.slots[place] == slot)

    def behind(self, place, slot):
        """How much stands behind an order in the queue at the end of a slot."""
        own_slot = self.slots[place]
        later = sum(map(self.demand, range(own_slot + 1, slot + 1)))
        together = self.demand(own_slot) if own_slot else self.ordered(0)
        return later + together - self.ordered(own_slot, range(place + 1))

    def waiting(self, slot, backlog):
        """The places of the orders that are due and not complete."""
        due = (place for place, own_slot in enumerate(self.slots) if own_slot <= slot)
        return [place for place in due if backlog > self.behind(place, slot)]

    def lateness(self, slot, backlog):
        return sum(self.priorities[place] for place in self.waiting(slot, backlog))

    def late_orders(self, slot, backlog):
        """The priorities of those that turn out late in a slot, which is 0 for the start."""
        waiting = self.waiting(slot, backlog)
        total = 0
        for place, order in enumerate(self.queue):
            if self.slots[place] == slot and self.due(order) <= moment(self.time, self.time.slots):
                was_due_earlier = self.due(order) < moment(self.time, 0)
                total += self.priorities[place] * (was_due_earlier or place in waiting)
        return total

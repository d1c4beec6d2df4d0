"""All machines during one pass, with what they share."""

from collections.abc import Sequence
from itertools import islice

from lotsmith.model.ir.machine import Opening
from lotsmith.search.dispatching.capacities import Capacities
from lotsmith.search.dispatching.fixed import duties_of
from lotsmith.search.dispatching.line import Line
from lotsmith.search.dispatching.offers import offer_changeover
from lotsmith.search.dispatching.paths import Paths
from lotsmith.search.dispatching.recipes import Recipes
from lotsmith.search.dispatching.stocks import Stocks

# To take a tool off, a machine tries changeovers to so many configurations.
MOST_TARGETS = 4


class Shop:
    """`liked` has for each machine the configurations that it should rather begin with, if it has the choice."""

    def __init__(self, recipes: Recipes, paths: list[Paths], liked: Sequence[Sequence[int]]) -> None:
        self.recipes = recipes
        self.ir = recipes.ir
        self.paths = paths
        self.stocks = Stocks(self.ir)
        self.capacities = Capacities(self.ir)
        self.lines = [
            Line(paths[m], recipes.on[m], duties_of(paths[m].machine, opening), self.stocks, self.capacities)
            for m, opening in enumerate(self._openings(liked))
        ]

    def book_duties(self, reserving: bool = True) -> bool:
        """Returns whether every machine can do what the plant fixes. `reserving` keeps components for those runs."""
        self.stocks.reserves_components = reserving
        ready: list[int] = []
        # A machine without fixed runs comes first, since it can then give up a tool that another needs.
        for m in sorted(range(len(self.lines)), key=lambda m: bool(self.lines[m].duties.runs)):
            runs = self.lines[m].duties.runs
            for tool in sorted({tool for run in runs for tool in self.paths[m].wants.tools[run.configuration]}):
                for holder in self.holders(tool):
                    if holder in ready and self.lacks(m, tool):
                        self.take_off(holder, tool)
            if not self.lines[m].book_duties():
                return False
            ready.append(m)
        self.stocks.reserves_components = True
        return True

    def pass_duty(self, m: int) -> bool:
        """Has a machine do its next duty, and then give up a tool that another's duty needs. Returns whether it can."""
        line = self.lines[m]
        if not line.pass_duty():
            return False
        for tool in line.tools():
            if tool in line.tools() and self.capacities.is_overbooked(tool, line.free_from()):
                self.take_off(m, tool, [run.state.configuration for run in line.fixed])
        return True

    def lacks(self, m: int, tool: int) -> bool:
        """Whether other machines keep all copies of a tool, as things stand."""
        return tool not in self.lines[m].tools() and self.capacities.free[tool][-1] < 1

    def holders(self, tool: int) -> list[int]:
        """The machines that have a tool mounted, with the one first that is free first."""
        holders = [m for m in self.ir.scarce[tool] if tool in self.lines[m].tools()]
        return sorted(holders, key=lambda m: (self.lines[m].free_from(), m))

    def take_off(self, m: int, tool: int, liked: Sequence[int] = ()) -> bool:
        """Has a machine mount one of `liked`, or else whatever needs no tool or is soonest done."""
        line = self.lines[m]
        tools = self.paths[m].wants.tools
        slots = self.recipes.changeovers[m].slots[line.position.mounted]

        def is_free(k: int) -> bool:
            return tool not in tools[k] and not any(self.lacks(m, other) for other in tools[k])

        others = sorted(range(len(tools)), key=lambda k: (bool(tools[k]), slots[k]))
        for k in islice(filter(is_free, (*liked, *others)), MOST_TARGETS):
            if offer := offer_changeover(line, k):
                line.accept(offer)
                return True
        return False

    def keeps_rules(self) -> bool:
        """What the plant fixes is booked without asking the stocks or the other machines."""
        return self.stocks.keep_rules() and self.capacities.suffice()

    def _openings(self, liked: Sequence[Sequence[int]]) -> list[Opening]:
        machines = self.ir.machines
        copies = {tool: self.ir.capacities[tool].available.item(0) for tool in self.ir.scarce_tools}
        chosen = {}
        for m in sorted(range(len(machines)), key=lambda m: len(machines[m].openings)):
            tools = self.paths[m].wants.tools
            openings = machines[m].openings
            if len(openings) > 1:
                duties = duties_of(machines[m], openings[0])
                urgent = [run.configuration for run in duties.runs[:1] if run.first == 0]
                released = [k for k, _ in machines[m].released[:1]]
                fixed = [run.configuration for run in duties.runs]
                openings = (*(openings[k] for k in (*urgent, *released, *liked[m], *fixed)), *openings)
            fitting = (each for each in openings if all(copies[tool] > 0 for tool in tools[each.configuration]))
            chosen[m] = next(fitting, openings[0])
            for tool in tools[chosen[m].configuration]:
                copies[tool] -= 1
        return [chosen[m] for m in range(len(machines))]

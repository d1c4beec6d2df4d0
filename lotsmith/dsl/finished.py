"""`as finished`: a table that keeps one part number through all stages means the product of the last stage."""

from collections import defaultdict
from collections.abc import Mapping

from lotsmith import tables
from lotsmith.dsl.fields import value_of
from lotsmith.dsl.products import Entry
from lotsmith.dsl.source import Source
from lotsmith.model.plant import Number
from lotsmith.model.plant.findings import figure, listed, listed_names


class Finished:
    """Without the clause, each name means itself."""

    def __init__(self, source: Source, request: tables.TableRequest, products: Mapping[str, Entry]) -> None:
        self.source = source
        self.request = request
        self.consumers: dict[str, dict[str, Number]] = defaultdict(dict)
        self.meant: dict[str, str] = {}
        for name, entry in products.items() if request.as_finished else ():
            components = value_of(entry.settings, "consumes", ())
            for component in components if isinstance(components, tuple) else ():  # Or it is an attribute.
                self.consumers[component.name][name] = component.amount

    def last_stage(self, name: str) -> str:
        """As far as each stage takes one unit of the one before, and nothing else takes any."""
        passed = set()
        while name not in passed and list(self.consumers.get(name, {}).values()) == [1]:
            passed.add(name)
            (name,) = self.consumers[name]
        return name

    def meant_by(self, name: str) -> str:
        """For a name in the table. It is an error if the stages after it are no single line."""
        if name not in self.meant:
            self.meant[name] = last = self.last_stage(name)
            if (consumers := self.consumers.get(last)) and list(consumers.values()) != [1]:
                amount = figure(next(iter(consumers.values())))
                how = "" if len(consumers) > 1 else f", {amount} at a time"
                message = f"'{name}' has no one finished form: '{last}' goes into {listed_names(consumers)}{how}"
                hint = "read its rows in a statement of their own, with `where`, and without `as finished`"
                self.source.error("E041", self.request.span, message, hint)
        return self.meant[name]

    def report(self) -> None:
        if changed := [f"'{name}' as '{last}'" for name, last in self.meant.items() if last != name]:
            self.source.say(
                "note", "N011", self.request.span, f"'{self.request.path.name}' is read with {listed(changed)}"
            )
        elif self.request.as_finished and not self.consumers and not self.source.errors:
            message = "no product consumes another, so `as finished` does nothing"
            self.source.say("warning", "W028", self.request.span, message, "give the products their components")

"""A statement of a plant that may take part in a conflict."""

from dataclasses import dataclass

from lotsmith.model.plant import Plant, Subject
from lotsmith.model.plant.findings import locate
from lotsmith.support.diagnostics import Span


@dataclass(frozen=True)
class Restriction:
    """One statement. It has several subjects if it is a rule on many changeovers."""

    subjects: tuple[Subject, ...]
    text: str
    place: Subject | None = None  # What to point at, if not the first subject.

    def span(self, plant: Plant) -> Span | None:
        return (self.place and locate(plant.origins, self.place)) or locate(plant.origins, self.subjects[0])

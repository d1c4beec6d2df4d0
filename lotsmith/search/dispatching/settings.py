"""What a pass of the rule can do in more than one way."""

from typing import NamedTuple


class Settings(NamedTuple):
    """Attributes:
    lot_factor: A lot grows until its stock costs so many times its changeover.
    coverage: The share of the coverage targets that is aimed for.
    lead: Lots are planned to end so many usual changeovers before they are due.
    patience: None to keep the planned sequence. Otherwise a free machine takes the most urgent lot that it fits,
        and looks about so many usual lots ahead.
    """

    lot_factor: float = 0.5
    coverage: float = 1.0
    lead: float = 0.0
    patience: float | None = None

"""Finds the range of temperatures that suits a plant. The cost of a move can differ a millionfold.

The first cooling sweeps a wide range. Coolings of a whole plan record the *activity* at each
temperature: how far the accepted changes of sequence went uphill, for each move and in units of
the temperature. Activity is about constant while the plan is molten, and dies away as the sequence
freezes. A cooling should begin where the batches come loose, or above, and end where they freeze.
"""

import math
from statistics import fmean
from typing import NamedTuple

# The first range, in units of the level's scale.
FIRST_HOTTEST = 100.0
FIRST_COLDEST = 0.01
# A molten plan has at most this activity. More comes only from heat in which costs do not matter.
MOLTEN = 0.015
# The sequence counts as loose, and as frozen, at these shares of the molten plan's activity.
LOOSE = 0.3
FROZEN = 0.015
# Activity is recorded for temperatures this factor apart.
BAND = 1.6
# The coldest temperature is below the hottest by at least this factor, and is at least this share.
LEAST_RANGE = 8.0
COLDEST_SHARE = 1e-5


class Span(NamedTuple):
    """The temperatures at which a cooling begins and ends."""

    hottest: float
    coldest: float


class Temperatures:
    """Learns the temperatures for one level of the objective. All threads share it."""

    def __init__(self, level: int, scale: float, is_tidying: bool = False) -> None:
        self.is_tidying = is_tidying
        self.level = level
        self.scale = scale
        self._bands: dict[int, tuple[int, float]] = {}  # The moves, and how far they climbed.

    def record(self, temperature: float, moves: int, climbed: float) -> None:
        band = round(math.log(temperature, BAND))
        earlier_moves, earlier_climbed = self._bands.get(band, (0, 0.0))
        self._bands[band] = (earlier_moves + moves, earlier_climbed + climbed)

    def span(self, wanted_hottest: float) -> Span:
        """Returns the span for a cooling. It begins at least where the batches come loose."""
        bands = self._bands.copy()  # Another thread may add one.
        activity = {BAND**band: climbed / moves for band, (moves, climbed) in bands.items()}
        molten = min(max(activity.values(), default=0), MOLTEN)
        if not molten:
            return Span(FIRST_HOTTEST * self.scale, FIRST_COLDEST * self.scale)
        loose = min(heat for heat, active in activity.items() if active >= LOOSE * molten)
        hottest = max(wanted_hottest, loose)
        coldest = min(_freezing_point(activity, loose, FROZEN * molten), hottest / LEAST_RANGE)
        return Span(hottest, max(coldest, hottest * COLDEST_SHARE))


def _freezing_point(activity: dict[float, float], loose: float, frozen: float) -> float:
    """Returns the highest temperature below `loose` up to which mean activity is within `frozen`.

    If there is none, it returns one that is colder than any so far.
    """
    found = min(activity) / BAND**2
    for temperature in sorted(activity):
        if temperature >= loose:
            break
        mean = fmean(active for heat, active in activity.items() if heat <= temperature)
        if mean <= frozen and activity[temperature] <= 2 * frozen:
            found = temperature
    return found

"""Finds the range of temperatures that suits a plant. Plants differ a millionfold in what a move costs.

The first run sweeps a wide range, and every run records the *activity* at each temperature: how far, per move and in
units of the temperature, the accepted changes of sequence went uphill. Activity is about constant while the plan is
molten, and dies away as the sequence freezes, which is where a run should end. It should begin where a plan's batches
come loose, and that is at a fraction of the best plan's cost per batch.
"""

import math
from statistics import fmean

# The first range, in the level's scale.
FIRST_HOTTEST = 100.0
FIRST_COLDEST = 0.01
# Shares of the molten plan's activity, at which the sequence counts as loose and as frozen. A higher activity than the
# third number is that of heat in which costs no longer matter at all.
LOOSE = 0.3
FROZEN = 0.015
MOLTEN = 0.015
# Activity is recorded for temperatures this factor apart.
BAND = 1.6
LEAST_RANGE = 8.0


class Temperatures:
    """For one level of the objective."""

    def __init__(self, level: int, scale: float) -> None:
        self.level = level
        self.scale = scale
        self._bands: dict[int, tuple[int, float]] = {}  # The moves, and how far they climbed.

    def record(self, temperature: float, moves: int, climbed: float) -> None:
        band = round(math.log(temperature, BAND))
        earlier_moves, earlier_climbed = self._bands.get(band, (0, 0.0))
        self._bands[band] = earlier_moves + moves, earlier_climbed + climbed

    def span(self, wanted_hottest: float) -> tuple[float, float]:
        """The hottest and the coldest temperature for a run."""
        activity = {BAND**band: climbed / moves for band, (moves, climbed) in self._bands.copy().items()}
        if not (highest := max(activity.values(), default=0)):
            return FIRST_HOTTEST * self.scale, FIRST_COLDEST * self.scale
        highest = min(highest, MOLTEN)
        loose = min(temperature for temperature, active in activity.items() if active >= LOOSE * highest)
        coldest = min(activity) / BAND**2
        for temperature in sorted(activity):
            if (
                temperature < loose
                and fmean(a for colder, a in activity.items() if colder <= temperature) <= FROZEN * highest
            ):
                coldest = temperature if activity[temperature] <= 2 * FROZEN * highest else coldest
        hottest = max(wanted_hottest, loose)
        return hottest, max(min(coldest, hottest / LEAST_RANGE), hottest * 1e-5)

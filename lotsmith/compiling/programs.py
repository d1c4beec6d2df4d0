"""Builds the program of one level, with its cuts, and with the levels before it held at their proved optima.

Cuts hold for every plan, so they are priced once. The optima depend on what a user has added, so they are proved anew
for each program: by the search while nothing is added, and by HiGHS after that.
"""

import math
from dataclasses import dataclass, replace

from lotsmith.backends.driver import Driver
from lotsmith.ilp.additions.checking import Additions
from lotsmith.ilp.additions.expansion import expand_for
from lotsmith.ilp.flow import CUT_SCOPE
from lotsmith.ilp.model import Model, check_formulation, formulate
from lotsmith.model.ir import expand
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.result import proves_level
from lotsmith.model.plant import Number, Plant
from lotsmith.options import SolveOptions
from lotsmith.search.bounds.cut import Cut
from lotsmith.solving import prepare_kernels
from lotsmith.support.diagnostics import LotsmithError


@dataclass(frozen=True)
class Built:
    model: Model
    held: tuple[Number, ...]


class Programs:
    def __init__(self, plant: Plant, level: int, options: SolveOptions) -> None:
        self.plant = plant
        self.formulation = options.formulation
        self.level = level
        self.limits = options.limits()
        self.ir = expand(plant)
        self.uses_cuts = options.cuts and self.formulation == "flow" and CUT_SCOPE.covers(self.ir)
        check_formulation(self.ir, self.formulation)
        can_search = (self.uses_cuts or level > 1) and prepare_kernels(self.limits, self.ir)
        if level > 1 and not can_search:  # A stop ended the compilation, so no earlier level is proved.
            self._require_proof(infeasible=False, proved=[])
        self.plain_optima = self._by_search() if level > 1 else ()
        self.cuts = self._priced_cuts() if self.uses_cuts and can_search else []
        if self.uses_cuts and self.limits.stop.is_set():
            options.tell("the pricing of cuts was stopped, so the program may have fewer or weaker ones")

    def build(self, additions: Additions) -> Built:
        is_changed = self.level > 1 and bool(additions.constraints or additions.costs)
        held = self._by_solver(additions) if is_changed else self.plain_optima
        ir = expand_for(self.plant, additions.quantities, self.ir)
        return Built(formulate(ir, self.formulation, self.level, held, self.cuts, additions), held)

    @property
    def _earlier_levels(self) -> Plant:
        return replace(self.plant, objective=self.plant.objective[: self.level - 1])

    def _priced_cuts(self) -> list[list[Cut]]:
        from lotsmith.search.control.cuts import price_cuts

        # No time limit, so that a plant always compiles to the same bytes.
        unhurried = replace(self.limits, seconds=math.inf)
        return [price_cuts(self.ir, weights, unhurried) for weights in self.ir.levels[: self.level]]

    def _by_search(self) -> tuple[Number, ...]:
        from lotsmith.backends import search

        plant = self._earlier_levels
        outcome = search.solve(plant, replace(self.ir, levels=plant.objective), self.limits, None)
        verdict = verify(plant, outcome.schedule or ())
        claims = zip(
            verdict.levels if verdict.valid else (), [*outcome.bounds, *[-math.inf] * self.level], strict=False
        )
        proved = [proves_level(self.ir, level, bound, value) for level, (value, bound) in enumerate(claims)]
        self._require_proof(outcome.infeasible, proved)
        return verdict.levels

    def _by_solver(self, additions: Additions) -> tuple[Number, ...]:
        costs = {level: cost for level, cost in additions.costs.items() if level < self.level - 1}
        earlier = replace(additions, costs=costs, exposed=())
        driver = Driver(self._earlier_levels, "highs", self.formulation, self.uses_cuts, True, additions=earlier)
        result = driver.solve(self.limits, None)
        proved = [bound == value for bound, value in zip(result.bounds, result.levels, strict=False)]
        self._require_proof(result.status == "infeasible", proved)
        return driver.best.levels if driver.best else ()

    def _require_proof(self, infeasible: bool, proved: list[bool]) -> None:
        if infeasible:
            raise LotsmithError(
                "the plant is infeasible, so level 1 has no optimum to be held at; compile level 1 instead"
            )
        level = [*proved, False].index(False) + 1
        if level >= self.level:
            return
        if self.limits.stop.is_set():
            raise LotsmithError(f"the proof of level {level} was stopped, so it cannot be held at its optimum")
        raise LotsmithError(
            f"level {level} was not proved optimal within {self.limits.seconds:g} s, so it cannot be held at its "
            f"optimum; raise the time limit, or compile level {level}"
        )

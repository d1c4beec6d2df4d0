"""`compile`, and the open model that it returns."""

import math
import os
import threading
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from lotsmith.backends import registry
from lotsmith.backends.driver import with_variables
from lotsmith.backends.export import write_program
from lotsmith.compiling.handover import Handover, ToCplex, ToCvxpy, ToScip, maker_of
from lotsmith.compiling.programs import Built, Programs
from lotsmith.compiling.selection import Names, Slots, chosen_names, chosen_slots
from lotsmith.ilp.additions.checking import Additions
from lotsmith.ilp.additions.expressions import Constraint, Expression, exact
from lotsmith.ilp.additions.quantities import Changeovers, PlanValues, Quantity, Running, Stock, Term, Variable
from lotsmith.ilp.model import Model
from lotsmith.ilp.solution import values_in
from lotsmith.ilp.solution_files import read_solution_file
from lotsmith.model.plan.checker import verify
from lotsmith.model.plan.outcome import Progress
from lotsmith.model.plan.result import costed
from lotsmith.model.plan.schedule import Schedule
from lotsmith.model.plant import EMPTY, TERMS, Plant
from lotsmith.options import SolveOptions, check_number, check_plant
from lotsmith.result import Result, as_result
from lotsmith.solving import solve_as_programs
from lotsmith.support.diagnostics import LotsmithError


def compile(
    plant: Plant,
    formulation: str = "flow",
    *,
    cuts: bool = True,
    level: int = 1,
    time_limit: float | None = 60,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> "Compiled":
    """States a plant as an integer program, to which rules and costs can be added.

    Args:
        plant: What to state.
        formulation: "flow", "paper" or "printed". Only "flow" takes additions.
        cuts: Whether to add the rows that tighten the relaxation. They hold for every plan.
        level: The level of the objective, from 1, that a written or handed-over program minimises.
        time_limit: The seconds in which the levels before it must be proved, to be held at their optima.
        progress: Is told how that work goes.
        stop: Setting it, from any thread, ends that work, and ends the pricing of cuts with those found so far.

    Returns:
        The open model.

    Raises:
        LotsmithError: If the formulation does not cover the plant, the program would be too large, or an earlier level
            is not proved in time or before a stop.
    """
    check_plant(plant)
    options = SolveOptions.among(locals())
    check_number("level", level, 1, len(plant.objective), whole=True)
    return Compiled(Programs(plant, level, options))


class Compiled:
    """A plant as an integer program, open to further variables, constraints and costs. `compile` makes one.

    Wherever a method takes names or slots, it takes one, several, or None for all. Slots are numbered from 1. A name or
    slot that the plant lacks raises LotsmithError. Sizes and notes follow what has been added.

    Attributes:
        plant: The plant that was compiled.
        formulation: The formulation's name.
        level: The level, from 1, that a written or handed-over program minimises. `solve` ranks all of them.
        cuts: How many of the rows are cuts.
    """

    def __init__(self, programs: Programs) -> None:
        self.plant = programs.plant
        self.formulation = programs.formulation
        self.level = programs.level
        self.cuts = sum(map(len, programs.cuts))
        self._programs = programs
        self._token = object()
        self._variables: dict[str, Variable] = {}
        self._constraints: list[tuple[str, Constraint]] = []
        self._costs: dict[int, Expression] = {}
        self._asked_for: dict[Quantity, None] = {}
        self._handovers: list[Handover] = []
        self._current: Built | None = programs.build(Additions())

    def running(self, configuration: Names = None, *, machine: Names = None, slots: Slots = None) -> Expression:
        """The slots in which these configurations run, summed over machines. A closed machine does not run.

        Args:
            configuration: Which configurations.
            machine: On which machines.
            slots: In which slots.

        Returns:
            The sum, as an expression.
        """
        configurations = chosen_names("configuration", configuration, self.plant.configuration_named)
        return self._expression(Running(self._machines(machine), configurations, self._slots(slots)))

    def changeovers(
        self, source: Names = None, target: Names = None, *, machine: Names = None, slots: Slots = None
    ) -> Expression:
        """How many changeovers from a source to a target begin in these slots. `lotsmith.EMPTY` is nothing mounted.

        One of no time begins in the slot that it leads into. An opening changeover began before slot 1.

        Args:
            source: From which configurations.
            target: To which configurations.
            machine: On which machines.
            slots: In which slots.

        Returns:
            The sum, as an expression.
        """
        ends = (
            chosen_names("configuration", end, [*self.plant.configuration_named, EMPTY]) for end in (source, target)
        )
        return self._expression(Changeovers(self._machines(machine), next(ends), next(ends), self._slots(slots)))

    def on_hand(self, product: Names = None, *, slots: Slots = None) -> Expression:
        """The stock on hand at the end of each of these slots, summed over them and over the products.

        Args:
            product: Of which products or materials. None stands for all products, and no material.
            slots: At the end of which slots.

        Returns:
            The sum, as an expression.
        """
        return self._stock("on_hand", product, slots)

    def backlog(self, product: Names = None, *, slots: Slots = None) -> Expression:
        """The unmet demand at the end of each of these slots, summed as in `on_hand`, and not weighted by priority.

        Args:
            product: Of which products.
            slots: At the end of which slots.

        Returns:
            The sum, as an expression.
        """
        return self._stock("backlog", product, slots)

    def term(self, name: str) -> Expression:
        """A term such as "backorders", as in a result's `terms`, whether or not the objective has it.

        Args:
            name: The term, as the plant language names it.

        Returns:
            Its amount without a weight, as an expression.

        Raises:
            LotsmithError: If there is no such term, or for "plan_changes" in a replan.
        """
        (name,) = chosen_names("term", [name], TERMS)
        if name == "plan_changes" and any(machine.previous for machine in self.plant.machines):
            raise LotsmithError("an integer program does not cover the term plan_changes in a replan")
        return self._expression(Term(name))

    def add_variable(
        self, name: str, *, lower: float | Fraction = 0, upper: float | Fraction | None = None, integer: bool = False
    ) -> Expression:
        """Adds a variable, which can be used as any expression.

        Args:
            name: What it is called in files, and in a result's `details["variables"]`.
            lower: Its least value, which must be finite.
            upper: Its greatest value, or None for no limit.
            integer: Whether it must be a whole number. With `upper=1` it is then a binary.

        Returns:
            The variable.

        Raises:
            LotsmithError: If the name is taken, or no value lies between the bounds.
        """
        if _checked_name(name) in self._variables:
            raise LotsmithError(f"the model already has a variable {name!r}")
        least = exact(lower, "lower")
        most = None if upper in (None, math.inf) else exact(upper, "upper")
        if integer:
            least = Fraction(math.ceil(least))
            most = None if most is None else Fraction(math.floor(most))
        if most is not None and most < least:
            raise LotsmithError(f"the variable {name!r} has no value from {lower} to {upper}")
        expression = self._expression(variable := Variable(name, least, most, bool(integer)))
        self._variables[name] = variable
        self._current = None
        return expression

    def add_constraint(self, constraint: Constraint, name: str | None = None) -> None:
        """Adds a rule that every plan must keep.

        Args:
            constraint: A comparison of this model's expressions by `<=`, `>=` or `==`.
            name: What it is called in files and messages. Without one, it gets a number.

        Raises:
            LotsmithError: If it is no such comparison.
        """
        if not isinstance(constraint, Constraint):
            why = "; neither side has an expression, as when a sum is empty" * isinstance(constraint, bool)
            raise LotsmithError(f"expected a comparison such as `model.running() <= 6`, not {constraint!r}{why}")
        self._own(constraint.difference)
        name = f"constraint {len(self._constraints) + 1}" if name is None else _checked_name(name)
        self._constraints.append((name, constraint))
        self._current = None

    def add_to_objective(self, cost: Expression, level: int = 1) -> None:
        """Adds a cost to be minimised. A result's `objective` and `levels` then include it.

        Args:
            cost: An expression of this model. A reward has a minus sign.
            level: Which level of the plant's objective it is added to, from 1.

        Raises:
            LotsmithError: If there is no such level, or a variable without an upper bound is rewarded.
        """
        check_number("level", level, 1, len(self.plant.objective), whole=True)
        total = self._own(cost) + self._costs.get(level - 1, 0)
        for quantity, factor in total.factors.items():
            if isinstance(quantity, Variable) and quantity.upper is None and factor < 0:
                raise LotsmithError(f"the objective rewards the variable {quantity.name!r}, so give it an upper bound")
        self._costs[level - 1] = total
        self._current = None

    def solve(
        self,
        backend: str = "highs",
        *,
        warm_start: bool = True,
        time_limit: float | None = 60,
        gap: float = 0,
        threads: int | None = None,
        seed: int = 0,
        memory: float | None = None,
        start: Schedule | None = None,
        progress: Callable[[Progress], None] | None = None,
        stop: threading.Event | None = None,
    ) -> Result:
        """Solves every level of the objective in turn, with all that has been added.

        The options are those of `lotsmith.solve`. A starting plan that breaks an added constraint is dropped.

        Returns:
            A result whose plan has passed the checker and the added constraints.

        Raises:
            LotsmithError: For a bad option, or a backend that does not solve integer programs.
        """
        if backend == registry.SEARCH:
            raise LotsmithError("the search solves no integer program; choose a backend such as 'highs' or 'scip'")
        options = SolveOptions.among(locals())
        options = replace(options, formulation=self.formulation, cuts=self._programs.uses_cuts)
        return solve_as_programs(self.plant, options, self._additions())

    def value(self, expression: Expression, result: Result) -> float:
        """The value of one of this model's expressions in a result's plan, as the checker finds it.

        Args:
            expression: What to evaluate.
            result: Holds the plan, and the values of added variables.

        Returns:
            The value.

        Raises:
            LotsmithError: If the result has no plan for this plant, or no value for a variable in the expression.
        """
        if not isinstance(result, Result) or not (verdict := verify(self.plant, result.schedule)).levels:
            raise LotsmithError("expected a Result that has a plan for this model's plant")
        variables = {name: Fraction(value) for name, value in result.details.get("variables", {}).items()}
        for quantity in self._own(expression).factors:
            if isinstance(quantity, Variable) and quantity.name not in variables:
                raise LotsmithError(f"the result has no value for the variable {quantity.name!r}; solve again")
        return float(expression.value(PlanValues(self.plant, verdict, variables)))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the program to a file that ends in `.lp` or `.mps`, also with `.gz`.

        Args:
            path: The file, which is replaced.

        Raises:
            LotsmithError: If it has another ending, or cannot be written.
        """
        write_program(self.model.program, path, self.notes)

    def to_cvxpy(self) -> Any:
        """The program as a `cvxpy.Problem`. See `expression_in` and `result_from`."""
        return self._hand_over(ToCvxpy)

    def to_pyscipopt(self) -> Any:
        """The program as a `pyscipopt.Model`, with its output hidden. See `expression_in` and `result_from`."""
        return self._hand_over(ToScip)

    def to_cplex(self) -> Any:
        """The program as a `cplex.Cplex`, with its output hidden. See `expression_in` and `result_from`."""
        return self._hand_over(ToCplex)

    def expression_in(self, problem: object, expression: Expression) -> Any:
        """One of this model's expressions in a solver's own terms.

        Args:
            problem: What `to_cvxpy`, `to_pyscipopt` or `to_cplex` returned.
            expression: It must have been asked for before that call, so that the solver has its columns.

        Returns:
            An expression of CVXPY or PySCIPOpt, or a `cplex.SparsePair`.
        """
        handover = maker_of(problem, self._handovers)
        return handover.expression(handover.model.linear(self._own(expression)))

    def result_from(self, solved: object) -> Result:
        """Checks the solution that a solver found outside `solve`.

        Args:
            solved: What `to_cvxpy`, `to_pyscipopt` or `to_cplex` returned, or a CVXPY problem built from it, once it is
                solved. Or the path of a solver's solution file for what `write` wrote.

        Returns:
            The plan as the checker costs it: "feasible" if it keeps the plant's rules and the added constraints, and
            otherwise "unknown". Lotsmith cannot know what else the solver was told, so it takes over no bound.

        Raises:
            LotsmithError: If it is not from this model, or holds no solution of its own.
        """
        if isinstance(solved, str | os.PathLike):
            model = self.model
            backend = "file"
            values = values_in(self.model, read_solution_file(solved))
        else:
            handover = maker_of(solved, self._handovers)
            if (found := handover.values(solved)) is None:
                raise LotsmithError("the solver holds no solution; solve the problem first, and look at its status")
            model = handover.model
            backend = handover.name
            values = found
        schedule = model.schedule_of(values)
        additions = self._additions()
        variables = model.variables_of(values)
        if variables.keys() != self._variables.keys():
            raise LotsmithError("a variable was added after the solver's object was made; make that again")
        verdict = additions.verify(self.plant, schedule, variables)
        result = costed(self.plant, verdict, backend, reason="solved outside Lotsmith")
        return as_result(with_variables(result, variables))

    @property
    def model(self) -> Model:
        """The sparse program, as `model.program`, with what converts between its solutions and plans."""
        return self._built().model

    @property
    def columns(self) -> int:
        return self.model.program.columns

    @property
    def rows(self) -> int:
        return self.model.program.rows

    @property
    def nonzeros(self) -> int:
        return self.model.program.nonzeros

    @property
    def held(self) -> tuple[float, ...]:
        """The proved optima at which the levels before `level` are held."""
        return tuple(map(float, self._built().held))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the program is, in sentences that are also written into its file."""
        return (
            f"The {self.formulation} formulation, minimising level {self.level} of {len(self.plant.objective)}.",
            *(f"Level {number} is held at its proved optimum, {value!r}." for number, value in enumerate(self.held, 1)),
        )

    def to_dict(self) -> dict[str, Any]:
        """The sizes and notes, as `compile --json` prints them."""
        plain = {name: getattr(self, name) for name in ("formulation", "level", "columns", "rows", "nonzeros", "cuts")}
        return {**plain, "held": list(self.held), "notes": list(self.notes)}

    def __repr__(self) -> str:
        added = f"{len(self._variables)} added variables, {len(self._constraints)} added constraints"
        return f"<Compiled {self.formulation}, level {self.level}, {added}>"

    def _machines(self, machine: Names) -> frozenset[str]:
        return chosen_names("machine", machine, self.plant.machine_named)

    def _slots(self, slots: Slots) -> frozenset[int]:
        return chosen_slots(slots, self.plant.time.slots)

    def _stock(self, side: str, product: Names, slots: Slots) -> Expression:
        known = self.plant.product_named if product is None or side == "backlog" else self.plant.item_named
        products = chosen_names("product", product, known)
        return self._expression(Stock(side, products, self._slots(slots)))

    def _expression(self, quantity: Quantity) -> Expression:
        if self.formulation != "flow":
            raise LotsmithError(f"the {self.formulation} formulation has no expressions or additions; compile flow")
        self._asked_for[quantity] = None
        return Expression(self._token, {quantity: 1})

    def _own(self, expression: Expression) -> Expression:
        if not isinstance(expression, Expression):
            raise LotsmithError(f"expected an expression such as `model.running()`, not {expression!r}")
        if expression.owner is not self._token:
            raise LotsmithError("the expression is from another model; ask this model for it")
        return expression

    def _additions(self) -> Additions:
        return Additions(tuple(self._variables.values()), tuple(self._constraints), dict(self._costs))

    def _built(self) -> Built:
        self._current = self._current or self._programs.build(self._additions())
        return self._current

    def _hand_over(self, kind: Callable[[Model], Handover]) -> Any:
        additions = replace(self._additions(), exposed=tuple(self._asked_for))
        self._handovers.append(kind((self._programs.build(additions) if additions else self._built()).model))
        return self._handovers[-1].problem


def _checked_name(name: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise LotsmithError(f"a name must be a text that is not empty, not {name!r}")
    return name

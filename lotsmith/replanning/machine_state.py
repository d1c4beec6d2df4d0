"""What the shop floor reports of a machine, and reading that from an option such as "Press: run Lid since 07:15"."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from lotsmith.model.plant import CHANGEOVER, EMPTY, IDLE, Plant
from lotsmith.model.plant.findings import listed, suggest
from lotsmith.replanning.moments import Moment
from lotsmith.support.diagnostics import Diagnostic, LotsmithError, PlantError, Span
from lotsmith.tables.cells.names import Names

_CLAUSES = re.compile(
    r"(?P<state>.*?)(?:(?:^|[\s,]+)since\s+(?P<since>.+?))??"
    r"(?:(?:^|[\s,]+)(?P<down>down)(?:\s+(?:since|from)\s+(?P<down_since>.+?))?(?:[\s,]+until\s+(?P<down_until>.+))?)?",
    re.IGNORECASE,
)
_EXAMPLES = '"Press: run Lid since 07:15", "Press: empty" or "Press: down until 10:30"'
_LONGEST_TEXT = 1000


@dataclass(frozen=True)
class MachineState:
    """What a machine is really doing at a replan. Whatever is left out is as the previous plan has it.

    A time is a `datetime`, a `time`, or text: "08:35", "2026-03-02 08:35", or "-30min" and "+2h" from now.

    Attributes:
        machine: The machine's name.
        mounted: The configuration that is mounted or being mounted, or "" for none.
        state: "run", "idle", "changeover" or a state of the plant's own. With another configuration than planned, the
            default is "idle".
        since: When the machine entered that state.
        down_until: When it can work again. It pauses until then, also in a changeover.
        down_since: When it broke down; by default now.
        source: What a changeover comes from; by default what was mounted before.
    """

    machine: str
    mounted: str | None = None
    state: str | None = None
    since: Moment | None = None
    down_until: Moment | None = None
    down_since: Moment | None = None
    source: str | None = None
    span: Span | None = field(default=None, compare=False, repr=False)

    def refusal(self, message: str, hint: str | None = None) -> PlantError:
        return PlantError([Diagnostic("error", "E404", message, self.span, hint)])


def parse_machine_state(plant: Plant, text: str) -> MachineState:
    """Names may hold any character, so the text is split where the plant's own names fit."""
    machines = Names(plant.machine_named, "machine")
    splits = [(text[: mark.start()].strip(' "'), text[mark.end() :]) for mark in re.finditer("[:=]", text)]
    machine, rest = next((split for split in splits if machines.find(split[0])), splits[0] if splits else ("", ""))
    if len(text) > _LONGEST_TEXT or not rest.strip() or not (clauses := _CLAUSES.fullmatch(rest.strip())):
        raise LotsmithError(f"--machine: '{text[:80]}' does not say which machine does what; write {_EXAMPLES}")
    if clauses["down"] and not clauses["down_until"]:
        raise LotsmithError(f"--machine: '{text}' does not say until when; add an estimate, such as: until +2h")
    state, source, mounted = split_state(plant, clauses["state"])
    return MachineState(machine, mounted, state, clauses["since"], clauses["down_until"], clauses["down_since"], source)


def split_state(plant: Plant, text: str) -> tuple[str | None, str | None, str | None]:
    """The kind, source and configuration in "run Lid", "run(Lid)", "Lid", "idle" or "changeover Lid -> Tray"."""
    text = text.strip()
    configurations = Names(plant.configuration_named, "configuration")
    if not text or configurations.find(text.strip('"')):
        return None, None, text.strip('"') or None
    word, rest = re.fullmatch(r"([^\s(]*)\s*(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    if not (kind := Names((*plant.own_kinds, CHANGEOVER), "state").find(word)):
        return None, None, text
    rest = rest[1:-1] if rest.startswith("(") and rest.endswith(")") else rest
    ends = (
        re.split(r"->|,|(?:^|\s)to\s", rest, maxsplit=1)
        if kind == CHANGEOVER and not configurations.find(rest)
        else [rest]
    )
    *source, mounted = (end.strip(' "') or None for end in ends)
    return kind, source[0] if source else None, mounted


def checked_states(plant: Plant, reports: Iterable[MachineState | str]) -> dict[str, MachineState]:
    """The reports by machine, with each name spelled as in the plant."""
    checked: dict[str, MachineState] = {}
    for given in reports:
        report = parse_machine_state(plant, given) if isinstance(given, str) else given
        if not isinstance(report, MachineState):
            raise LotsmithError(f"a machine's state is a MachineState, or text such as {_EXAMPLES}; not {given!r:.60}")
        machine = _named(report, report.machine, list(plant.machine_named), "unknown machine")
        if machine in checked:
            raise report.refusal(f"the state of '{machine}' is given twice", "say all of it in one place")
        kinds = [*plant.kinds_on(machine), CHANGEOVER]
        report = checked[machine] = replace(
            report,
            machine=machine,
            state=report.state and _named(report, report.state, kinds, "unknown state"),
            mounted=_mounted(plant, report, machine, report.mounted),
            source=_mounted(plant, report, machine, report.source),
        )
        if report.mounted == EMPTY and report.state not in (None, IDLE, CHANGEOVER):
            raise report.refusal(f"'{machine}' cannot be in {report.state} while it is empty", "say what is mounted")
        if report.source is not None and report.state != CHANGEOVER:
            raise report.refusal(f"'{machine}' is not in a changeover, so it comes from nothing", "leave `from` out")
        if report.down_since is not None and report.down_until is None:
            raise report.refusal(f"'{machine}' is down, but not until when", "give an estimate, and replan later")
    return checked


def _mounted(plant: Plant, report: MachineState, machine: str, name: str | None) -> str | None:
    if not name:
        return name
    fitting = [configuration.name for configuration in plant.configurations_on(machine)]
    if not Names(fitting, "").find(name) and name.casefold() in ("empty", "none", "nothing", "leer"):
        return EMPTY
    return _named(report, name, fitting, f"'{machine}' cannot mount")


def _named(report: MachineState, name: str, known: list[str], fault: str) -> str:
    if found := Names(known, "").find(str(name)):
        return found
    raise report.refusal(f"{fault} '{name}'", suggest(str(name), known) or f"choose from {listed(known, most=12)}")

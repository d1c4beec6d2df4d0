"""Random plans for a plant, as each machine's state in each slot. They come from the enumeration's own steps."""

from dataclasses import replace

from lotsmith import State
from lotsmith.model.plan.schedule import segments_of
from tests.enumeration import MachineSteps, optimum


def schedule_of(plan):
    return [segment for machine, states in plan.items() for segment in segments_of(machine, states)]


def walked(plant, random, tries):
    """Plans in which each machine keeps its own rules. Stock and what is shared are left to chance."""
    machines = [MachineSteps(plant, machine, None) for machine in plant.machines]
    plans = ({steps.machine.name: walk(steps, random) for steps in machines} for _ in range(tries))
    return (plan for plan in plans if all(plan.values()))


def valid_plans(plant, random, tries):
    return (plan for plan in walked(plant, random, tries) if optimum(plant, plan) is not None)


def loosened(plant):
    """The plant with no tool away and no need to clean. One slip seldom breaks only those rules, but its plans do."""
    machines = [
        replace(each, cleaning=each.cleaning and replace(each.cleaning, after=each.cleaning.after + plant.time.slots))
        for each in plant.machines
    ]
    return replace(plant, machines=machines, tools=[replace(tool, away=()) for tool in plant.tools])


def walk(steps, random):
    at, states = random.choice(steps.starts), []
    for slot in range(1, steps.plant.time.slots + 1):
        if not (options := steps.steps(slot, at)):
            return None
        at = random.choice(options)[0]
        state = steps.states[at.state]
        states.append(state if steps.is_open(slot) else State("closed", state.configuration))
    return states


def damaged(plant, plan, random):
    """The plan with one slip, of the kinds that a solver or an editor makes. It may still be valid."""
    machine = random.choice(plant.machines)
    states = list(plan[machine.name])
    names = [configuration.name for configuration in plant.configurations_on(machine.name)] + [""]
    slot, name = random.randrange(len(states)), random.choice(names)
    open_slots = [place for place, state in enumerate(states) if state.kind != "closed"]
    held, place = [states[place] for place in open_slots], random.randrange(len(open_slots) or 1)
    slip = random.choice(("shorter", "shorter", "longer", "later", "other state", "other configuration"))
    if slip == "other state":
        kind = random.choice((*plant.own_kinds, "changeover", "closed"))
        states[slot] = State(kind, name, random.choice(names) if kind == "changeover" else None)
    elif slip == "other configuration":
        states = [State(s.kind, name, s.source) if s == states[slot] else s for s in states]
    elif slip == "later":
        states[slot] = states[slot - 1]
    else:
        held[place : place + 1] = held[place : place + 1] * 2 * (slip == "longer")
        for place, state in zip(open_slots, held + held[-1:], strict=False):
            states[place] = state
    return {**plan, machine.name: states}

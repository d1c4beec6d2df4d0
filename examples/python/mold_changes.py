"""One setter serves all presses, and manages at most three mold changes in a shift."""

from pathlib import Path

import lotsmith

SHIFTS = {"early": range(1, 9), "late": range(9, 17)}

plant = lotsmith.load(Path(__file__).with_name("presses.plant"))
model = lotsmith.compile(plant)

# Each product has a mold of its own, so every changeover is a mold change.
changes = {shift: model.changeovers(slots=slots) for shift, slots in SHIFTS.items()}
for shift, count in changes.items():
    model.add_constraint(count <= 3, name=f"mold changes {shift}")

result = model.solve("highs")
print(result.status, result.objective)
for shift, count in changes.items():
    print(f"{shift} shift: {model.value(count, result):g} mold changes")

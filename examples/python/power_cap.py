"""The presses may draw 100 kW together, and only 70 kW from 17:00 to 20:00. That evening's peak is also charged for."""

from pathlib import Path

import lotsmith

KILOWATTS = {"Small": 30, "Large": 65}
EVENING = range(12, 15)
PRICE_OF_A_KILOWATT = 0.1

plant = lotsmith.load(Path(__file__).with_name("presses.plant"))
model = lotsmith.compile(plant)

peak = model.add_variable("evening_peak", upper=70)
model.add_to_objective(PRICE_OF_A_KILOWATT * peak)
for slot in range(1, plant.time.slots + 1):
    power = sum(kilowatts * model.running(machine=press, slots=slot) for press, kilowatts in KILOWATTS.items())
    model.add_constraint(power <= (peak if slot in EVENING else 100), name=f"power {slot}")

result = model.solve("highs")
print(result.status, result.objective)
print(f"evening peak: {model.value(peak, result):g} kW")

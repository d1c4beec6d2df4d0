"use strict";

// The dispatch list can be narrowed to a machine or a shift, and any list can be printed alone.
const [machineChoice, shiftChoice] = ["machine", "shift"].map((id) => document.getElementById(id));

function narrowDispatch() {
  const fits = (choice, value) => !choice.value || choice.value === value;
  for (const table of document.querySelectorAll("#dispatch table")) {
    for (const shift of table.tBodies) shift.hidden = !fits(shiftChoice, shift.dataset.shift);
    table.hidden = !fits(machineChoice, table.dataset.machine) || !table.querySelector("tbody:not([hidden])");
  }
  document.getElementById("dispatch").classList.toggle("one-shift", shiftChoice.value !== "");
}

for (const choice of [machineChoice, shiftChoice]) choice.addEventListener("change", narrowDispatch);
for (const button of document.querySelectorAll("button.print")) {
  button.addEventListener("click", () => {
    button.closest("section").classList.add("alone");
    print();
  });
}
addEventListener("afterprint", () => document.querySelector(".alone")?.classList.remove("alone"));
for (const control of document.querySelectorAll(".choices, button.print")) control.hidden = false;
narrowDispatch();

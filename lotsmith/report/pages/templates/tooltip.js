"use strict";

const tooltip = document.getElementById("tooltip");

// Details are written as titles, which work without a script. Here they appear at once, and under a finger too.
for (const element of document.querySelectorAll("main [title]")) {
  element.dataset.tip = element.title;
  element.removeAttribute("title");
}

function showTip(event) {
  const text = event.target.closest("[data-tip]")?.dataset.tip;
  tooltip.hidden = !text;
  if (!text) return;
  tooltip.textContent = text;
  tooltip.style.left = "0";
  const beside = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
  const { offsetWidth, offsetHeight } = tooltip;
  tooltip.style.left = beside(event.clientX, offsetWidth, document.documentElement.clientWidth);
  tooltip.style.top = beside(event.clientY, offsetHeight, innerHeight);
}

document.addEventListener("pointermove", showTip);
document.addEventListener("pointerdown", showTip);
document.addEventListener("scroll", () => (tooltip.hidden = true));

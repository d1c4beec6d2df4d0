"use strict";

const byId = (id) => document.getElementById(id);
const charts = byId("charts");
const { clock, scales, lastOpen } = JSON.parse(byId("axis").textContent);
const slots = clock.length - 1;
const FEWEST_SLOTS = Math.min(4, slots);
const PIXELS_PER_MARK = 68;
const SHORTEST_DRAG = 6;

const view = { from: 0, span: slots };
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const plotBox = () => charts.querySelector(".axis").getBoundingClientRect();

function timeAt(event) {
  const box = plotBox();
  return view.from + view.span * clamp((event.clientX - box.left) / box.width, 0, 1);
}

// Zoom

function show(from, span) {
  view.span = clamp(span, FEWEST_SLOTS, slots);
  view.from = clamp(from, 0, slots - view.span);
  charts.style.setProperty("--from", view.from);
  charts.style.setProperty("--span", view.span);
  for (const svg of charts.querySelectorAll("svg")) {
    const [, top, , height] = svg.getAttribute("viewBox").split(" ");
    svg.setAttribute("viewBox", `${view.from} ${top} ${view.span} ${height}`);
  }
  const whole = view.span === slots;
  byId("zoom-in").disabled = view.span === FEWEST_SLOTS;
  byId("zoom-out").disabled = byId("zoom-reset").disabled = whole;
  Object.assign(byId("pan"), { disabled: whole, max: slots - view.span, value: view.from });
  const [begin, end] = [view.from, view.from + view.span].map((time) => clock[Math.round(time)]);
  byId("in-view").textContent = whole ? "" : `${begin} to ${end}`;
  pointer.remove();
  drawAxes(plotBox().width);
}

function zoom(factor, about = view.from + view.span / 2) {
  const span = clamp(view.span * factor, FEWEST_SLOTS, slots);
  show(about - ((about - view.from) * span) / view.span, span);
}

function drawAxes(width) {
  const scale = scales.find(({ step }) => (step / view.span) * width >= PIXELS_PER_MARK) ?? scales.at(-1);
  const marks = scale.marks
    .filter(([at]) => at >= view.from && at <= view.from + view.span)
    .map(([at, label]) => {
      const mark = document.createElement("div");
      mark.style.left = `${(100 * (at - view.from)) / view.span}%`;
      mark.appendChild(document.createElement("span")).textContent = label;
      return mark;
    });
  for (const axis of charts.querySelectorAll(".axis")) axis.replaceChildren(...marks.map((m) => m.cloneNode(true)));
}

// Pointing

const pointer = Object.assign(document.createElement("div"), { className: "pointer" });
let drag = null;

function highlight(track, from, to) {
  const timeline = track.closest(".timeline");
  const box = plotBox();
  const pixels = (time) => clamp((time - view.from) / view.span, 0, 1) * box.width;
  pointer.style.left = `${box.left - timeline.getBoundingClientRect().left + pixels(from)}px`;
  pointer.style.width = `${pixels(to) - pixels(from)}px`;
  timeline.append(pointer);
}

const cornersOf = new WeakMap();

// A line's own `points` are single precision, so the figures are read from its attribute.
function levelAt(line, time) {
  if (!cornersOf.has(line)) {
    cornersOf.set(line, line.getAttribute("points").split(" ").map((pair) => pair.split(",").map(Number)));
  }
  const corners = cornersOf.get(line);
  const next = corners.findIndex(([at]) => at >= time);
  if (next < 1) return 0;
  const [[before, first], [after, last]] = corners.slice(next - 1, next + 1);
  return first + ((last - first) * (time - before)) / (after - before);
}

function describeStock(chart, slot) {
  const [onHand, backlog, target] = [".on-hand", ".backlog", ".target"].map((line) =>
    Math.abs(levelAt(chart.querySelector(line), slot)),
  );
  const units = (value) => value.toLocaleString("en-US", { maximumFractionDigits: value < 1 ? 3 : 2 });
  return [
    chart.dataset.product,
    `at ${clock[slot]}, the end of slot ${slot}`,
    backlog ? `short by ${units(backlog)}` : `on hand ${units(onHand)}`,
    target && `coverage target ${units(target)}`,
    chart.dataset.buffer && `buffer ${chart.dataset.buffer}`,
  ].filter(Boolean).join("\n");
}

function point(event) {
  const chart = event.target.closest(".track")?.closest(".stock");
  if (drag) {
    highlight(drag.track, Math.min(drag.time, timeAt(event)), Math.max(drag.time, timeAt(event)));
  } else if (chart) {
    const slot = clamp(Math.ceil(timeAt(event)), 1, slots);
    const track = chart.querySelector(".track");
    track.dataset.tip = describeStock(chart, slot);
    highlight(track, slot - 1, slot);
  } else {
    pointer.remove();
  }
}

function endDrag(event) {
  if (drag && event.type === "pointerup" && Math.abs(event.clientX - drag.x) >= SHORTEST_DRAG) {
    const from = Math.floor(Math.min(drag.time, timeAt(event)));
    show(from, Math.ceil(Math.max(drag.time, timeAt(event))) - from);
  }
  drag = null;
}

// Wiring

const onTrack = (type, handle, options) =>
  charts.addEventListener(type, (event) => event.target.closest(".track") && handle(event), options);

charts.addEventListener("pointermove", point);
charts.addEventListener("pointerleave", () => pointer.remove());
onTrack("pointerdown", (event) => {
  point(event);
  if (event.button === 0) drag = { track: event.target.closest(".track"), time: timeAt(event), x: event.clientX };
});
addEventListener("pointerup", endDrag);
addEventListener("pointercancel", endDrag);
// A machine's track lies in the summary that folds its products.
onTrack("click", (event) => event.preventDefault());
onTrack("dblclick", () => show(0, slots));
onTrack("wheel", (event) => {
  const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
  if (event.ctrlKey || event.metaKey) zoom(Math.exp(clamp(event.deltaY, -40, 40) / 100), timeAt(event));
  else if (sideways) show(view.from + ((event.deltaX || event.deltaY) / plotBox().width) * view.span, view.span);
  else return;
  event.preventDefault();
}, { passive: false });

byId("zoom-in").addEventListener("click", () => zoom(1 / 2));
byId("zoom-out").addEventListener("click", () => zoom(2));
byId("zoom-reset").addEventListener("click", () => show(0, slots));
byId("pan").addEventListener("input", (event) => show(event.target.valueAsNumber, view.span));
addEventListener("resize", () => drawAxes(plotBox().width));

// Paper cannot be unfolded, so every product's stock is printed.
const PRINTED_WIDTH = 820;
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...charts.querySelectorAll(".group:not([open])")];
  for (const group of folded) group.open = true;
  drawAxes(PRINTED_WIDTH);
});
addEventListener("afterprint", () => {
  for (const group of folded) group.open = false;
  drawAxes(plotBox().width);
});

charts.querySelector(".zoom").hidden = false;
// A weekend at the end would take room from the bars.
show(0, lastOpen > 0 && lastOpen < 0.85 * slots ? lastOpen : slots);

// Good and faulty outputs, one above the other. A level is one of "01zx".

import { byId, element, shape } from "./dom.js";

const CYCLE = 16, ROW = 17, SWING = 11, RULER = 18, TICK = 4;
const HEIGHTS = { 0: SWING, 1: 0, z: SWING / 2, x: SWING / 2 };

function cells(kind, count, wanted) {
  const boxes = [...Array(count).keys()].filter(wanted).map((n) => `M${n * CYCLE} 0h${CYCLE}v${SWING}h${-CYCLE}z`);
  return shape("path", { class: kind, d: boxes.join("") });
}

function trace(kind, levels, good, top) {
  const steps = [...levels].map((level) => `V${HEIGHTS[level]}h${CYCLE}`);
  return shape(
    "g",
    { class: kind, transform: `translate(0 ${top})` },
    cells("high", levels.length, (n) => levels[n] === "1"),
    cells("wrong", levels.length, (n) => levels[n] !== good[n] && levels[n] !== "x"),
    cells("unknown", levels.length, (n) => levels[n] === "x"),
    shape("path", { class: "trace", d: `M0 ${HEIGHTS[levels[0]]}${steps.join("")}` }),
  );
}

function ruler(start, count, marked) {
  const ticks = [...Array(count).keys()].filter((n) => (start + n) % TICK === (marked ?? 0) % TICK);
  const tick = (n) =>
    shape("text", { x: (n + 0.5) * CYCLE, y: 12, class: start + n === marked ? "marked" : "" }, String(start + n));
  return shape("svg", { width: count * CYCLE, height: RULER, "aria-hidden": true }, ...ticks.map(tick));
}

function row({ port, good, faulty }) {
  const label = `${port} ${good === faulty ? "is as it should be" : "differs"}`;
  return element(
    "div",
    { class: "wave" },
    element("div", { class: "name" }, element("code", { title: port }, port), element("small", {}, "good\nfaulty")),
    shape(
      "svg",
      { width: good.length * CYCLE, height: 2 * ROW + 4, role: "img", "aria-label": label },
      trace("good", good, good, 4),
      trace("faulty", faulty, good, 4 + ROW),
    ),
  );
}

/** They scroll both ways, and open at the first symptom. */
export function showWaves(fault, { start, marked, differing, total, outputs }) {
  const caption = `${differing || "None"} of ${total} outputs ${differing === 1 ? "differs" : "differ"}`;
  const top = element(
    "div",
    { class: "wave ruler" },
    element("div", { class: "name" }, element("code", { title: caption }, fault), element("small", {}, "cycle")),
    ruler(start, outputs[0]?.good.length ?? 0, marked),
  );
  const box = byId("waves");
  box.replaceChildren(top, ...outputs.map(row), element("p", { class: "muted" }, `${caption}.`));
  box.hidden = false;
  box.scrollTo(((marked ?? start) - start) * CYCLE - box.clientWidth / 4, 0);
}

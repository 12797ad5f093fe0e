// A fault that was picked on the map: what it does, and buttons that put it in the form.

import { attempt, get } from "./api.js";
import { element, prose, showCommand } from "./dom.js";
import { addLine } from "./form.js";
import { showWaves } from "./waves.js";

const button = (label, name, line) =>
  element("button", { type: "button", click: () => addLine(name, line) }, label);

/** A bare bit can be stuck. Where the design is known, only the level of its upset does harm. */
function buttons({ fault, bit }, levels) {
  const planting =
    bit === null || /\s/.test(fault)
      ? [button("Plant it", "defects", fault)]
      : levels.map((level) => button(`Plant stuck at ${level}`, "defects", `${fault} sa${level}`));
  return element("div", { class: "buttons" }, ...planting, button("Add to faults", "faults", fault));
}

function explained(map, selection, found) {
  const command = element("div", { class: "command" });
  showCommand(command, found.command);
  map.root.querySelector(".map-sentence").replaceChildren(...map.inspector.worded(found.sentence));
  const isNews = found.verdict !== selection.kind;
  return [
    isNews && element("p", {}, "Run just now: ", element("span", { class: `badge ${found.verdict}` }, found.verdict)),
    ...found.symptoms.map((text) => element("p", {}, ...prose(text))),
    buttons(selection, [found.upset_level]),
    command,
  ].filter(Boolean);
}

/** `run` is the campaign that can explain it, if there is one. */
export const showFault = attempt(async (map, selection, run) => {
  const account = element("div", { id: "account" });
  map.extra.append(account);
  if (!run) return account.append(buttons(selection, [0, 1]));

  account.append(element("p", { class: "muted" }, "Simulating…"));
  const found = await get("explain", { run, fault: selection.fault }).finally(() => account.replaceChildren());
  if (!account.isConnected) return;
  account.append(...explained(map, selection, found));
  showWaves(found.fault, found.waves);
});

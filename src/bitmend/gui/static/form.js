// The form: what its lists offer, which fields each action has, and what it sends.

import { get } from "./api.js";
import { byId, element } from "./dom.js";

export const form = byId("form");
const field = (name) => form.elements[name];
const KEPT = `form ${location.pathname}`;

let setup, files;

export const action = () => field("action").value;
export const takesDesign = () => ["campaign", "heal"].includes(action());

/** Only the fields that are shown, or folded away under "More". */
export function values() {
  const shown = ([name]) => !form.querySelector(`[name="${name}"]`).closest("[hidden]");
  return Object.fromEntries([...new FormData(form)].filter(shown));
}

export function fill(fields) {
  for (const [name, value] of Object.entries(fields)) {
    field(name).value = value;
    arrange();
  }
}

/** Adds a line to the typed "faults" or "defects", and turns to an action that takes them. */
export function addLine(name, line) {
  const [ofDesign, ofChip] = name === "faults" ? ["campaign", "grade"] : ["heal", "selftest"];
  const lines = new Set([...field(name).value.split("\n").filter(Boolean), line]);
  fill({
    action: takesDesign() ? ofDesign : ofChip,
    ...(name === "faults" ? { fault_list: "" } : { defect_list: "", target: "twin" }),
    [name]: [...lines].join("\n"),
  });
  field(name).focus();
}

/** The field that a new file of this kind most likely belongs in. */
export function fieldFor(kind) {
  const list = ["campaign", "grade"].includes(action()) ? "fault_list" : "defect_list";
  const pins = takesDesign() ? "pcf" : "chip_pcf";
  return { bitstream: "bitstream", table: "stimulus", names: "names", pins, list }[kind];
}

export async function listFiles() {
  files = await get("files");
  for (const select of form.querySelectorAll("[data-kind]")) {
    offer(select, new Option(select.dataset.none, ""), ...options(files[select.dataset.kind]));
  }
  const families = Object.entries({ ...setup.devices, "described in a file": files.toml });
  offer(field("device"), new Option("Choose…", ""), ...families.map(([name, parts]) => group(name, parts)));
  offer(byId("runs"), new Option("Open a run…", ""), ...options(files.run));
  byId("runs").disabled = !files.run.length;
  arrange();
}

export async function prepare(given) {
  setup = given;
  form.querySelector("[value=board]").disabled = !setup.board;
  byId("board").textContent = setup.board || "To use a board, name it at launch.";
  byId("upload").accept = setup.suffixes.join();
  const kept = JSON.parse(sessionStorage.getItem(KEPT) ?? "{}");
  await listFiles();
  fill(kept);
  form.addEventListener("input", arrange);
}

const options = (names) => names.map((name) => new Option(name, name));
const group = (label, names) => names.length > 0 && element("optgroup", { label }, ...options(names));

/** Keeps the choice if it is still on offer, and a list that has not changed as it is. */
function offer(select, ...entries) {
  const { value } = select;
  const fresh = element("select", {}, ...entries);
  if (fresh.textContent === select.textContent) return;
  select.replaceChildren(...fresh.children);
  select.value = value;
  if (select.selectedIndex < 0) select.selectedIndex = 0;
}

function arrange() {
  for (const part of form.querySelectorAll("[data-for], [data-unless]")) {
    const { for: actions, unless, target } = part.dataset;
    part.hidden = Boolean(
      (actions && !actions.split(" ").includes(action())) ||
        (unless && field(unless).value) ||
        (target && field("target").value !== target),
    );
  }
  const grading = action() === "grade";
  const names = Object.keys(setup.suites).filter((name) => !grading || setup.suites[name].graded);
  const fromFiles = grading && group("described in a file", files.toml);
  offer(field("suite"), new Option("Choose…", ""), ...options(names), fromFiles);
  const suite = setup.suites[field("suite").value];
  byId("suite-summary").hidden = !suite;
  byId("suite-summary").textContent = suite?.summary ?? "";
  offer(field("download"), new Option("The suite’s own", ""), ...options(suite?.downloads ?? []));
  field("download").disabled = !suite?.downloads.length;
  sessionStorage.setItem(KEPT, JSON.stringify(Object.fromEntries(new FormData(form))));
}

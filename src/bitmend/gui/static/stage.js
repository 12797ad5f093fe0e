// The stage: a headline, the command, and panes for the map, the report and the log.

import { address } from "./api.js";
import { byId, element, prose, showCommand } from "./dom.js";
import { showFault } from "./fault.js";

const pane = (name) => document.querySelector(`[data-pane=${name}]`);
const tab = (name) => document.querySelector(`[name=pane][value=${name}]`);

let map, reportAddress;

function turnTo(name) {
  tab(name).checked = true;
  for (const each of document.querySelectorAll("[data-pane]")) each.hidden = each !== pane(name);
  if (name === "report" && !pane(name).firstChild) {
    pane(name).append(element("iframe", { src: reportAddress, title: "Report" }));
  }
}

document.querySelector(".tabs").addEventListener("change", ({ target }) => turnTo(target.value));

const figure = ({ label, value, kind }) =>
  element(
    "div",
    {},
    element("dt", {}, kind && element("span", { class: `swatch ${kind}` }), label),
    element("dd", {}, value.toLocaleString("en")),
  );

const download = (run, file) => element("a", { href: address("download", { run, file }), download: file }, file);

/** A view of a design, a chip, a run or a job. What it lacks is not shown. */
export function show(view) {
  const { run, figures = [], warnings = [], files = [] } = view;
  byId("welcome").hidden = true;
  byId("stage").hidden = false;
  byId("title").replaceChildren(...prose(view.title));
  byId("figures").replaceChildren(...figures.map(figure));
  byId("warnings").replaceChildren(...warnings.map((text) => element("li", {}, ...prose(text))));
  byId("downloads").replaceChildren(...files.map((file) => download(run, file)));
  for (const id of ["progress", "cancel", "resume"]) byId(id).hidden = true;
  showCommand(byId("command"), view.command);
  byId("runs").value = run ?? "";
  history.replaceState(null, "", run ? `#${new URLSearchParams({ run })}` : location.pathname);

  reportAddress = run && address("report", { run });
  pane("report").replaceChildren();
  const has = { map: view.map, report: run, log: view.logged };
  for (const name in has) tab(name).parentElement.hidden = !has[name];
  turnTo(Object.keys(has).find((name) => has[name]));

  map?.destroy();
  byId("waves").hidden = true;
  const onSelect = (selection) => showFault(map, selection, view.explains && run);
  map = view.map && new bitmend.ChipMap(byId("map"), view.map, { onSelect });
  byId("map").chipMap = map;
}

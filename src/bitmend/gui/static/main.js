// What each control does.

import { Complaint, attempt, get, post, upload } from "./api.js";
import { byId } from "./dom.js";
import { fieldFor, fill, form, listFiles, prepare, takesDesign, values } from "./form.js";
import { follow, isActive } from "./job.js";
import { show } from "./stage.js";

const OF_THE_PINS = ["bitstream", "pcf", "package"];
const OF_THE_SUBJECT = [...OF_THE_PINS, "clocks", "names", "device", "chip_pcf", "chip_package"];
const SETTLE_MS = 300;

let setup, lastJob, guessedClocks, pending, uploadsTo;
let latest = 0, running = false;

/** The answer, unless something else was asked for in the meantime. */
async function newest(request) {
  const ticket = ++latest;
  document.body.setAttribute("aria-busy", true);
  try {
    const view = await request;
    return ticket === latest ? view : null;
  } finally {
    if (ticket === latest) document.body.removeAttribute("aria-busy");
  }
}

async function openSubject() {
  const fields = values();
  if (running || !(fields.bitstream || fields.device)) return;
  const view = await newest(post(takesDesign() ? "design" : "chip", fields));
  if (view && !running) show(view);
  return view;
}

/** The clocks that a design has are a good guess, until the user types others. */
async function openAnew() {
  if (form.elements.clocks.value === guessedClocks) fill({ clocks: "" });
  const view = await openSubject();
  if (view?.clocks && !form.elements.clocks.value) fill({ clocks: (guessedClocks = view.clocks.join(" ")) });
}

async function openRun(run) {
  const view = await newest(get("run", { run }));
  if (!view) return;
  const log = run === lastJob?.run ? lastJob.log : [];
  const heard = log.filter(({ kind }) => kind === "warning").map(({ text }) => text);
  show({ ...view, run, logged: log.length > 0, warnings: [...new Set([...view.warnings, ...heard])] });
}

async function work(request) {
  clearTimeout(pending);
  running = byId("start").disabled = byId("runs").disabled = true;
  try {
    lastJob = await follow(await request);
    await listFiles();
    if (lastJob.state === "done") await openRun(lastJob.run);
  } finally {
    running = byId("start").disabled = byId("runs").disabled = false;
    if (!document.activeElement.offsetParent) byId("start").focus();
  }
}

/** Arrow keys pass many choices on their way through a list. */
function soon(open) {
  clearTimeout(pending);
  pending = setTimeout(attempt(open), SETTLE_MS);
}

function changed({ target }) {
  if (OF_THE_PINS.includes(target.name)) soon(openAnew);
  else if (OF_THE_SUBJECT.includes(target.name)) soon(openSubject);
}

async function addFiles(files, target) {
  const fields = {};
  for (const file of files) {
    if (file.size > setup.largest) {
      throw new Complaint({ message: `${file.name}: larger than the limit of ${setup.largest >> 20} MiB` });
    }
    const { name, kind } = await upload(file);
    const field = target || fieldFor(kind);
    if (field && (kind !== "bitstream" || takesDesign())) fields[field] = name;
  }
  await use(fields);
}

async function use(fields) {
  await listFiles();
  fill(fields);
  if (OF_THE_SUBJECT.some((name) => name in fields)) await openAnew();
}

function listen() {
  const on = (target, event, listener) => target.addEventListener(event, attempt(listener));
  form.addEventListener("submit", (event) => event.preventDefault());
  on(form, "submit", () => running || work(post("start", values())));
  form.addEventListener("change", changed);
  on(byId("cancel"), "click", () => post("cancel"));
  on(byId("resume"), "click", () => work(post("resume")));
  byId("runs").addEventListener("change", ({ target: { value } }) => value && soon(() => openRun(value)));
  on(byId("example"), "click", async () => use({ action: "campaign", ...(await post("example")) }));

  for (const button of document.querySelectorAll("[data-upload]")) {
    button.addEventListener("click", () => {
      uploadsTo = button.dataset.upload;
      byId("upload").value = "";
      byId("upload").click();
    });
  }
  on(byId("upload"), "change", ({ target }) => addFiles([...target.files], uploadsTo));
  for (const event of ["dragover", "drop"]) document.addEventListener(event, (drag) => drag.preventDefault());
  on(document, "drop", ({ dataTransfer }) => addFiles([...dataTransfer.files]));
}

await attempt(async () => {
  setup = await get("setup");
  byId("folder").textContent = setup.folder;
  await prepare(setup);
  listen();
  document.body.dataset.ready = true;
  const [job, run] = [await get("job"), new URLSearchParams(location.hash.slice(1)).get("run")];
  if (isActive(job)) await work(job);
  else if (run) await openRun(run);
  else await openSubject();
})();

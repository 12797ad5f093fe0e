// What each control does.

import { Complaint, attempt, get, post, upload } from "./api.js";
import { byId } from "./dom.js";
import { fieldFor, fill, form, listFiles, prepare, takesDesign, values } from "./form.js";
import { follow, isActive } from "./job.js";
import { show } from "./stage.js";

const OF_THE_SUBJECT = ["bitstream", "pcf", "clocks", "package", "names", "device", "chip_pcf", "chip_package"];

let setup, latest = 0, running = false, logged, uploadsTo;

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
  if (running) return;
  if (!fields.bitstream && !fields.device) return;
  const view = await newest(post(takesDesign() ? "design" : "chip", fields));
  if (!view || running) return;
  show({ subject: takesDesign() ? "Design" : "Device", ...view });
}

async function openRun(run) {
  const view = await newest(get("run", { run }));
  if (view) show({ subject: run, run, logged: run === logged, ...view });
}

async function work(request) {
  running = byId("start").disabled = byId("runs").disabled = true;
  try {
    const job = await follow(await request);
    logged = job.run;
    await listFiles();
    if (job.state === "done") await openRun(job.run);
  } finally {
    running = byId("start").disabled = byId("runs").disabled = false;
    if (document.activeElement === document.body) byId("start").focus();
  }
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
  if (OF_THE_SUBJECT.some((name) => name in fields)) await openSubject();
}

function listen() {
  const on = (target, event, listener) => target.addEventListener(event, attempt(listener));
  form.addEventListener("submit", (event) => event.preventDefault());
  on(form, "submit", () => running || work(post("start", values())));
  form.addEventListener("change", ({ target }) => OF_THE_SUBJECT.includes(target.name) && attempt(openSubject)());
  on(byId("cancel"), "click", () => post("cancel"));
  on(byId("resume"), "click", () => work(post("resume")));
  on(byId("runs"), "change", ({ target }) => target.value && openRun(target.value));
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

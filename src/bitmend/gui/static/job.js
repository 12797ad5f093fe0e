// Following a job: its progress and its log, until it ends.

import { complain, get } from "./api.js";
import { byId, element, prose, showCommand } from "./dom.js";
import { show } from "./stage.js";

const POLL_MS = 250;
const NAMES = { campaign: "The campaign", heal: "Healing", selftest: "The self-test", grade: "Grading" };
const STATES = {
  running: "is running",
  cancelling: "stops at its next step",
  cancelled: "was cancelled",
  failed: "could not be done",
  done: "is done",
};

export const isActive = ({ state }) => state === "running" || state === "cancelling";

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

const line = ({ seconds, kind, text }) =>
  element("li", { "data-kind": kind }, element("time", {}, clock(seconds)), element("span", {}, ...prose(text)));

function showLog(entries) {
  const log = byId("log");
  const pane = log.parentElement;
  if (log.dataset.last === String(entries.at(-1)?.seconds)) return;
  log.dataset.last = entries.at(-1)?.seconds;
  const atEnd = pane.scrollTop + pane.clientHeight >= pane.scrollHeight - 8;
  log.replaceChildren(...entries.map(line));
  if (atEnd) pane.scrollTop = pane.scrollHeight;
}

function showStatus(job) {
  const title = `${NAMES[job.action]} ${STATES[job.state]}`;
  if (byId("title").textContent !== title) byId("title").textContent = title;
  byId("progress").hidden = byId("cancel").hidden = !isActive(job);
  byId("resume").hidden = job.state !== "cancelled";
  const bar = byId("progress").firstChild;
  if (job.share === null) bar.removeAttribute("value");
  else bar.value = job.share;
  byId("stage-name").textContent = job.stage + (job.share === null ? "" : `, ${Math.floor(100 * job.share)}%`);
  byId("elapsed").textContent = clock(job.seconds);
  showCommand(byId("command"), job.command);
  showLog(job.log);
}

/** Gives the job as it ended. */
export async function follow(job) {
  show({ title: "", logged: true });
  showStatus(job);
  byId("cancel").focus();
  while (isActive(job)) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    showStatus((job = await get("job")));
  }
  complain(job.error);
  return job;
}

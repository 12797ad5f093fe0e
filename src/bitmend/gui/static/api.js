// Calls to the server, and the one place where their errors are shown.

import { byId, element, prose } from "./dom.js";

export class Complaint extends Error {
  constructor({ message, hint }) {
    super(message);
    this.hint = hint;
  }
}

export const address = (path, query = {}) => `${path}?${new URLSearchParams(query)}`;

async function call(url, request) {
  const response = await fetch(url, request).catch(() => null);
  if (!response?.ok) {
    const message = response ? `the workbench refused: ${response.statusText}` : "the workbench has ended";
    throw new Complaint({ message, hint: "launch 'bitmend gui', and open the address that it prints" });
  }
  const answer = await response.json();
  if (answer.complaint) throw new Complaint(answer.complaint);
  return answer;
}

export const get = (path, query) => call(address(path, query));

export const post = (path, fields = {}) =>
  call(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) });

export const upload = (file) => call(address("upload", { name: file.name }), { method: "POST", body: file });

/** With no complaint, it clears the last one. */
export function complain(complaint) {
  const box = byId("complaint");
  box.hidden = !complaint;
  if (!complaint) return;
  box.replaceChildren(element("strong", {}, ...prose(complaint.message)));
  if (complaint.hint) box.append(element("span", {}, `Hint: ${complaint.hint}`));
}

/** Makes a listener of something that calls the server. */
export const attempt = (work) => async (...given) => {
  complain(null);
  try {
    await work(...given);
  } catch (error) {
    if (!(error instanceof Complaint)) throw error;
    complain(error);
  }
};

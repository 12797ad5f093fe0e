// Making elements. Text only ever becomes a text node, so no name can turn into markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

/** An attribute whose value is a function is a listener. Children that are false are left out. */
export const element = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A sentence of bitmend's, with its `names` set as code. */
export const prose = (text) =>
  text.split("`").map((part, n) => (n % 2 ? element("code", {}, part) : part));

export function showCommand(holder, command) {
  if (holder.dataset.command === command) return;
  holder.dataset.command = command ?? "";
  holder.hidden = !command;
  const copy = async ({ target }) => {
    await navigator.clipboard.writeText(command);
    target.textContent = "Copied";
  };
  holder.replaceChildren(
    element("code", { tabindex: 0, "aria-label": "The command that does the same" }, command),
    element("button", { type: "button", class: "link", click: copy }, "Copy"),
  );
}

// Elements are made here and nowhere else. Strings become text, so no name can become markup.

const SIGNS = { critical: "×", uncertain: "?" };

function element(tagAndClasses, attributes = {}, ...children) {
  const [tag, ...classes] = tagAndClasses.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else made.setAttribute(name, value);
  }
  made.append(...children.flat().filter(Boolean));
  return made;
}

function swatch(kind) {
  return element(`span.swatch.${kind.look}`, { "aria-hidden": true }, SIGNS[kind.look]);
}

function counted(number) {
  return number.toLocaleString("en-US");
}

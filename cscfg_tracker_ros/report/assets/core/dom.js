// Building the page's elements. Text from the data only ever reaches the page as text nodes.

export const byId = (id) => document.getElementById(id);

/** Children may be nested in lists, and those that are null, false or undefined are left out. */
const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

/** `kind` is a tag with any classes, as "p.soft". */
export function element(kind, properties = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  const { style = {}, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  node.classList.add(...classes);
  Object.assign(node.style, style);
  node.append(...present(children));
  return node;
}

export function svgElement(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.append(...present(children));
  return node;
}

export const fill = (node, ...children) => node.replaceChildren(...present(children));

/** Leaves a node alone if it says this already, so that a reader's selection stays. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Leaves a field alone while someone is typing in it. */
export function setValue(field, value) {
  if (document.activeElement !== field) field.value = value;
}

export const button = (words, onclick, more = {}) => element("button", { type: "button", onclick, ...more }, words);
export const note = (...words) => element("p.soft", {}, words);
export const link = (words, href) => element("a", { href, target: "_blank" }, words);

export function table(headings, rows) {
  const line = (tag) => (cells) =>
    element(
      "tr",
      {},
      cells.map((cell) => element(tag, {}, cell)),
    );
  return element(
    "table",
    {},
    headings.length > 0 && element("thead", {}, line("th")(headings)),
    element("tbody", {}, rows.map(line("td"))),
  );
}

/** Returns a function that calls `work` once before the next paint, however often it is called itself. */
export function beforePaint(work) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      work();
    });
  };
}

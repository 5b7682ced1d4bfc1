// Pieces that several panels are made of.

import { button, byId, element, note } from "../core/dom.js";
import { colourOf, meaningOf } from "../core/flight.js";
import { count, sentence } from "../core/words.js";
import { send } from "../sources/link.js";

const PAGE_OF_ROWS = 100;
const SAID_FOR = 7000; // Milliseconds.

export const classLabel = (name) =>
  element("span.class", { title: meaningOf(name) }, element("i", { style: { background: colourOf(name) } }), name);

export const heading = (words, ...aside) => element("h3", {}, element("span", {}, words), aside);

/** A row that a click or Enter chooses. The up and down arrows go to its neighbours, and other keys pass on. */
export function choosable(node, onchoose) {
  node.tabIndex = 0;
  node.classList.add("row");
  node.onclick = ({ target }) => target.closest("button, input, a") || onchoose();
  node.onkeydown = (event) => {
    if (event.target !== node) return;
    if (event.key === "Enter") return onchoose();
    const neighbour = { ArrowUp: node.previousElementSibling, ArrowDown: node.nextElementSibling }[event.key];
    if (!neighbour) return;
    event.preventDefault();
    neighbour.focus();
  };
  return node;
}

/**
 * Puts a list into `box`, and returns the function that shows items in it, or else some words.
 * `make(item)` returns a row's `node`, and an `update(item)`. A row stays for as long as its key does, so that
 * it keeps the focus and whatever is being typed in it.
 */
export function rowList(box, keyOf, make) {
  let [rows, most, shown] = [new Map(), PAGE_OF_ROWS, []];
  const [list, empty] = [element("ul"), note()];
  const more = button("", () => ((most *= 2), show(...shown)), { className: "more" });
  box.append(list, empty, more);

  function show(items, words = "") {
    shown = [items, words];
    const page = items.slice(0, most);
    const kept = new Map(page.map((item) => [keyOf(item), rows.get(keyOf(item)) ?? make(item)]));
    rows.forEach(({ node }, key) => kept.has(key) || node.remove());
    rows = kept;
    page.forEach((item, index) => {
      const { node, update } = rows.get(keyOf(item));
      if (list.children[index] !== node) list.insertBefore(node, list.children[index] ?? null);
      update(item);
    });
    Object.assign(empty, { hidden: items.length > 0, textContent: words });
    Object.assign(more, { hidden: items.length <= most, textContent: `Show more of ${count(items.length)}` });
  }
  return show;
}

let saying = 0;

/** Shows a passing message over the map. */
export function say(words, isTrouble = false) {
  Object.assign(byId("said"), { hidden: false, textContent: sentence(words), className: isTrouble ? "trouble" : "" });
  clearTimeout(saying);
  saying = setTimeout(() => (byId("said").hidden = true), SAID_FOR);
}

/** Sends a command to the nodes. What it changes shows by itself, so only a refusal is said. */
export async function command(fields) {
  const reply = await send(fields);
  if (!reply.ok) say(reply.message, true);
  return reply.ok;
}

/** A button for what cannot be undone, which acts at its second press. */
export function carefulButton(words, act) {
  const reset = () => Object.assign(node, { textContent: words, className: "" });
  const press = () =>
    node.className
      ? (reset(), act())
      : Object.assign(node, { textContent: `Really ${words.toLowerCase()}?`, className: "danger" });
  const node = button(words, press, { onblur: reset });
  return node;
}

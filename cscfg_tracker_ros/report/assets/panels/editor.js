// A field for a rule's text, with numbered lines, that can mark the place of a fault.

import { element, fill } from "../core/dom.js";

const MOST_ROWS = 16;

export function ruleEditor(ariaLabel) {
  const field = element("textarea", { ariaLabel, spellcheck: false, wrap: "off", autocapitalize: "off" });
  const [numbers, behind] = [
    element("pre.numbers", { ariaHidden: "true" }),
    element("pre.behind", { ariaHidden: "true" }),
  ];

  /** A copy of the text lies behind the field, unseen but for the mark. Lines and columns count from 1. */
  function markFault(line = 0, column = 0) {
    const lines = field.value.split("\n");
    const marked = (text) => {
      const start = Math.max(column - 1, 0);
      const [word] = text.slice(start).match(column ? /^(\w+|.?)/ : /^.*/);
      return element(
        "span.faulty",
        {},
        text.slice(0, start),
        element("mark", {}, word || " "),
        text.slice(start + word.length),
      );
    };
    field.rows = Math.min(lines.length + 1, MOST_ROWS);
    field.ariaInvalid = String(line > 0);
    fill(
      numbers,
      lines.map((_, index) => element(index + 1 === line ? "span.faulty" : "span", {}, `${index + 1}\n`)),
    );
    fill(
      behind,
      lines.map((text, index) => (index + 1 === line ? marked(text) : `${text}\n`)),
    );
    if (!line) return;
    const caret = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, Math.max(column - 1, 0));
    const mark = behind.querySelector("mark");
    field.setSelectionRange(caret, caret);
    field.focus({ preventScroll: true });
    if (mark) field.scrollTo(mark.offsetLeft - field.clientWidth / 2, mark.offsetTop - field.clientHeight / 2);
  }

  field.oninput = () => markFault();
  field.onscroll = () => {
    behind.style.translate = `${-field.scrollLeft}px ${-field.scrollTop}px`;
    numbers.style.translate = `0 ${-field.scrollTop}px`;
  };
  return {
    node: element("div.editor", {}, behind, field, numbers),
    text: () => field.value,
    setText: (text) => ((field.value = text), markFault()),
    markFault,
  };
}

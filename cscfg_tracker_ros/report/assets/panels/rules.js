// The console's zones and rules. The nodes hold them, so a change shows here when it comes back from there.

import { button, byId, element, fill, setText } from "../core/dom.js";
import { flight, meaningOf, NORMAL } from "../core/flight.js";
import { outlineOf } from "../core/geometry.js";
import { on } from "../core/state.js";
import { sentence } from "../core/words.js";
import { editOutline } from "../map/outline.js";
import { frameLines } from "../map/view.js";
import { send } from "../sources/link.js";
import { ruleEditor } from "./editor.js";
import { carefulButton, command, heading, rowList } from "./parts.js";

const EXAMPLE = `# Say in this line what the rule is for.
language 2

let area = zone("closed")

Start -> enters(area) say "entered {area}"
`;

function editZone(name) {
  const field = element("input", {
    placeholder: "Name of the zone",
    ariaLabel: "Name of the zone",
    required: true,
    maxLength: 80,
  });
  async function finish(rings) {
    const chosen = name ?? field.value.trim();
    if (!name && Object.hasOwn(flight.zones, chosen)) return `There is a zone "${chosen}" already.`;
    const { ok, message } = await send({ do: "zone", name: chosen, points: outlineOf(rings) });
    return ok ? null : sentence(message);
  }
  if (name) frameLines(flight.zones[name]);
  editOutline({
    given: name && flight.zones[name],
    fields: name ? element("b", {}, name) : field,
    action: "Save zone",
    finish,
  });
}

function zoneRow(name) {
  const remove = carefulButton("Delete", () => command({ do: "zone", name, points: [] }));
  return {
    node: element(
      "li.zone.line",
      {},
      element("span.who", {}, name),
      button("Move", () => editZone(name)),
      remove,
    ),
    update() {},
  };
}

/** The form of a rule. `request()` gives what to send, and a refusal is shown at its place in the text. */
function ruleForm({ editor, fields, request, extra, done = () => {} }) {
  const outcome = element("p", { role: "status" });
  async function submit(more) {
    Object.assign(outcome, { className: "soft", textContent: "Checking…" });
    const { ok, message, line, column } = await send({ do: "rule", ...request(), ...more });
    const words = ok
      ? message || (more.check ? "The rule is sound." : "Done.")
      : `${sentence(message)} Nothing was changed.`;
    Object.assign(outcome, { className: ok ? "good" : "trouble", textContent: sentence(words) });
    editor.markFault(ok ? 0 : line, column);
    if (ok && !more.check) done();
  }
  const buttons = element(
    "div.line",
    {},
    element("button.primary", {}, "Apply"),
    button("Check", () => submit({ check: true })),
    extra,
  );
  const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && submit({});
  return element(
    "form.rule-form",
    { onsubmit: (event) => (event.preventDefault(), submit({})), onkeydown },
    fields,
    editor.node,
    outcome,
    buttons,
  );
}

function ruleRow(rule) {
  const { name } = rule;
  const [editor, constants, about, own] = [
    ruleEditor(`The text of ${name}`),
    element("div.constants"),
    element("small"),
    element("span.badge"),
  ];
  const changed = () => [...constants.querySelectorAll("input")].filter((field) => field.value !== field.defaultValue);
  const request = () => ({
    name,
    enabled: rule.enabled,
    ...(editor.text() === rule.text ? {} : { text: editor.text() }),
    constants: Object.fromEntries(changed().map((field) => [field.name, field.value])),
  });
  const remove = carefulButton("Remove", () => command({ do: "rule", name, remove: true }));
  async function onchange() {
    await command({ do: "rule", name, enabled: toggle.checked }).then((ok) => ok || (toggle.checked = rule.enabled));
  }
  const toggle = element("input", {
    type: "checkbox",
    role: "switch",
    ariaLabel: name,
    disabled: name === NORMAL,
    onchange,
  });
  const dropped = element("small.trouble");
  const summary = element("summary", {}, element("b", {}, name), own, about, dropped);
  const node = element(
    "li.rule",
    {},
    toggle,
    element("details", {}, summary, ruleForm({ editor, fields: constants, request, extra: remove })),
  );
  let shown = {};
  function update(newest) {
    rule = newest;
    toggle.checked = rule.enabled;
    remove.hidden = !rule.own;
    setText(about, meaningOf(name));
    setText(own, rule.own ? "written in flight" : "");
    setText(dropped, rule.dropped ? sentence(`It was switched off: ${rule.dropped}`) : "");
    if (rule.text !== shown.text) editor.setText(rule.text);
    if (JSON.stringify(rule.constants) !== JSON.stringify(shown.constants)) {
      const field = ([key, value]) =>
        element(
          "label",
          {},
          element("span", {}, key),
          element("input", { name: key, defaultValue: value, spellcheck: false }),
        );
      fill(constants, Object.entries(rule.constants).map(field));
    }
    shown = rule;
  }
  return { node, update };
}

function newRule() {
  const editor = ruleEditor("The text of the new rule");
  const name = element("input", {
    placeholder: "Name of the rule",
    ariaLabel: "Name of the rule",
    required: true,
    maxLength: 80,
  });
  const request = () => ({ name: name.value.trim(), text: editor.text(), enabled: true });
  editor.setText(EXAMPLE);
  const form = ruleForm({ editor, fields: element("div.line", {}, name), request, done: () => (name.value = "") });
  return Object.assign(form, { id: "new-rule", hidden: true });
}

export function setUpRules() {
  const [zones, rules, form] = [element("div"), element("div"), newRule()];
  function write() {
    form.hidden = !form.hidden;
    form.querySelector("input").focus();
  }
  zones.append(
    heading(
      "Zones",
      button("Draw a zone", () => editZone()),
    ),
  );
  rules.append(heading("Rules", button("Write a rule", write)), form);
  fill(byId("rules"), element("div.parts", {}, zones, rules));
  const showZones = rowList(zones, (name) => name, zoneRow);
  const showRules = rowList(rules, ({ name }) => name, ruleRow);
  const ranks = new Map(); // By name, as it first came, so that a row does not leap away when it is switched.
  function show() {
    for (const { name, enabled } of flight.rules) if (!ranks.has(name)) ranks.set(name, enabled ? 0 : 1);
    showZones(
      Object.keys(flight.zones).sort(),
      "None. A rule refers to a zone by its name: closed_zone watches the one called “closed”.",
    );
    showRules(
      flight.rules.toSorted((a, b) => ranks.get(a.name) - ranks.get(b.name)),
      "The meta tracker has not said which it has.",
    );
  }
  on("rules", show);
  show();
}

// Naming the chosen vehicle, marking it, and having a gimbal follow it.

import { button, element, setText } from "../core/dom.js";
import { markOf } from "../core/flight.js";
import { on, state } from "../core/state.js";
import { whereabouts } from "./alerts.js";
import { command } from "./parts.js";

const KINDS = [
  ["friendly", "Friendly", "Silence its alerts"],
  ["interest", "Of interest", "Keep it labelled, and list it first"],
];

export function markPart() {
  const setMark = (fields) => command({ do: "mark", track: state.track, ...fields });
  const name = element("input", { placeholder: "Name this vehicle", ariaLabel: "Name", maxLength: 80 });
  const onsubmit = (event) => (event.preventDefault(), setMark({ name: name.value.trim() }));
  const kinds = KINDS.map(([kind, words, title]) =>
    button(words, () => setMark({ kind: markOf(state.track)?.kind === kind ? "" : kind }), { title }),
  );
  const follow = button(
    "Follow",
    () => command({ do: "follow", track: markOf(state.track)?.followed ? 0 : state.track }),
    { title: "Publish its predicted position, for a camera's gimbal" },
  );
  const doubt = element("p.doubt");
  let shown = "";
  on("track marks", () => {
    const mark = markOf(state.track);
    const stored = JSON.stringify([state.track, mark?.name ?? ""]);
    if (stored !== shown) name.value = mark?.name ?? "";
    shown = stored;
    KINDS.forEach(([kind], index) => (kinds[index].ariaPressed = String(mark?.kind === kind)));
    follow.ariaPressed = String(Boolean(mark?.followed));
    setText(
      doubt,
      [mark && whereabouts(mark), mark?.followed && !mark.ended && "Its position is published for the gimbal."]
        .filter(Boolean)
        .join(" "),
    );
  });
  return element(
    "div",
    { id: "its-mark" },
    element("form.line", { onsubmit }, name, element("button", {}, "Name")),
    element("div.line", {}, kinds, follow),
    doubt,
  );
}

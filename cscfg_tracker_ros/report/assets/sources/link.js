// The console's WebSocket, which docs/protocol.md describes. It opens again whenever it closes or falls silent.

import { flight } from "../core/flight.js";
import { announce } from "../core/state.js";

const SILENCE = 3500; // Milliseconds with no message after which the link counts as down,
const GIVE_UP = 10_000; // and after which a new socket is tried.
const RETRY = 1000;
const LONGEST_COMMAND = 64_000; // Bytes.

const waiting = new Map();
let socket = null;
let lastRef = 0;

/** When the last message came, by `performance.now`. */
export let heard = performance.now();

function setLinked(linked) {
  if (flight.linked === linked) return;
  flight.linked = linked;
  announce("linked");
}

/** Calls `take` with every message that is not a reply. */
export function connect(take) {
  const address = new URL(`socket${location.search}`, location.href);
  address.protocol = location.protocol === "https:" ? "wss:" : "ws:";
  socket = new WebSocket(address);
  let timers = [setTimeout(drop, GIVE_UP)];

  function drop() {
    timers.forEach(clearTimeout);
    socket.onmessage = socket.onclose = null;
    socket.close();
    waiting.forEach((resolve) =>
      resolve({ ok: false, message: "The link went down before the answer came. Check whether it was done." }),
    );
    waiting.clear();
    setLinked(false);
    setTimeout(connect, RETRY, take);
  }

  socket.onclose = drop;
  socket.onmessage = ({ data }) => {
    heard = performance.now();
    timers.forEach(clearTimeout);
    timers = [setTimeout(setLinked, SILENCE, false), setTimeout(drop, GIVE_UP)];
    setLinked(true);
    const message = JSON.parse(data);
    if (message.type !== "reply") return take(message);
    waiting.get(message.ref)?.(message);
    waiting.delete(message.ref);
  };
}

/** Sends a command, and resolves to its reply. One that could not be sent has `ok` false too. */
export async function send(command) {
  const ref = ++lastRef;
  const text = JSON.stringify({ ...command, ref });
  if (!flight.linked) return { ok: false, message: "The link is down, so nothing was sent." };
  if (new Blob([text]).size > LONGEST_COMMAND)
    return { ok: false, message: "That is longer than 64 kB, so it was not sent." };
  socket.send(text);
  return new Promise((resolve) => waiting.set(ref, resolve));
}

// The Mark button. Each tap is a mark, and the button says what became of it.

import { ask, element, show } from "./common.js";

const PATIENCE_MS = 15000; // the device answers within 10 s
const SHOWN_MS = 3000;
const TROUBLE_SHOWN_MS = 10000;

let outcomes = []; // for each recent tap: the button's words and any trouble, or null until known
let timer;

function answered({ saved, placed }) {
  if (saved === false) return ["Not saved", `waits in memory${placed ? "" : ", with no position"}: the card did not take it.`];
  return placed === false ? ["Set, no place", "has its time, but no position."] : ["✓ Set"];
}

// Only a refusal shows that no mark was set.
function failed({ status, message }) {
  if (status < 500 || status === 503) return ["Not set", `was not set. ${message}`];
  return ["Maybe set", "got no answer. If it was set, it shows under Events."];
}

// The button tells of the last tap, and the banner of each recent one that met trouble.
function tell() {
  const name = (k) => (outcomes.length > 1 ? `Mark ${k + 1} of ${outcomes.length}` : "The mark");
  const troubles = outcomes.flatMap((outcome, k) => (outcome?.[1] ? `${name(k)} ${outcome[1]}` : []));
  const isWaiting = outcomes.includes(null);
  const times = outcomes.length > 1 && !troubles.length ? ` ×${outcomes.length}` : "";
  show(element("mark"), isWaiting ? "Mark…" : (outcomes[outcomes.length - 1]?.[0] ?? "Mark") + times);
  show(element("marked"), troubles.slice(-2).join(" "));
  clearTimeout(timer);
  if (isWaiting || !outcomes.length) return;
  timer = setTimeout(() => {
    outcomes = [];
    tell();
  }, troubles.length ? TROUBLE_SHOWN_MS : SHOWN_MS);
}

element("mark").onclick = async () => {
  const k = outcomes.push(null) - 1;
  tell();
  outcomes[k] = await ask("/api/mark", {}, PATIENCE_MS).then(answered, failed);
  tell();
};

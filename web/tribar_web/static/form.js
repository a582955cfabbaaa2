// What the forms share. A field follows the device until it is edited, and only edits are sent.
// The rules are the device's: it checks the edits before the PIN is asked for.
//
// A part of the page has a `form` and its `route`, a `show` for the device's answer, and a `body`
// that makes the request for some keys. It may have `refusals` of its own, a `checked` for the
// device's check, a `next` that says what is left to do after saving, and `isOpen` for no PIN.

import { ask, make, show } from "./common.js";
import { askPin } from "./pin.js";

export const edited = new Set();
const editedKeys = ({ form }) => [...form.elements].filter((input) => edited.has(input)).map((input) => input.name);
const beside = (input) => input.closest(".group") ?? input.parentNode;

export function follow(input, value) {
  if (!edited.has(input) && input.value !== String(value)) input.value = value;
}

function showNote(input, text, isRefused) {
  const id = `note-${input.name}`;
  const note = document.getElementById(id) ?? beside(input).insertAdjacentElement("afterend", Object.assign(make("p"), { id }));
  note.className = isRefused ? "note refused" : "note";
  show(note, text ?? "");
  input.setAttribute("aria-describedby", id);
  input.ariaInvalid = isRefused && edited.has(input);
}

// Reads the device again, and settles with its check of the edits. A late answer is not shown.
export async function renew(part, keys) {
  const turn = (part.asked = (part.asked ?? 0) + 1);
  const isNewest = () => turn === (part.shown = Math.max(part.shown ?? 0, turn));
  const state = await ask(part.route, null, 5000);
  if (isNewest()) part.show(state);
  const check = await ask(`${part.route}/check`, part.body(keys ?? editedKeys(part)), 5000);
  Object.assign(check.refusals, part.refusals?.(check));
  if (!isNewest()) return check;
  part.checked?.(check);
  for (const input of part.form.querySelectorAll("[name]")) {
    showNote(input, check.refusals[input.name] ?? check.warnings[input.name], input.name in check.refusals);
  }
  return check;
}

function forget(part, keys) {
  for (const input of part.form.elements) if (keys.includes(input.name)) edited.delete(input);
}

export const unsaved = () => (edited.size ? " Your other changes are not saved yet." : "");

// Saves the edits of these parts, or only those of some keys. Settles with whether it did.
export async function save(parts, question, verb, say, only) {
  const due = [], warnings = [];
  for (const part of parts) {
    const keys = only ?? editedKeys(part);
    const check = await renew(part, keys);
    const refused = [...part.form.elements].find((input) => input.name in check.refusals);
    if (refused) {
      say("Not saved. See the marked field.");
      refused.focus();
      beside(refused).nextSibling.scrollIntoView({ block: "center" });
      return false;
    }
    warnings.push(...check.changed.flatMap((key) => check.warnings[key] ?? []));
    if (check.changed.length || part.body(keys).guided) due.push([part, keys]);
    else forget(part, keys);
  }
  if (!due.length) return say(`Nothing has changed.${unsaved()}`);
  async function send(pin) {
    for (const [part, keys] of due) {
      await renew(part, keys); // another phone may have saved while the PIN was typed
      const answer = await ask(part.route, { ...part.body(keys), pin });
      forget(part, keys);
      part.shown = ++part.asked;
      part.show(answer);
    }
    say(`✓ Saved.${due.map(([part]) => part.next?.() ?? "").join("")}${unsaved()}`);
    return true;
  }
  return due.every(([part]) => part.isOpen) ? send() : askPin(question, verb, send, warnings);
}

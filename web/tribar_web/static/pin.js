// Asks for the PIN and sends a change with it. The PIN is kept nowhere.

import { ask, make, show } from "./common.js";

// Settles with the device's answer, or with null if the visitor gives up.
export const withPin = (question, verb, route, body) => askPin(question, verb, (pin) => ask(route, { ...body, pin }));

export function askPin(question, verb, send, warnings = []) {
  const input = Object.assign(make("input"), { type: "password", inputMode: "numeric", autocomplete: "off", required: true });
  const cancel = Object.assign(make("button", "", "Cancel"), { type: "button" });
  const confirm = make("button", "main", verb);
  const refusal = make("p");
  refusal.setAttribute("role", "alert");
  const label = make("label", "", make("span", "", "PIN"), input);
  const form = make("form", "", make("h2", "", question), ...warnings.map((text) => make("p", "note", text)), label, refusal, make("div", "buttons", cancel, confirm));
  const dialog = document.body.appendChild(make("dialog", "", form));
  ask("/api/settings").then((about) => {
    if (about.demo_pin) show(label.firstChild, `PIN (demo: ${about.demo_pin})`);
    if (!about.has_pin) show(refusal, "This device has no PIN. Set web.pin in its settings file.");
  }, () => {});

  return new Promise((settle) => {
    cancel.onclick = () => dialog.close();
    dialog.onclose = () => {
      dialog.remove();
      settle(null);
    };
    form.onsubmit = async (event) => {
      event.preventDefault();
      confirm.disabled = true;
      try {
        settle(await send(input.value));
        dialog.close();
      } catch (error) {
        show(refusal, error.message);
        input.value = "";
        confirm.disabled = false;
      }
    };
    dialog.showModal();
    dialog.scrollTop = 0; // the warnings before the PIN
  });
}

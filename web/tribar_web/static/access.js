// The Wi-Fi and the PIN. The page goes on asking while the phone changes networks.

import { ask, element, show } from "./common.js";
import { edited, follow, save, unsaved } from "./form.js";

const form = element("wifi");
const fields = [...form.querySelectorAll("[name*='.']")];
const say = (text) => show(element("wifi-message"), text);
const SECRETS = { "wifi.password": "a new password", "web.pin": "a new PIN" };
let said = "", trial;

const awaited = () => trial.awaited.map((key) => SECRETS[key]).join(" and ");

function showAccess(state) {
  trial = state.trial;
  access.isOpen = trial?.is_rescue;
  const values = trial && !trial.is_rescue ? { "wifi.name": trial.name, "wifi.country": trial.country } : state.settings;
  for (const input of fields) {
    // The password stays during its trial, since the phone needs it to join.
    if (!(trial && input.name === "wifi.password")) follow(input, values[input.name] ?? "");
    input.parentNode.hidden = !state.changeable.includes(input.name);
  }
  follow(form.again, "");
  form.again.parentNode.hidden = form["web.pin"].parentNode.hidden;
  if (state.message !== said) say((said = state.message) && said + unsaved());
  element("trial").hidden = !trial;
  if (!trial) return;
  const time = `${Math.ceil(trial.left_s / 60)} min`;
  show(element("trial").firstElementChild, trial.is_rescue
    ? `For ${time} you can choose ${awaited()} without the old PIN.`
    : `Within ${time}, join “${trial.name}”, come back here and tap Keep. Otherwise the old Wi-Fi returns.`);
  const isOldGone = trial.is_rescue && !trial.awaited.includes("wifi.password");
  show(element("back"), isOldGone ? "Close Tribar-setup" : "Use the old Wi-Fi");
  Object.assign(element("keep"), { hidden: trial.is_rescue, disabled: !trial.is_on_air });
}

export const access = {
  form,
  route: "/api/access",
  show: showAccess,
  body: (keys) => ({
    settings: Object.fromEntries(fields
      .filter(({ name, value }) => keys.includes(name) && (value || !(name in SECRETS)))
      .map(({ name, value }) => [name, value])),
  }),
  refusals({ refusals }) {
    if (form.again.value !== form["web.pin"].value && !refusals["web.pin"]) return { again: "Type the same PIN in both fields." };
  },
  next() {
    if (!trial) return "";
    element("trial").scrollIntoView({ block: "center" });
    return trial.is_rescue ? ` Now choose ${awaited()}.` : " The Wi-Fi is on trial until you tap Keep.";
  },
};

form.oninput = ({ target }) => {
  edited.add(target);
  say("");
};
form.onsubmit = (event) => {
  event.preventDefault();
  save([access], "Change these?", "Change", say).catch((error) => say(error.message));
};
for (const verb of ["keep", "back"]) {
  element(verb).onclick = () => ask(`/api/access/${verb}`, {}).then(showAccess, (error) => say(error.message));
}

// The settings page. The guide shows some of its sections one by one.

import { access } from "./access.js";
import { SYSTEMS, ask, element, make, show } from "./common.js";
import { edited, follow, renew, save } from "./form.js";
import { withPin } from "./pin.js";

const OFFSETS = "bar.offsets_m";
const form = element("settings");
const limits = [form["alert.horizontal_m"], form["alert.vertical_m"]];
const inputs = (key) => [...form.querySelectorAll(`[name="${key}"]`)];
const field = (options) => Object.assign(make("input"), options);
const say = (text) => show(element("message"), text);
const complain = (error) => say(error.message);
const centimetres = (metres) => Math.round(1e4 * metres) / 100;
let steps = [], step = 0, measured, ports;

function write(key, value) {
  inputs(key).forEach((input, k) => {
    if (key === OFFSETS) follow(input, centimetres(value.flat()[k]));
    else if (key !== "solver.systems") follow(input, Array.isArray(value) ? value.join(", ") || "none" : value);
    else if (!edited.has(input)) input.checked = value.includes(input.value);
  });
}

function read(key) {
  const all = inputs(key);
  if (key === "solver.systems") return all.filter((box) => box.checked).map((box) => box.value);
  if (key === OFFSETS) {
    return all.flatMap((_, k) => (k % 3 ? [] : [all.slice(k, k + 3).map((cm) => cm.value && Math.round(100 * cm.value) / 1e4)]));
  }
  const plain = all[0].value.trim().toLowerCase();
  if (key !== "sbas.prn") return plain && !isNaN(plain) ? Number(plain) : plain;
  if (plain === "none") return [];
  return plain.match(/\d/) ? plain.match(/[^\s,;]+/g).map((word) => Number(word) || word) : plain;
}

function showHints() {
  element("preset").value = limits.map((input) => input.value).join();
  if (element("preset").selectedIndex < 0) element("preset").value = "";
  element("by-estimate").hidden = read("bar.vehicle") === "air";
  for (const hint of form.querySelectorAll("[data-app]")) hint.hidden = ![read("flight"), read("map")].includes(hint.dataset.app);
}

function showSettings({ settings, changeable, apps, names, offsets_m, steps_left, offer }) {
  ports = offer?.ports;
  element("receivers").hidden = !offer;
  if (offer) show(element("found"), offer.text);
  if (inputs(OFFSETS).length !== 3 * names.length) {
    element("offsets").replaceChildren(...names.map((name) => make("div", "", make("b", "", name), ...["forward", "right", "up"].map((axis) => (
      make("label", "", axis, field({ name: OFFSETS, ariaLabel: `${name} ${axis}`, type: "number", step: "any" }))
    )))));
  }
  for (const [key, value] of Object.entries({ ...settings, ...apps, [OFFSETS]: offsets_m })) {
    if (key !== limits[1].name) write(key, value);
    for (const input of inputs(key)) input.disabled = !(key in apps || changeable.includes(key));
  }
  element("preset").disabled = limits.some((input) => input.disabled);
  if (form.hidden && location.hash === "#guide") steps = steps_left;
}

const main = {
  form,
  route: "/api/settings",
  show: showSettings,
  body(keys) {
    const body = { settings: {}, apps: {}, guided: steps.length > 0 };
    for (const key of keys) body[key.includes(".") ? "settings" : "apps"][key] = read(key);
    return body;
  },
  checked({ alert_limits }) {
    follow(limits[1], alert_limits.vertical_m); // which can depend on a vehicle that is not saved yet
    showHints();
    if (!form.hidden) return;
    form.hidden = false;
    showStep(0, "replaceState");
    if (location.hash === "#wifi") element("wifi").scrollIntoView();
  },
};

// Each step is in the history, so that the phone's Back is the guide's.
function showStep(number, entry) {
  step = number;
  if (entry) history[entry](step, "");
  document.body.classList.toggle("guided", steps.length > 0);
  for (const section of form.children) section.classList.toggle("step", section.id === steps[step]);
  show(element("progress"), `Setting up: step ${step + 1} of ${steps.length}`);
  show(element("save"), steps.length ? (step + 1 < steps.length ? "Next" : "Finish") : "Save");
  element("previous").hidden = !step;
  say("");
  if (steps.length) scrollTo(0, 0);
}

async function goOn() {
  const from = step;
  const { refusals } = await renew(main);
  const refused = steps.findIndex((id) => Object.keys(refusals).some((key) => element(id).contains(inputs(key)[0])));
  if (step !== from) return;
  if (refused >= 0 && refused < step) history.go(refused - step);
  else if (refused !== step && step + 1 < steps.length) showStep(step + 1, "pushState");
  else if (await save([main], "Save these settings?", "Save", say)) location = "/";
}

function showSpacing({ spacings_m, offsets_m }) {
  measured = offsets_m;
  element("adopt").disabled = !measured || inputs(OFFSETS)[0]?.disabled;
  show(element("adopt"), measured ? `Adopt the measured ${spacings_m.map((m) => (100 * m).toFixed(1)).join(" + ")} cm` : "Not measured yet");
}

function edit(input, value) {
  input.value = value;
  edited.add(input);
}

element("systems").append(...Object.entries(SYSTEMS).map(([value, name]) => (
  make("label", "tick", field({ name: "solver.systems", type: "checkbox", value }), name)
)));
element("preset").oninput = ({ target }) => {
  if (target.value) target.value.split(",").forEach((value, k) => edit(limits[k], value));
};
element("previous").onclick = () => history.back();
onpopstate = ({ state }) => showStep(steps[state] ? state : 0);
element("go-on").onclick = () => withPin("Use these?", "Go on", "/api/receivers", { ports }).then((done) => done && location.reload());
element("adopt").onclick = () => {
  inputs(OFFSETS).forEach((input, k) => edit(input, centimetres(measured.flat()[k])));
  (steps.length ? goOn() : save([main], "Save this spacing?", "Save", say, [OFFSETS])).catch(complain);
};
form.oninput = ({ target }) => {
  if (target.name) edited.add(target);
  showHints();
  say("");
};
form.onchange = () => renew(main).catch(() => {});
form.onsubmit = (event) => {
  event.preventDefault();
  // The Wi-Fi and the PIN go last, since they can end the link and the old PIN.
  (steps.length ? goOn() : save([main, access], "Save these settings?", "Save", say)).catch(complain);
};

element("shutdown").onclick = async () => {
  if (await withPin("Shut the device down?", "Shut down", "/api/shutdown")) {
    show(element("power"), "Shutting down. Cut the power once the lights have been dark for 10 s.");
  }
};

async function poll() {
  const [{ reason }] = await Promise.allSettled([renew(main), renew(access), ask("/api/spacing", null, 5000).then(showSpacing)]);
  Object.assign(element("unread"), { hidden: !form.hidden, textContent: reason?.message });
  setTimeout(poll, 1500);
}

poll();

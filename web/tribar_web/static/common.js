// What every page shares. Text only ever enters a page as text nodes, so names stay text.

export const SYSTEMS = { gps: "GPS", galileo: "Galileo", beidou: "BeiDou", qzss: "QZSS" };

export const element = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function show(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function progress(fraction) {
  return Object.assign(make("progress"), { value: fraction || 0 });
}

// Settles with the answer, or fails with words for the visitor and, if it is a refusal, its `status`.
export async function ask(route, body, patienceMs = 30000) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), patienceMs);
  let response, answer;
  try {
    response = await fetch(route, { ...(body && post), signal: giveUp.signal });
    answer = await response.json();
  } catch {
    throw new Error("No link to the device.");
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

export function showStick(stick) {
  const notice = element("stick");
  notice.hidden = !stick;
  if (!stick) return;
  notice.className = `notice ${stick.state}`;
  const sign = { copying: `${Math.floor(100 * stick.progress)} %`, done: "✓", failed: "✕" }[stick.state];
  show(notice.firstChild, `USB ${sign} ${stick.message}`);
  Object.assign(notice.lastChild, { value: stick.progress, hidden: stick.state !== "copying" });
}

// Each phone keeps its own choice. Storage can be forbidden, and then it lasts for this visit.
export function choice(name, initial, apply) {
  let on = initial;
  try {
    on = JSON.parse(localStorage.getItem(name)) ?? initial;
  } catch {}
  apply(on);
  element(name).onclick = () => {
    apply((on = !on));
    try {
      localStorage.setItem(name, on);
    } catch {}
    dispatchEvent(new Event("choice"));
  };
}

const METRIC = { short: [100, "cm"], length: [1, "m"], speed: [3.6, "km/h"], distance: [1e-3, "km"] };
const AVIATION = { short: [1 / 0.0254, "in"], length: [1 / 0.3048, "ft"], speed: [3600 / 1852, "kt"], distance: [1 / 1852, "NM"] };
export let aviation = false;

export const unit = (kind) => (aviation ? AVIATION : METRIC)[kind];

export function measure(value, kind, digits, round = Math.round) {
  if (value == null) return "–";
  const [factor, name] = unit(kind);
  return `${(round(value * factor * 10 ** digits) / 10 ** digits).toFixed(digits)} ${name}`;
}

choice("units", false, (on) => {
  aviation = on;
  show(element("units"), unit("length")[1]);
});
choice("theme", matchMedia("(prefers-color-scheme: dark)").matches, (on) => {
  document.documentElement.classList.toggle("dark", on);
});

// On each axis the tighter of the two bounds, as the verdict takes them.
export function tightestLevels({ hpl_m, vpl_m, raim_hpl_m, raim_vpl_m }) {
  if (raim_hpl_m == null) return { hpl_m, vpl_m, source: hpl_m == null ? null : "sbas" };
  const wins = (hpl_m <= raim_hpl_m && hpl_m != null) + (vpl_m <= raim_vpl_m && vpl_m != null);
  return { hpl_m: Math.min(hpl_m ?? Infinity, raim_hpl_m), vpl_m: Math.min(vpl_m ?? Infinity, raim_vpl_m), source: ["raim", "both", "sbas"][wins] };
}

// The first screen: verdict, accuracy, position, error bounds and the bar.

import { aviation, element, make, measure, show, SYSTEMS, tightestLevels, unit } from "./common.js";

const WORDS = { good: "Good", degraded: "Degraded", "do-not-use": "Do not use", unknown: "Unknown" };
const MODES = {
  "sbas-open": "SBAS without integrity", gps: "without SBAS",
  receiver: "the receivers' own fixes", coast: "coasting", none: "no position",
};
const BOUNDS = { sbas: "the worst case, by SBAS", raim: "the worst case, by RAIM", both: "the worst case, by SBAS and RAIM" };
const BAR_FAULTS = { moved: "MOVED", "mis-set": "NOT AS SET", "one-direction": "ONE DIRECTION" };
// The look, the sign and the words for each state of a receiver.
const STATES = {
  used: ["used", "✓", "used"], excluded: ["out", "✕", "voted out"],
  starting: ["", "…", "starting"], "no-fix": ["", "?", "no fix"], silent: ["out", "!", "no data"],
  unreadable: ["out", "!", "unreadable"], "no-port": ["out", "!", "no port"],
};

export function showVerdict(verdict, reason) {
  element("verdict").className = verdict;
  show(element("word"), WORDS[verdict]);
  show(element("reason"), reason);
  document.body.classList.toggle("unusable", verdict === "do-not-use");
}

function angle(degrees, sides) {
  if (degrees == null) return "–";
  const side = sides[Number(degrees < 0)];
  if (!aviation) return `${Math.abs(degrees).toFixed(6)}°${side}`;
  const steps = Math.round(Math.abs(degrees) * 60000);
  return `${side}${Math.floor(steps / 60000)}°${((steps % 60000) / 1000).toFixed(3).padStart(6, "0")}′`;
}

function showAccuracy(fix) {
  const length = (metres) => measure(metres, "length", metres < (aviation ? 3 : 10) ? 1 : 0, Math.ceil);
  show(element("accuracy"), length(fix.accuracy_h_m));
  show(element("accuracy-up"), fix.accuracy_v_m == null ? "" : `vertical ${length(fix.accuracy_v_m)}`);
  show(element("systems"), (fix.systems ?? "").split(" ").map((name) => SYSTEMS[name]).join(", "));
}

// The bar's end is the alert limit. Bounds are rounded up, so that they stay bounds.
function showLevel(id, boundM, limitM) {
  const over = boundM != null && limitM > 0 && boundM > limitM;
  // The rounded figures must compare as the true ones do.
  const round = over ? Math.floor : (value) => Math.max(Math.round(value), Math.ceil((value * boundM) / limitM));
  const limit = limitM ? `${over ? ", over" : " of"} ${measure(limitM, "length", limitM % 1 && !aviation ? 1 : 0, round)}` : ", no limit";
  const bound = measure(boundM, "length", aviation ? 0 : 1, Math.ceil);
  element(id).classList.toggle("over", over);
  show(element(id).querySelector("b"), boundM == null ? "no bound" : bound + limit);
  element(id).querySelector("i").style.width = `${limitM ? Math.min(100, (100 * boundM) / limitM) : 0}%`;
}

function showAttitude(fix, receivers) {
  const degrees = (value, sigma) => (value == null ? "–" : `${((Math.round(10 * value) / 10 + 0) % 360).toFixed(1)}° ± ${Math.max(0.1, sigma).toFixed(1)}°`);
  element("attitude").hidden = receivers.length < 2;
  for (const id of ["heading", "pitch", "roll"]) show(element(id), degrees(fix[`${id}_deg`], fix[`${id}_sigma_deg`]));
  element("roll").parentNode.hidden &&= fix.roll_deg == null;
}

function showBar(fix, receivers) {
  const words = BAR_FAULTS[fix.bar_fault] ?? { ok: fix.excluded ? "agrees again" : "agrees", fault: "DISAGREES" }[fix.geometry] ?? "not checked";
  element("geometry").className = fix.geometry ?? "";
  const [factor, name] = unit("short");
  const spacings = fix.spacings_m ? fix.spacings_m.split(" ").map((metres) => Math.round(factor * metres)) : [];
  const closure = spacings.length > 1 ? measure(fix.closure_m, "short", 1) : measure(fix.closure_m, "length", aviation ? 1 : 2);
  const parts = [words, spacings.length && `${spacings.join(" + ")} ${name}`, fix.closure_m != null && `closure ${closure}`];
  show(element("geometry"), parts.filter(Boolean).join(", "));
  element("bar").replaceChildren(...receivers.map((receiver) => {
    const [look, sign, state] = STATES[receiver.state] ?? ["", "?", receiver.state];
    const detail = look === "used" ? `${receiver.satellites} satellites` : state;
    return make("li", look, make("i", "", sign), make("b", "", receiver.name), make("span", "", detail));
  }));
}

export function showGlance(status) {
  const fix = status.fix ?? {};
  element("paused").hidden = !status.log?.trouble;
  show(element("paused"), `⚠ Not recording${/MB free|is full/.test(status.log?.trouble) ? ": the card is full" : ""}`);
  showAccuracy(fix);
  show(element("lat"), angle(fix.lat_deg, "NS"));
  show(element("lon"), angle(fix.lon_deg, "EW"));
  const heightM = fix.height_m == null ? null : fix.height_m - (fix.geoid_m ?? 0);
  show(element("height-label"), fix.geoid_m == null ? "Height, ellipsoid" : "Height above the sea");
  show(element("height"), measure(heightM, "length", aviation ? 0 : 1));
  const course = String(Math.round(fix.course_deg) % 360).padStart(3, "0");
  show(element("speed-label"), fix.course_deg == null ? "Speed" : `Speed, course ${course}°`);
  show(element("speed"), measure(fix.speed_mps, "speed", fix.speed_mps < 2.7 ? 1 : 0));
  showAttitude(fix, status.receivers);
  for (const value of document.querySelectorAll("dd, #accuracy")) value.classList.toggle("unknown", value.textContent === "–");
  const bound = tightestLevels(fix);
  show(element("mode"), BOUNDS[bound.source] ?? MODES[fix.mode] ?? "");
  showLevel("hpl", bound.hpl_m, status.alert_limits?.horizontal_m);
  showLevel("vpl", bound.vpl_m, status.alert_limits?.vertical_m);
  showBar(fix, status.receivers);
}

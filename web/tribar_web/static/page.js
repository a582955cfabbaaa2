"use strict";

const POLL_MS = 500;
const LOST_AFTER_MS = 2000;
const WORDS = { good: "✓ Good", degraded: "! Degraded", "do-not-use": "✕ Do not use" };

let lastAnswerMs = Date.now();

const element = (id) => document.getElementById(id);
const number = (value, digits, unit) => (value == null ? "–" : value.toFixed(digits) + unit);

// Only textContent is ever set, so names and messages stay text.
function show(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function showRows(id, rows) {
  const body = element(id);
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const cell of cells) row.insertCell().textContent = cell;
  }
}

function showVerdict(verdict, reason, stale) {
  element("verdict").className = verdict;
  show("word", WORDS[verdict]);
  show("reason", reason);
  document.body.classList.toggle("stale", stale);
}

function showFix(fix) {
  show("lat", number(fix.lat_deg, 7, "°"));
  show("lon", number(fix.lon_deg, 7, "°"));
  show("height", number(fix.height_m, 1, " m"));
  const course = fix.course_deg == null ? "" : `, ${Math.round(fix.course_deg) % 360}°`;
  show("motion", number(fix.speed_mps, 1, " m/s") + course);
  show("hpl", number(fix.hpl_m, 1, " m"));
  show("vpl", number(fix.vpl_m, 1, " m"));
  show("mode", fix.mode?.toUpperCase() ?? "–");
  const closure = fix.closure_m == null ? "" : `, ${number(fix.closure_m, 2, " m")}`;
  show("geometry", (fix.geometry ?? "–") + closure);
  show("utc", fix.utc ?? "");
}

function showStatus(status) {
  showVerdict(status.verdict, status.verdict_reason, status.stale);
  showFix(status.fix ?? {});
  element("simulated").hidden = !status.simulated;
  showRows("warnings", status.warnings.map((warning) => [`! ${warning.message}`]));
  showRows("receivers", status.receivers.map((receiver) => [
    receiver.name,
    receiver.state,
    receiver.message || `${receiver.satellites} of ${receiver.tracked} satellites`,
  ]));
  const geos = status.geos.map((geo) => [
    `${geo.provider ?? "PRN"} ${geo.prn}`,
    geo.reason || `${geo.protected} satellites protected`,
  ]);
  showRows("geos", geos.length ? geos : [["None yet"]]);
  showRows("satellites", status.satellites.map((satellite) => [
    `G${String(satellite.prn).padStart(2, "0")}`,
    number(satellite.elevation_deg, 0, "°"),
    number(satellite.cn0_dbhz, 0, " dB-Hz"),
    satellite.reason || (satellite.sbas_reason ? `used; ${satellite.sbas_reason}` : "used"),
  ]));
}

async function poll() {
  try {
    const response = await fetch("/api/status", { signal: AbortSignal.timeout?.(LOST_AFTER_MS) });
    showStatus(await response.json());
    lastAnswerMs = Date.now();
  } catch {
    // checkLink reports it, also when a request hangs instead of failing.
  }
  setTimeout(poll, POLL_MS);
}

function checkLink() {
  if (Math.abs(Date.now() - lastAnswerMs) > LOST_AFTER_MS) {
    showVerdict("do-not-use", "no link to the device: these values are old", true);
  }
}

setInterval(checkLink, 250);
document.addEventListener("visibilitychange", checkLink);
poll();

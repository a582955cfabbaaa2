// The logs page. Trips are asked for one by one, the newest first, so a full card lists at once.

import { ask, aviation, element, measure, show, showStick } from "./common.js";
import { withPin } from "./pin.js";
import { drawTrack } from "./plots.js";

const PAGE_LOGS = 20;
const FORMATS = {
  csv: "CSV table", gpx: "GPX track", kml: "KML track", geojson: "GeoJSON", nmea: "NMEA",
  pos: "RTKLIB .pos", sqlite: "Whole log", raw: "Raw bytes", rinex: "RINEX, EMS", marks: "Marks table",
};

let unshown = [];
let formats = [];

const megabytes = (mb) => (mb < 1000 ? `${mb.toFixed(mb < 10 ? 1 : 0)} MB` : `${(mb / 1000).toFixed(1)} GB`);

function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 60) return `${seconds} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function showState(card, log) {
  const { damage } = log;
  const state = log.recording ? "● recording" : log.copied ? "✓ copied" : log.downloaded ? "✓ downloaded" : "not copied yet";
  show(card.querySelector(".file"), `${log.name.replace(".sqlite", "")} · ${megabytes(log.size_bytes / 1e6)}\n${state}`);
  show(card.querySelector(".damage"), damage ? `⚠ ${damage[0].toUpperCase()}${damage.slice(1)}.` : "");
  show(card.querySelector(".marks"), log.marks ? `${log.marks} mark${log.marks > 1 ? "s" : ""}, in GPX, KML and GeoJSON` : "");
}

async function renew(card, log) {
  Object.assign(log, await ask(`/api/logs/${log.name}`));
  // The device forgets downloads when it is switched off.
  try {
    const version = `${log.start_utc} ${log.end_utc} ${log.size_bytes}`;
    if (log.downloaded) localStorage.setItem(log.name, version);
    log.downloaded = localStorage.getItem(log.name) === version;
  } catch {}
  showState(card, log);
}

// The report has no script, so its address says how this phone shows things.
function reportAddress(log) {
  return `/logs/${log.name}/report?${new URLSearchParams({
    theme: document.documentElement.classList.contains("dark") ? "dark" : "light",
    units: aviation ? "aviation" : "metric",
    utc_offset_min: -Math.round(new Date(log.start_utc ?? Date.now()).getTimezoneOffset()),
  })}`;
}

async function showTrip(card, log) {
  const [title, line] = [card.querySelector("h3"), card.querySelector(".trip")];
  try {
    await renew(card, log);
    const when = { dateStyle: "medium", timeStyle: "short" };
    show(title, log.start_utc ? new Date(log.start_utc).toLocaleString([], when) : "No date");
    const describe = () => {
      const parts = [duration(log.duration_s), measure(log.distance_m, "distance", 1), log.simulated && "simulated", log.stage === "smoothed" && log.stage];
      show(line, parts.filter(Boolean).join(" · "));
      card.querySelector("form a").href = reportAddress(log);
    };
    describe();
    addEventListener("choice", describe);
    drawTrack(card.querySelector("svg"), log.track, false);
  } catch (error) {
    show(title, "Cannot be read");
    show(line, error.message);
  }
}

function addCard(log) {
  const card = element("log").content.firstElementChild.cloneNode(true);
  const [select, link, remove] = card.querySelector("div.buttons").children;
  const naming = card.querySelector("form");
  const [title, report] = naming.children;
  [title.value, report.href] = [log.title, reportAddress(log)];
  title.onchange = () => ask(`/api/logs/${log.name}/title`, { title: title.value }).then(
    () => show(card.querySelector(".said"), "✓ Name saved"),
    (error) => show(card.querySelector(".said"), `Not saved. ${error.message}`),
  );
  naming.onsubmit = (event) => {
    event.preventDefault();
    title.blur();
  };
  showState(card, log);
  select.append(...formats.map((kind) => new Option(FORMATS[kind] ?? kind, kind)));
  select.onchange = () => (link.href = `/logs/${log.name}/${select.value}`);
  select.onchange();
  // A download reads the whole log, and may find what the summary did not.
  link.onclick = () => {
    for (const seconds of [1, 5, 30, 120]) {
      setTimeout(() => renew(card, log).catch(() => {}), seconds * 1000);
    }
  };
  remove.disabled = log.recording;
  remove.onclick = async () => {
    await renew(card, log).catch(() => {});
    const names = [title.value && `“${title.value}”`, log.start_utc && card.querySelector("h3").textContent, log.name];
    const copy = log.copied ? "It has been copied." : log.downloaded ? "It has been downloaded." : "It is not marked as copied.";
    const question = `Delete ${names.filter(Boolean).join(", ")} for good? ${copy}`;
    if (await withPin(question, "Delete", `/api/logs/${log.name}/delete`)) card.remove();
  };
  return element("logs").appendChild(card);
}

async function showMore() {
  const cards = unshown.splice(0, PAGE_LOGS).map((log) => [addCard(log), log]);
  element("more").hidden = !unshown.length;
  for (const [card, log] of cards) await showTrip(card, log);
}

async function watchStick() {
  showStick((await ask("/api/status", null, 2000).catch(() => ({}))).stick);
  setTimeout(watchStick, 1000);
}

element("more").onclick = showMore;
watchStick();
ask("/api/logs?quick=1").then((answer) => {
  [unshown, formats] = [answer.logs, answer.formats];
  show(element("free"), `${megabytes(answer.free_mb)} free`);
  show(element("message"), unshown.length ? "" : "There are no logs yet.");
  showMore();
}, (error) => show(element("message"), error.message));

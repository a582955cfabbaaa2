// Below the first screen: warnings, start-up, the last minutes, satellites, board and events.

import { element, make, progress, show, SYSTEMS, tightestLevels, unit } from "./common.js";
import { drawOverTime, drawSky, drawTrack } from "./plots.js";

export const HISTORY_S = 300;

export const secondsOf = (fix) => fix.gps_week * 604800 + fix.gps_tow_s;
const number = (value, unitName) => (value == null ? "–" : `${Math.round(value)}${unitName}`);

function showRows(id, rows, otherwise) {
  const shown = rows.length ? rows : [[otherwise]];
  element(id).replaceChildren(...shown.map((cells) => make("tr", "", ...cells.map((cell) => make("td", "", cell)))));
}

function showWarnings({ receivers, warnings }) {
  const all = [
    ...warnings.filter((each) => each.kind !== "stick"),
    ...receivers.filter((each) => each.message).map((each) => ({ ...each, message: `${each.name}: ${each.message}` })),
  ];
  element("trouble").hidden = !all.length;
  element("warnings").replaceChildren(...all.map((each) => make("li", "", each.message)));
  // The log has a banner of its own, and a note on a receiver that works can wait.
  const pressing = all.filter((each) => each.kind !== "log" && each.state !== "used");
  element("look").hidden = !pressing.length;
  show(element("look"), `⚠ ${pressing.length > 1 ? `${pressing.length} warnings: ` : ""}${pressing[0]?.message ?? ""}`);
}

function showStartUp(steps) {
  element("starting").hidden = !steps.length;
  element("steps").replaceChildren(...steps.map(({ label, count, needed }) =>
    (count >= needed ? make("li", "", `✓ ${label}: ${count}`) : make("li", "", `○ ${label}: ${count} of ${needed}`))));
}

function showBoard({ board, log, monitor }) {
  const power = board?.under_voltage ? "UNDER-VOLTAGE" : board?.had_under_voltage ? "there was under-voltage" : "fine";
  showRows("board", !board ? [] : [
    ["Power", board.under_voltage == null ? "no sensor" : power],
    ["Temperature", board.temperature_c == null ? "no sensor" : number(board.temperature_c, board.hot ? " °C, TOO HOT" : " °C")],
    ["Card", board.free_mb == null ? "–" : `${(board.free_mb / 1000).toFixed(1)} GB free`],
    ["Log", log?.trouble ? "NOT RECORDING" : log?.name ?? "–"],
    ...(monitor ? [["Ground monitor", `${monitor.state}: ${monitor.message}`]] : []),
  ], "Unknown");
}

function showSatellites(satellites) {
  const rows = Object.entries(SYSTEMS).flatMap(([system, title]) => {
    const own = satellites.filter((each) => each.system === system);
    const heading = [make("b", "", title), "Up", "dB-Hz", make("b", "", `${own.filter((each) => each.used).length} of ${own.length} used`)];
    return !own.length ? [] : [heading, ...own.map((each) => [
      each.name,
      number(each.elevation_deg, "°"),
      make("span", "", number(each.cn0_dbhz, " "), progress((each.cn0_dbhz - 15) / 37)),
      each.reason ? `not used: ${each.reason}` : each.sbas_reason ? `used; SBAS: ${each.sbas_reason}` : "used",
    ])];
  });
  showRows("satellites", rows, "None tracked");
}

export function showDetails(status) {
  showWarnings(status);
  showStartUp(status.steps_to_bound ?? []);
  showBoard(status);
  drawSky(element("sky"), status.satellites, status.geos, status.fix ?? {});
  showSatellites(status.satellites);
  showRows("geos", status.geos.map((geo) => [
    `${geo.provider ?? "PRN"} ${geo.prn}`,
    geo.reason || `${geo.protected} satellites protected`,
  ]), "None heard yet");
  showRows("receivers", status.receivers.map((each) => [
    each.name,
    [each.model, each.baud && `${each.baud} baud`, `${each.tracked ?? 0} tracked`, each.damaged_frames && `${each.damaged_frames} damaged frames`]
      .filter(Boolean).join(", "),
  ]), "None");
  show(element("utc"), status.utc ? `now ${status.utc.slice(11, 19)} UTC` : "");
  showRows("events", (status.events ?? []).map((event) => [
    event.utc?.slice(11, 19) ?? "–",
    { mode: "Mode ", threat: "Threat: ", geometry: "Bar check: " }[event.kind]?.concat(event.message) ?? event.message,
  ]).reverse(), "None");
}

export function showHistory(logged) {
  const fixes = logged.map((fix) => ({ ...fix, ...tightestLevels(fix) }));
  const nowS = fixes.length && secondsOf(fixes[fixes.length - 1]);
  // A null after each gap, so that no line is drawn across what is not known.
  const spaced = fixes.flatMap((fix, k) => (k && secondsOf(fix) - secondsOf(fixes[k - 1]) > 5 ? [null, fix] : [fix]));
  const series = (key, factor) => spaced.map((fix) => [fix && nowS - secondsOf(fix), fix?.[key] == null ? null : fix[key] * factor]);
  const isDisputed = (fix) => fix.geometry === "fault" && !["moved", "mis-set"].includes(fix.bar_fault);
  const isUsable = (fix) => fix && !["none", "coast"].includes(fix.mode) && (!isDisputed(fix) || fix.hpl_m != null);
  const [factor, name] = unit("length");
  drawTrack(element("track"), spaced.map((fix) => (isUsable(fix) ? [fix.lat_deg, fix.lon_deg] : null)), true);
  drawOverTime(element("accuracy-plot"), [series("accuracy_h_m", factor), series("accuracy_v_m", factor)], HISTORY_S, name);
  drawOverTime(element("levels-plot"), [series("hpl_m", factor), series("vpl_m", factor)], HISTORY_S, name);
  drawOverTime(element("closure-plot"), [series("closure_m", factor)], HISTORY_S, name);
}

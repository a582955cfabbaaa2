// The ground monitor's page. Without an answer the state is unknown, never good.

import { ask, element, make, show, unit } from "./common.js";
import { drawOverTime } from "./plots.js";

const SPAN_S = 600;
const AXES = ["north", "east", "up"];
const LOOKS = {
  good: ["good", "✓ Good"], station: ["degraded", "! One station off"], unknown: ["unknown", "? Unknown"],
  service: ["do-not-use", "✕ All stations off"], disputed: ["do-not-use", "✕ Stations disagree"],
};
const NO_LINK = { state: "unknown", message: "no link to the monitor", epoch: null, stations: [], warnings: [] };

let history = [];

function draw({ state, message, epoch, stations, warnings }) {
  const [factor, name] = unit("length");
  const errors = (prefix) => AXES.map((axis) => epoch?.[`${prefix}_${axis}_m`]);
  const row = (label, mode, prefix) => {
    const cells = [label, mode, ...errors(prefix).map((metres) => (metres == null ? "–" : (metres * factor).toFixed(2)))];
    return make("tr", "", ...cells.map((cell) => make("td", "", cell)));
  };
  element("verdict").className = LOOKS[state][0];
  show(element("word"), LOOKS[state][1]);
  show(element("reason"), message);
  show(element("utc"), epoch ? `${name}, at ${epoch.utc.slice(11, 19)} UTC` : "");
  element("trouble").hidden = !warnings.length;
  element("warnings").replaceChildren(...warnings.map((warning) => make("li", "", warning)));
  const suspects = epoch?.suspect.split(" ") ?? [];
  element("stations").replaceChildren(
    ...stations.map((each) => row(`${suspects.includes(each.name) ? "✕ " : ""}${each.name}`, epoch?.[`${each.name}_mode`] ?? "–", each.name)),
    row("Median", "", "median"),
    row("… minus mean", "", "median_minus_mean"),
  );

  const [north, east, up] = errors("median");
  const nowS = Date.now() / 1000;
  history = [...history.filter(([timeS]) => nowS - timeS < SPAN_S), [nowS, up == null ? null : [Math.hypot(north, east), Math.abs(up)]]];
  const series = [0, 1].map((k) => history.map(([timeS, sizes]) => [nowS - timeS, sizes && sizes[k] * factor]));
  drawOverTime(element("plot"), series, SPAN_S, name);
}

async function poll() {
  draw(await ask("/api/monitor", null, 2000).catch(() => NO_LINK));
  setTimeout(poll, 1000);
}

document.addEventListener("visibilitychange", () => draw(NO_LINK)); // a sleeping page must not wake up good
poll();

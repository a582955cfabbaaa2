// The drawings: a track, values over time, and the sky.

import { SYSTEMS, unit } from "./common.js";

const METRES_A_DEGREE = 111195;
const RADIAN = Math.PI / 180;
const OUTLINES = {
  gps: "M-11 0a11 11 0 1 0 22 0a11 11 0 1 0-22 0", galileo: "M-10-10h20v20h-20z",
  beidou: "M-11-8h22V4L0 14-11 4z", qzss: "M0-17 14 8h-28z", sbas: "M0-14 18 0 0 14-18 0z",
};
const MARK_SPACING = 23;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// A null lifts the pen. Each run starts with a dot, so that a lone point shows.
function line(points, className) {
  const steps = points.map((point, k) => {
    const at = point?.map((value) => value.toFixed(1)).join(" ");
    return !point ? "" : points[k - 1] ? `L${at}` : `M${at}h0`;
  });
  return shape("path", { d: steps.join(""), class: className });
}

// The largest of 1, 2 and 5 times a power of ten that is no more than the value.
function roundNumber(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [5, 2, 1].find((step) => step * power <= value * 1.000001);
}

// Places are [latitude, longitude], or null for a gap.
export function drawTrack(svg, places, withScale) {
  const { width, height } = svg.viewBox.baseVal;
  const [lat0, lon0] = places.find(Boolean) ?? [];
  if (lat0 === undefined) {
    svg.replaceChildren(shape("text", { x: width / 2, y: height / 2 + 4, "text-anchor": "middle" }, "No position"));
    return;
  }
  const metres = places.map((place) => place && [
    (((place[1] - lon0 + 540) % 360) - 180) * METRES_A_DEGREE * Math.cos(lat0 * RADIAN),
    (lat0 - place[0]) * METRES_A_DEGREE,
  ]);
  const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
    const values = metres.filter(Boolean).map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const scale = 0.8 * Math.min(width / Math.max(right - left, 10), height / Math.max(bottom - top, 10));
  const points = metres.map((point) => point && [
    width / 2 + (point[0] - (left + right) / 2) * scale,
    height / 2 + (point[1] - (top + bottom) / 2) * scale,
  ]);
  const [cx, cy] = points.filter(Boolean).pop();
  svg.replaceChildren(line(points, "line"), shape("circle", { cx, cy, r: withScale ? 7 : 4, class: "here" }));
  if (withScale) {
    const [factor, name] = unit((80 / scale) * unit("distance")[0] >= 1 ? "distance" : "length");
    const length = roundNumber((80 / scale) * factor);
    const d = `M8 ${height - 12}v5h${(length / factor) * scale}v-5`;
    svg.append(shape("path", { d, class: "line scale" }), shape("text", { x: 12, y: height - 13 }, `${length} ${name}`));
  }
}

// Each series holds [seconds ago, value or null].
export function drawOverTime(svg, series, spanS, unitName) {
  const { width, height } = svg.viewBox.baseVal;
  const highest = Math.max(1, ...series.flat().map(([, value]) => value ?? 0));
  const step = roundNumber(highest / 2);
  const ceiling = step * Math.ceil(highest / step);
  const x = (agoS) => width - 8 - (agoS / spanS) * (width - 58);
  const y = (value) => height - 20 - (value / ceiling) * (height - 30);
  const text = ([x, y], anchor, words, look = "") => shape("text", { x, y, "text-anchor": anchor, class: look }, words);
  svg.replaceChildren(
    ...[0, ceiling / 2, ceiling].flatMap((value) => [
      line([[x(spanS), y(value)], [x(0), y(value)]], "grid"),
      text([x(spanS) - 4, y(value) + 4], "end", value === ceiling ? `${value} ${unitName}` : `${value}`),
    ]),
    text([x(spanS), height - 5], "start", `${spanS / 60} min ago`, "when"),
    text([x(0), height - 5], "end", "now", "when"),
    ...series.map((values, k) =>
      line(values.map(([agoS, value]) => (value == null ? null : [x(agoS), y(value)])), k ? "line second" : "line")),
  );
}

// Where a geostationary satellite stands, on a round Earth.
function geoDirection(geo, fix) {
  const lat = fix.lat_deg * RADIAN;
  const apart = (geo.lon_deg - fix.lon_deg) * RADIAN;
  const [east, north] = [Math.sin(apart), -Math.sin(lat) * Math.cos(apart)];
  const up = Math.cos(lat) * Math.cos(apart) - 6378 / 42164;
  return { azimuth_deg: Math.atan2(east, north) / RADIAN, elevation_deg: Math.atan2(up, Math.hypot(east, north)) / RADIAN };
}

// Nudges marks apart until their numbers can be read. A slight slant parts those at one place.
function spread(places) {
  for (let round = 0; round < 20; round++) {
    places.forEach((a, k) => places.slice(0, k).forEach((b) => {
      const step = [a[0] - b[0] + 0.01, a[1] - b[1]];
      const push = Math.max(0, MARK_SPACING / Math.hypot(...step) - 1) / 2;
      step.forEach((length, axis) => {
        a[axis] += push * length;
        b[axis] -= push * length;
      });
    }));
  }
  return places;
}

// Each system has its shape, and a stronger signal is a larger mark.
function mark({ system, label, used, cn0_dbhz }, place) {
  const transform = `scale(${Math.min(1.1, Math.max(0.85, (cn0_dbhz ?? 45) / 45))})`;
  const attributes = { transform: `translate(${place})`, class: `satellite ${system}${used ? " used" : ""}` };
  return shape("g", attributes, shape("path", { d: OUTLINES[system], transform }), shape("text", {}, label));
}

export function drawSky(svg, satellites, geos, fix) {
  const radius = 146;
  const at = (azimuthDeg, r) => [r * Math.sin(azimuthDeg * RADIAN), -r * Math.cos(azimuthDeg * RADIAN)];
  const usedGeos = fix.sbas_prns?.split(" ").map(Number) ?? [];
  const marks = [
    ...geos.filter((geo) => geo.lon_deg != null && fix.lat_deg != null).map((geo) =>
      ({ ...geoDirection(geo, fix), system: "sbas", label: geo.prn, used: usedGeos.includes(geo.prn) })),
    ...satellites.filter((each) => each.azimuth_deg != null).map((each) => ({ ...each, label: Number(each.name.slice(1)) })),
  ];
  const places = spread(marks.map((each) => at(each.azimuth_deg, radius * (1 - Math.max(0, each.elevation_deg) / 90))));
  svg.replaceChildren(
    ...[1, 2, 3].map((ring) => shape("circle", { r: (radius * ring) / 3, class: "grid" })),
    shape("path", { d: `M${-radius} 0H${radius}M0 ${-radius}V${radius}`, class: "grid" }),
    ...[..."NESW"].map((letter, k) => {
      const [x, y] = at(90 * k, radius + 15);
      return shape("text", { x, y }, letter);
    }),
    ...marks.map((each, k) => mark(each, places[k])),
    ...Object.entries({ ...SYSTEMS, sbas: "SBAS" }).flatMap(([system, title], k) => [
      shape("path", { d: OUTLINES[system], transform: `translate(${66 * k - 132} 188)`, class: `key ${system}` }),
      shape("text", { x: 66 * k - 132, y: 212 }, title),
    ]),
  );
}

// The drawings: a track, values over time, and the sky.

import { unit } from "./common.js";

const METRES_A_DEGREE = 111195;
const RADIAN = Math.PI / 180;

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
  const text = (at, anchor, words) => shape("text", { x: at[0], y: at[1], "text-anchor": anchor }, words);
  svg.replaceChildren(
    ...[0, ceiling / 2, ceiling].flatMap((value) => [
      line([[x(spanS), y(value)], [x(0), y(value)]], "grid"),
      text([x(spanS) - 4, y(value) + 4], "end", value === ceiling ? `${value} ${unitName}` : `${value}`),
    ]),
    text([x(spanS), height - 5], "start", `${spanS / 60} min ago`),
    text([x(0), height - 5], "end", "now"),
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

// A stronger signal is a larger mark.
export function drawSky(svg, satellites, geos, fix) {
  const radius = 146;
  const at = (azimuthDeg, r) => [r * Math.sin(azimuthDeg * RADIAN), -r * Math.cos(azimuthDeg * RADIAN)];
  const mark = (direction, label, used, outline) => {
    const place = at(direction.azimuth_deg, radius * (1 - Math.max(0, direction.elevation_deg) / 90));
    const attributes = { transform: `translate(${place})`, class: used ? "satellite used" : "satellite" };
    return shape("g", attributes, outline, shape("text", {}, label));
  };
  const usedGeos = fix.sbas_prns?.split(" ").map(Number) ?? [];
  svg.replaceChildren(
    ...[1, 2, 3].map((ring) => shape("circle", { r: (radius * ring) / 3, class: "grid" })),
    shape("path", { d: `M${-radius} 0H${radius}M0 ${-radius}V${radius}`, class: "grid" }),
    ...[..."NESW"].map((letter, k) => {
      const [x, y] = at(90 * k, radius + 13);
      return shape("text", { x, y }, letter);
    }),
    ...geos.filter((geo) => geo.lon_deg != null && fix.lat_deg != null).map((geo) =>
      mark(geoDirection(geo, fix), geo.prn, usedGeos.includes(geo.prn), shape("path", { d: "M0-19L22 0 0 19-22 0z" }))),
    ...satellites.filter((each) => each.azimuth_deg != null).map((each) => {
      const r = Math.min(17, Math.max(10, (each.cn0_dbhz ?? 0) / 2.5 - 4));
      return mark(each, each.prn, each.used, shape("circle", { r }));
    }),
  );
}

/** A daemon's card on the overview. */
/** @import { AlarmRow, DaemonSummary, DayCoverage, Reading } from "../api.ts" */
import { daemonLink } from "./address.js";
import { alarmBadge, mostUrgentFirst } from "./alarm-list.js";
import { h, patch } from "./dom.js";
import { durationText, steadyText } from "./format.js";
import { badges, paceText, troubles } from "./health.js";
import { paint } from "./paint.js";

const SVG = "http://www.w3.org/2000/svg";

/**
 * @param {HTMLElement} card
 * @param {DaemonSummary} daemon
 * @param {readonly Reading[]} shown
 * @param {readonly AlarmRow[]} alarms Those that are firing or unknown.
 * @returns {void}
 */
export function fillCard(card, daemon, shown, alarms) {
  const { name, kind, port, condition, mock, readings, day, isUnrecorded } = daemon;
  const more = readings.length - shown.length;
  const [worst] = mostUrgentFirst(alarms);
  const tone = worst?.state === "firing" ? worst.severity : worst && "warning";
  card.className = ["card", condition, mock && "mocked", tone].filter(Boolean).join(" ");
  patch(
    card,
    h(
      "header",
      {},
      h("h2", {}, h("a", { href: daemonLink(name) }, name)),
      badges({ ...daemon, isUnrecorded: false }),
      h("p", { class: "kind" }, `${kind} · ${port}`),
    ),
    h("p", { class: "card-alarms" }, ...alarms.map((alarm) => alarmBadge(alarm, alarm.name))),
    h("div", { class: `readings of-${shown.length}` }, ...shown.map(readingRow)),
    h("div", {}, ...troubles(daemon)),
    h(
      "footer",
      {},
      h("p", { class: "pace" }, paceText(daemon)),
      isUnrecorded && h("p", { class: "unrecorded" }, "not recorded"),
      day && !(isUnrecorded && day.holes.length === 0) && dayBar(day),
      more > 0 && h("p", { class: "more" }, `+${more} more`),
    ),
  );
  const canvases = card.querySelectorAll("canvas");
  shown.flatMap(({ thumbnail }) => thumbnail ?? [])
    .forEach((thumbnail, at) => paint(canvases[at], thumbnail));
}

/**
 * The last 24 hours as a bar with its holes, and the share of them that is whole.
 * @param {DayCoverage} day
 * @returns {HTMLElement}
 */
function dayBar({ start, share, holes }) {
  // Rounded down, so that 100 % means no hole at all.
  const percent = holes.length === 0 ? 100 : Math.min(99.9, Math.floor(share * 1000) / 10);
  const seconds = Math.max(1, (1 - start) * 86_400);
  const box = (/** @type {number} */ from, /** @type {number} */ to) => {
    const width = Math.max(8, Math.round((to - from) * 1000));
    return `M${Math.min(1000 - width, Math.round(from * 1000))} 0h${width}v1000h-${width}z`;
  };
  return h(
    "div",
    { class: holes.length > 0 ? "day holed" : "day", title: "The last 24 hours; holes are red" },
    drawing(box(start, 1), holes.map(([from, to]) => box(from, to)).join("")),
    h("span", {}, `${percent} % of ${durationText(seconds)}`),
  );
}

/**
 * @param {Reading} reading
 * @returns {HTMLElement}
 */
function readingRow({ name, label, units, shape, value, spark, thumbnail }) {
  const isArray = shape.some((length) => length !== 1);
  const size = thumbnail &&
    { width: `${thumbnail.x.values.length}`, height: `${thumbnail.y.values.length}` };
  return h(
    "div",
    { class: isArray ? "reading array" : "reading" },
    h(
      "div",
      { class: "named" },
      h("span", { class: "channel" }, label ?? name),
      h(
        "span",
        { class: value === null ? "value" : "value measured" },
        isArray ? shape.join(" × ") + (shape.length === 1 ? " points" : "") : steadyText(value),
        units && h("small", {}, isArray ? `, ${units}` : ` ${units}`),
      ),
    ),
    h("div", { class: "preview" }, size ? h("canvas", size) : sparkline(spark ?? [])),
  );
}

/**
 * @param {NonNullable<Reading["spark"]>} points
 * @returns {SVGElement}
 */
function sparkline(points) {
  // With round caps, "h0" makes a dot of a point that has no neighbour.
  const steps = points.map((point, at) =>
    point ? `${points[at - 1] ? "L" : "M"}${point[0]} ${1000 - point[1]}h0` : ""
  );
  return drawing(steps.join(""));
}

/**
 * @param {string[]} paths In a square of 1000 by 1000, which is stretched to fit.
 * @returns {SVGElement}
 */
function drawing(...paths) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", "0 0 1000 1000");
  svg.setAttribute("preserveAspectRatio", "none");
  svg.setAttribute("aria-hidden", "true");
  for (const path of paths) {
    svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", path);
  }
  return svg;
}

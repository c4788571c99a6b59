/** Numbers and times, for people. */
import { numberText } from "./value-text.js";

/** Without the year, and with it. Making one is slow. */
const DATE_FORMATS = /** @type {const} */ ([undefined, "numeric"])
  .map((year) => new Intl.DateTimeFormat(undefined, { year, month: "short", day: "numeric" }));

/**
 * @param {number | string | null | undefined} value Text is a value that JSON cannot hold.
 * @param {number} [digits]
 * @returns {string}
 */
export function valueText(value, digits = 6) {
  if (value === null || value === undefined) return "–";
  const text = typeof value === "string" ? value : numberText(value, digits);
  return text.replace("Infinity", "∞").replaceAll("-", "−");
}

/**
 * As `valueText`, with a blank in front for each zero that was dropped from the end. A live value
 * then keeps its width, and nothing around it moves.
 * @param {number | string | null} value
 * @returns {string}
 */
export function steadyText(value) {
  const text = valueText(value, 6);
  if (typeof value !== "number" || Number.isInteger(value)) return text;
  const digits = text.replace(/e.*|\D/g, "").replace(/^0+/, "").length;
  return "\u2007".repeat(Math.max(0, 6 - digits)) + text;
}

/**
 * @param {number | null | undefined} value
 * @param {string | null} units
 * @returns {string}
 */
export function preciseText(value, units) {
  if (value === null || value === undefined) return "no value";
  return units ? `${valueText(value, 10)} ${units}` : valueText(value, 10);
}

/**
 * One value in full, or two with the digits that tell them apart.
 * @param {[number, number]} extremes
 * @param {string | null} units
 * @returns {string}
 */
export function extremesText([min, max], units) {
  if (min === max) return preciseText(max, units);
  const digits = Math.log10(Math.max(Math.abs(min), Math.abs(max)) / (max - min));
  const [low, high] = [min, max].map((end) =>
    valueText(end, Math.min(15, Math.max(4, Math.ceil(digits) + 2)))
  );
  return `${low} to ${high}${units ? ` ${units}` : ""}`;
}

/**
 * @param {number} value
 * @returns {number}
 */
function rounded(value) {
  return Number(value.toPrecision(3));
}

/**
 * @param {number} rate
 * @returns {string}
 */
export function rateText(rate) {
  const hertz = rounded(rate);
  if (hertz >= 1e6) return `${hertz / 1e6} MHz`;
  if (hertz >= 1e3) return `${hertz / 1e3} kHz`;
  return hertz >= 0.45 ? `${hertz} Hz` : `every ${durationText(1 / rate)}`;
}

/**
 * @param {number} seconds
 * @returns {string}
 */
export function durationText(seconds) {
  if (seconds < 0.001) return `${Math.round(seconds * 1e6)} µs`;
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800
    ? `${Math.round(seconds / 3600)} h`
    : `${Math.round(seconds / 86_400)} days`;
}

/**
 * @param {number} count
 * @param {string} noun
 * @returns {string}
 */
export function countText(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * Local time, as exact as `resolution` seconds call for.
 * @param {number} time Unix seconds.
 * @param {number} [resolution]
 * @returns {string}
 */
export function clockText(time, resolution = 1) {
  const digits = Math.max(0, Math.min(6, Math.ceil(-Math.log10(resolution) - 1e-6)));
  const ticks = digits > 0 ? Math.round(time % 1 * 10 ** digits) : 0;
  const date = new Date((Math.floor(time) + Math.floor(ticks / 10 ** digits)) * 1000);
  const clock = date.toTimeString().slice(0, resolution >= 60 ? 5 : 8);
  return digits > 0 ? `${clock}.${`${ticks % 10 ** digits}`.padStart(digits, "0")}` : clock;
}

/**
 * @param {number} time Unix seconds.
 * @param {boolean} [withYear] By default, if it is not this year.
 * @returns {string}
 */
export function dateText(time, withYear = undefined) {
  const date = new Date(time * 1000);
  withYear ??= date.getFullYear() !== new Date().getFullYear();
  return DATE_FORMATS[Number(withYear)].format(date);
}

/**
 * With its date unless that is today, as a wall screen is left on for weeks.
 * @param {number} time Unix seconds.
 * @param {number} [resolution] In seconds.
 * @returns {string}
 */
export function momentText(time, resolution = 1) {
  const clock = clockText(time, resolution);
  return isSameDay(time, Date.now() / 1000) ? clock : `${dateText(time)}, ${clock}`;
}

/**
 * @param {[number, number]} range Unix seconds.
 * @param {boolean} endsNow
 * @returns {string}
 */
export function rangeText([from, to], endsNow) {
  const resolution = to - from >= 600 ? 60 : 1;
  const clock = clockText(to, resolution);
  const [start, end] = to - from > 5 * 86_400
    ? [dateText(from), dateText(to)]
    : [momentText(from, resolution), isSameDay(from, to) ? clock : `${dateText(to)}, ${clock}`];
  return `${start} – ${endsNow ? "now" : end}`;
}

/**
 * @param {number} first
 * @param {number} second
 * @returns {boolean}
 */
function isSameDay(first, second) {
  return new Date(first * 1000).toDateString() === new Date(second * 1000).toDateString();
}

/**
 * In the units of `yaqherd status`, so that both give a disk the same size.
 * @param {number} bytes
 * @returns {string}
 */
export function bytesText(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${rounded(bytes / 1024 ** power)} ${["bytes", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

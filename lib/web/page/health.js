/** Shows a daemon's health, with a sign and words as well as a colour. */
/** @import { Condition, DaemonSummary } from "../api.ts" */
import { h } from "./dom.js";
import { countText, durationText, rateText } from "./format.js";

/** Worst first. */
export const SIGNS = /** @type {Record<Condition, string>} */ ({
  failed: "✕",
  retrying: "↻",
  stale: "▲",
  starting: "◌",
  idle: "○",
  running: "●",
  unknown: "?",
});

/**
 * @param {DaemonSummary} daemon
 * @returns {boolean}
 */
export function needsAttention({ condition }) {
  return condition === "failed" || condition === "retrying" || condition === "stale";
}

/**
 * @param {Condition | "mocked"} condition
 * @param {string} [text]
 * @returns {HTMLElement}
 */
export function badge(condition, text = condition) {
  const sign = condition === "mocked" ? "◇" : SIGNS[condition];
  return h("span", { class: `badge ${condition}` }, h("i", { "aria-hidden": "true" }, sign), text);
}

/**
 * @param {DaemonSummary} daemon
 * @returns {HTMLElement}
 */
export function badges({ condition, mock, isUnrecorded }) {
  const unrecorded = isUnrecorded && h("span", { class: "badge unrecorded" }, "not recorded");
  return h("span", { class: "badges" }, unrecorded, mock && badge("mocked"), badge(condition));
}

/**
 * @param {DaemonSummary} daemon
 * @returns {string}
 */
export function paceText({ condition, rate, age, cached, cacheSeconds, restarts }) {
  if (age === null) return condition === "idle" ? "Waiting for a trigger" : "No measurement yet";
  return [
    rate > 0 && condition === "running" ? rateText(rate) : `Measured ${durationText(age)} ago`,
    `${cacheSeconds > 0 ? durationText(cacheSeconds) : cached} cached`,
    restarts > 0 && countText(restarts, "restart"),
  ].filter(Boolean).join(" · ");
}

/**
 * What is wrong now, or else what was wrong last.
 * @param {DaemonSummary} daemon
 * @returns {HTMLElement[]}
 */
export function troubles(daemon) {
  const { condition, reason, lastError, lastErrorAge, errors, lost } = daemon;
  const line = (/** @type {string} */ tone, /** @type {string} */ text) =>
    h("p", { class: `trouble ${tone}` }, text);
  const lines = [];
  if (reason !== null && needsAttention(daemon)) {
    lines.push(line(condition === "stale" ? "warn" : "bad", reason));
  }
  if (lost > 0) lines.push(line("", `${countText(lost, "measurement")} lost since the start`));
  if (lastError !== null && !(needsAttention(daemon) && reason?.includes(lastError))) {
    const which = errors > 1 ? `Last of ${countText(errors, "error")}` : "Last error";
    const when = lastErrorAge === null ? "" : `, ${durationText(Math.max(1, lastErrorAge))} ago`;
    lines.push(line("past", `${which}${when}: ${lastError}`));
  }
  return lines;
}

/** What concerns the whole lab: the tally, the tab's title, the recorder and the config. */
/** @import { Condition, DaemonSummary, Overview } from "../api.ts" */
/** @import { Child } from "./dom.js" */
import { daemonLink } from "./address.js";
import { isRaised, mostUrgentFirst } from "./alarm-list.js";
import { h } from "./dom.js";
import { bytesText, countText, durationText, momentText } from "./format.js";
import { badge, needsAttention, SIGNS } from "./health.js";

/** Up to this many cards are in sight at once, so those in trouble need no list. */
const FEW_DAEMONS = 8;
/** An older loss is shown as history, not as trouble. */
const RECENT_LOSS_SECONDS = 600;
/** A disk that will be full only after this long is no news. */
const FAR_SECONDS = 365 * 86_400;

/**
 * @param {readonly DaemonSummary[]} daemons
 * @returns {Child[]}
 */
export function tally(daemons) {
  const conditions = /** @type {(Condition | "mocked")[]} */ ([...Object.keys(SIGNS), "mocked"]);
  return conditions.map((condition) => {
    const { length } = daemons.filter((daemon) =>
      condition === "mocked" ? daemon.mock : daemon.condition === condition
    );
    return length > 0 && badge(condition, `${length} ${condition}`);
  });
}

/**
 * The start of the tab's title: how many things need attention, and the most urgent of them.
 * @param {Overview} overview
 * @returns {string}
 */
export function titleWarning(overview) {
  const { alarms, daemons, recorder, rejection } = overview;
  const raised = mostUrgentFirst(alarms.filter(isRaised));
  const all = [
    ...raised.map(({ name, state }) => `${name} ${state}`),
    recorder?.state === "retrying" && "not recording",
    isLosing(overview) && "measurements lost",
    ...daemons.filter(needsAttention).map(({ name, condition }) => `${name} ${condition}`),
    rejection && "config rejected",
    ...overview.failingNotifiers.map(({ name }) => `${name} cannot send`),
    ...(recorder?.outputs ?? []).map(({ title, last_error }) => last_error && `${title} failing`),
  ].filter(Boolean);
  return all.length > 0 ? `(${all.length} ▲) ${all[0]} · ` : "";
}

/**
 * @param {Overview} overview
 * @returns {boolean}
 */
function isLosing({ recorder, now }) {
  return now - (recorder?.last_loss_time ?? -Infinity) < RECENT_LOSS_SECONDS;
}

/**
 * @param {Overview} overview
 * @returns {Child[]}
 */
export function notices(overview) {
  const { daemons, rejection, warnings } = overview;
  const troubled = daemons.filter(needsAttention);
  const list = (/** @type {readonly string[]} */ lines) =>
    h("ul", {}, ...lines.map((line) => h("li", {}, line)));
  return [
    rejection && notice(
      "bad",
      `The config saved at ${momentText(rejection.time)} was rejected.`,
      " The one before it still runs.",
      list(rejection.problems),
    ),
    ...overview.failingNotifiers.map(({ name, error }) =>
      notice("bad", `The notifier ${name} cannot send.`, ` ${error}`)
    ),
    ...recorderNotices(overview),
    daemons.length > FEW_DAEMONS && troubled.length > 0 && notice(
      "warn",
      "Needs attention:",
      ...troubled.flatMap(({ name }) => [" ", h("a", { href: daemonLink(name) }, name)]),
    ),
    warnings.length > 0 &&
    notice("warn", `The config has ${countText(warnings.length, "warning")}.`, list(warnings)),
  ];
}

/**
 * @param {Overview} overview
 * @returns {Child[]}
 */
function recorderNotices(overview) {
  if (overview.daemons.some(({ condition }) => condition === "unknown")) return [];
  if (!overview.recorder) {
    return [notice("quiet", "Recording is off", " · only the caches hold measurements")];
  }
  const { state, directory, run, disk, outputs } = overview.recorder;
  const { recorded, backlog, lost, last_loss_time, last_error } = overview.recorder;
  const loss = `${countText(lost, "measurement")} lost` +
    (last_loss_time ? `, the last at ${momentText(last_loss_time)}` : "");
  const facts = [
    run && `run ${run.scan_id}`,
    `${recorded.toLocaleString("en")} written`,
    (state === "retrying" || backlog > 10_000) && `${backlog.toLocaleString("en")} waiting`,
    !isLosing(overview) && (lost === 0 ? "none lost" : loss),
    disk && `${bytesText(disk.free_bytes)} free`,
    disk?.seconds_left && disk.seconds_left < FAR_SECONDS &&
    `full in ${durationText(disk.seconds_left)}`,
    ...outputs.map(({ connected, backlog_bytes, title }) =>
      connected && `${bytesText(backlog_bytes)} to go to ${title}`
    ),
  ].filter(Boolean).join(" · ");
  const heading = {
    starting: "Starting to record",
    recording: "Recording",
    retrying: "Not recording",
  };
  return [
    notice(
      state === "retrying" || isLosing(overview) ? "bad" : "quiet",
      heading[state],
      " to ",
      h("code", {}, directory),
      isLosing(overview) && h("strong", {}, ` · ${loss}`),
      ` · ${facts}`,
      last_error !== null &&
        h("p", {}, `${state === "retrying" ? "" : "Last error: "}${last_error}`),
    ),
    ...outputs.map(({ title, connected, backlog_bytes, last_error }) =>
      last_error && notice(
        "warn",
        connected ? `${title} is not taking everything.` : `Nothing is reaching ${title}.`,
        " The runs are safe on disk",
        backlog_bytes > 0 ? `; ${bytesText(backlog_bytes)} to be sent.` : ".",
        h("p", {}, last_error),
      )
    ),
  ];
}

/**
 * @param {string} tone Classes: `bad`, `warn` or `quiet`.
 * @param {string} heading
 * @param {Child[]} children
 * @returns {HTMLElement}
 */
function notice(tone, heading, ...children) {
  return h("div", { class: `notice ${tone}` }, h("strong", {}, heading), ...children);
}

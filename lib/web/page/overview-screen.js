/** A card for each daemon, in the order of the config, and the latest changes of alarms. */
/** @import { AlarmRow, DaemonSummary, Overview } from "../api.ts" */
import { changeRow, isRaised } from "./alarm-list.js";
import { fillCard } from "./card.js";
import { arrange, h, patch, setText } from "./dom.js";
import { badges, needsAttention, troubles } from "./health.js";

/** Beyond this many, cards are smaller. */
const ROOMY_DAEMONS = 20;

export class OverviewScreen {
  #grid = h("div", { class: "cards" });
  #empty = h("p", { class: "empty" });
  #recent = h("section", { class: "panel recent", hidden: "" });
  element = h(
    "div",
    {},
    h("h1", { class: "unseen" }, "Daemons"),
    this.#grid,
    this.#empty,
    this.#recent,
  );
  /** @type {Map<string, HTMLElement>} */
  #cards = new Map();
  #filter;
  /** On each card. */
  channelsShown = 4;

  /** @param {HTMLInputElement} filter */
  constructor(filter) {
    this.#filter = filter;
  }

  /**
   * @param {Overview} overview
   * @returns {void}
   */
  update({ daemons: all, alarms, alarmChanges }) {
    const words = this.#filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    const alarmsOf = (/** @type {DaemonSummary} */ { name }) =>
      alarms.filter((alarm) => isRaised(alarm) && alarm.daemons.includes(name));
    const daemons = all.filter((daemon) => matches(daemon, alarmsOf(daemon), words));
    // A filter shows each card in full, so that what it matched is in sight.
    const isDense = daemons.length > ROOMY_DAEMONS && words.length === 0;
    this.#grid.classList.toggle("dense", isDense);
    this.channelsShown = isDense ? 1 : 4;
    const before = this.#cards;
    this.#cards = new Map(daemons.map(({ name }) => [name, before.get(name) ?? h("article")]));
    arrange(this.#grid, [...this.#cards.values()]);
    [...this.#cards.values()].forEach((card, at) => {
      const shown = daemons[at].readings.filter(({ name }, index) =>
        index < this.channelsShown || words.some((word) => name.toLowerCase().includes(word))
      );
      fillCard(card, daemons[at], shown, alarmsOf(daemons[at]));
    });
    const why = all.length > 0 ? "No daemon matches the filter." : "The config has no daemon.";
    setText(this.#empty, daemons.length > 0 ? "" : why);

    this.#recent.hidden = alarmChanges.length === 0;
    patch(
      this.#recent,
      h(
        "header",
        {},
        h("h2", {}, "Recent alarms"),
        h("a", { href: "#logbook" }, "All, in the logbook"),
      ),
      h("ul", { class: "events" }, ...alarmChanges.map(changeRow).reverse()),
    );
  }
}

/**
 * Whether each word is on the daemon's card. A port matches only as a whole.
 * @param {DaemonSummary} daemon
 * @param {readonly AlarmRow[]} alarms
 * @param {string[]} words
 * @returns {boolean}
 */
function matches(daemon, alarms, words) {
  if (words.length === 0) return true;
  const text = [
    daemon.name,
    daemon.kind,
    ...[...badges(daemon).children, ...troubles(daemon)].map(({ textContent }) => textContent),
    ...daemon.readings.map(({ name, label, units }) => `${label ?? name} ${units ?? ""}`),
    ...alarms.map(({ name, state }) => `alarm ${state} ${name}`),
    needsAttention(daemon) ? "failing" : "",
  ].join(" ").toLowerCase();
  return words.every((word) => text.includes(word) || word === `${daemon.port}`);
}

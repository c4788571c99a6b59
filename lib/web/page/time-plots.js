/** A stack of plots over one span of time. It loads their lines and marks, and keeps them fresh. */
/** @import { DaemonSummary, Line, Mark, Trace } from "../api.ts" */
/** @import { PlotChoice, Range } from "./address.js" */
/** @import { TimeSpan } from "./time-span.js" */
import { arrange, h, patch, setText } from "./dom.js";
import { durationText, momentText } from "./format.js";
import { joinTrace } from "./kept-lines.js";
import { indicesIn } from "./lines.js";
import { MarkList } from "./mark-list.js";
import { PlotGroup } from "./plot.js";
import { ask, Reloader } from "./server.js";
import { TimeFigure } from "./time-figure.js";

/**
 * @typedef {object} TimePlotsOptions
 * @property {TimeSpan} span
 * @property {AbortSignal} signal
 * @property {(plots: PlotChoice[]) => void} onChange The user changed the plots.
 * @property {string} [daemon] Set on a daemon's own screen, where channels cannot be removed.
 */

const MARKS_SECONDS = 2;
const PAUSED_SECONDS = 10;
const PREVIEW_MILLISECONDS = 150;

export class TimePlots {
  #stack = h("div", { class: "plots of-time" });
  #summary = h("p", { class: "note" });
  #problem = h("p", { class: "note warn", role: "status" });
  #options;
  #markList;
  #group = new PlotGroup();
  /** By plot and units. @type {Map<string, TimeFigure>} */
  #figures = new Map();
  /** @type {PlotChoice[]} */
  #plots = [];
  /** @type {Trace | undefined} */
  #trace;
  /** @type {Line[]} */
  #lines = [];
  /** @type {Mark[]} */
  #marks = [];
  /** @type {readonly DaemonSummary[]} */
  #daemons = [];
  #reloaders;
  #isDrawDue = false;
  #changedAt = -Infinity;

  /** @param {TimePlotsOptions} options */
  constructor(options) {
    const { span, signal } = this.#options = options;
    this.#markList = new MarkList(span);
    this.element = h("div", {}, this.#problem, this.#stack, this.#summary, this.#markList.element);
    const period = () => this.#refreshSeconds();
    this.#reloaders = [
      new Reloader((isOutdated) => this.#loadTrace(isOutdated), period, signal),
      new Reloader(() => this.#loadMarks(), () => Math.max(MARKS_SECONDS, period()), signal),
    ];
    span.addEventListener("change", () => this.#reload());
    signal.addEventListener("abort", () => this.#figures.forEach((figure) => figure.close()));
  }

  /**
   * @param {PlotChoice[]} plots
   * @returns {void}
   */
  setPlots(plots) {
    this.#plots = plots;
    this.#lines = this.#lines.filter(({ id }) => this.#ids.includes(id));
    this.#reload();
  }

  /** The channels on screen that the server knows. @returns {Trace["channels"]} */
  get knownChannels() {
    return this.#trace?.channels ?? [];
  }

  /** @returns {string[]} */
  get #ids() {
    return [...new Set(this.#plots.flatMap(({ channels }) => channels))];
  }

  /**
   * For the present values beside the channels' names.
   * @param {readonly DaemonSummary[]} daemons
   * @returns {void}
   */
  update(daemons) {
    this.#daemons = daemons;
    const shown = this.#options.span.isLive && !this.#options.daemon ? daemons : [];
    for (const figure of this.#figures.values()) figure.showPresent(shown);
  }

  /** A live plot moves a few pixels at a time. A paused one may still gain late rows. @returns {number} */
  #refreshSeconds() {
    const { isLive, shown: [from, to] = [0, 0] } = this.#options.span;
    if (!isLive || this.#plots.length === 0) return PAUSED_SECONDS;
    return Math.max(0.15, Math.min(5, (to - from) / 400));
  }

  /**
   * Asks for the detail. What is at hand is drawn meanwhile: at once in a drag, and otherwise only
   * if the answer is slow, since drawing twice would delay it.
   * @returns {void}
   */
  #reload() {
    const isDrag = performance.now() - this.#changedAt < PREVIEW_MILLISECONDS;
    this.#changedAt = performance.now();
    this.#stack.ariaBusy = "true";
    for (const reloader of this.#reloaders) reloader.reload();
    this.#isDrawDue = true;
    const preview = () => requestAnimationFrame(() => this.#isDrawDue && this.#draw());
    if (isDrag) preview();
    else setTimeout(preview, PREVIEW_MILLISECONDS);
  }

  /**
   * @param {Range | undefined} range
   * @returns {import("./server.js").Query}
   */
  #query(range) {
    const { daemon, span } = this.#options;
    return {
      ...daemon === undefined ? { channel: this.#ids } : { daemon },
      ...range ? { from: range[0], to: range[1] } : { seconds: span.last },
      points: this.element.clientWidth,
    };
  }

  /**
   * @param {() => boolean} isOutdated Whether the span or the plots have changed meanwhile.
   * @returns {Promise<boolean>} Whether the server answered.
   */
  async #loadTrace(isOutdated) {
    const { span } = this.#options;
    const { isLive, shown } = span;
    /** @type {Trace | undefined} */
    const trace = await ask("trace", this.#query(span.range), (problem) => {
      setText(this.#problem, `The plots are not up to date. ${problem}`);
    });
    if (!trace) return false;
    setText(this.#problem, trace.problem ?? "");
    this.#lines = joinTrace(this.#lines, trace, isLive && !isOutdated());
    this.#trace = trace;
    if (!isOutdated()) {
      span.setShown([trace.from, trace.to], trace.now);
      this.#stack.ariaBusy = "false";
    }
    if (!shown) this.#reloaders[1].reload();
    this.#draw();
    return true;
  }

  /** @returns {Promise<boolean>} */
  async #loadMarks() {
    const { shown } = this.#options.span;
    /** @type {Mark[] | undefined} */
    const marks = shown && await ask("marks", this.#query(shown));
    if (!marks) return false;
    if (JSON.stringify(marks) === JSON.stringify(this.#marks)) return true;
    this.#marks = marks;
    if (!this.#isDrawDue) this.#draw();
    return true;
  }

  /** @returns {void} */
  #draw() {
    const { span, signal, daemon, onChange } = this.#options;
    const [range, trace] = [span.shown, this.#trace];
    this.#isDrawDue = false;
    if (!range || !trace || signal.aborted) return;
    const lines = this.#lines.filter(({ times }) => {
      const [start, end] = indicesIn(times, range, 1);
      return end > start && times[start] <= range[1] && times[end - 1] >= range[0];
    });
    const old = this.#figures;
    this.#figures = new Map();
    this.#plots.forEach((plot, index) => {
      for (const units of unitsOf(plot, lines, trace)) {
        const key = JSON.stringify([index, units]);
        const figure = old.get(key) ?? new TimeFigure({ span, group: this.#group, onChange });
        this.#figures.set(key, figure);
        const [plots, marks, { channels }] = [this.#plots, this.#marks, trace];
        figure.show({ plots, index, units, lines, marks, channels, range, isOneDaemon: !!daemon });
      }
    });
    for (const [key, figure] of old) if (!this.#figures.has(key)) figure.close();
    arrange(this.#stack, [...this.#figures.values()].map(({ element }) => element));
    this.#stack.style.setProperty("--plots", `${this.#figures.size}`);
    this.update(this.#daemons);
    this.#markList.show(this.#figures.size > 0 ? this.#marks : []);
    patch(this.#summary, this.#figures.size > 0 && summaryText(range, lines, trace, span.isLive));
  }
}

/**
 * Values in different units never share an axis: each of the units gets a figure.
 * @param {PlotChoice} plot
 * @param {readonly Line[]} lines
 * @param {Trace} trace
 * @returns {Set<string | null>}
 */
function unitsOf({ channels }, lines, trace) {
  const units = channels.flatMap((id) => {
    const own = lines.filter((line) => line.id === id);
    const known = own.length > 0 ? own : trace.channels.filter((channel) => channel.id === id);
    return known.map(({ units }) => units);
  });
  return new Set(units.length > 0 ? units : [null]);
}

/**
 * @param {Range} range
 * @param {readonly Line[]} lines
 * @param {Trace} trace
 * @param {boolean} isLive
 * @returns {string}
 */
function summaryText([from, to], lines, { channels }, isLive) {
  const isReduced = lines.some((line) => line.isReduced);
  const points = isReduced ? "the minimum and maximum under each pixel" : "every measurement";
  const cut = new Set(
    channels.filter(({ keptSince }) => (keptSince ?? from) > from).map(({ daemon }) => daemon),
  );
  return [
    !isLive && "Paused.",
    `${durationText(to - from)} up to ${momentText(to)}, ${points}.`,
    cut.size > 0 &&
    `Not recorded: ${[...cut].join(", ")}. There is no more detail of what has left the cache.`,
  ].filter(Boolean).join(" ");
}

/** One daemon: its newest values, its plots, its config, and how to get at its data. */
/** @import { DaemonDetails, Overview, Reading } from "../api.ts" */
/** @import { Address, PlotChoice } from "./address.js" */
import { addressText, saveAddress } from "./address.js";
import { copyable, h, patch, setText } from "./dom.js";
import { downloadMenu } from "./download-menu.js";
import { momentText, valueText } from "./format.js";
import { FramePanel, isPicture } from "./frame-panel.js";
import { badges, paceText, troubles } from "./health.js";
import { ask, Reloader, urlOf } from "./server.js";
import { spanBar } from "./span-bar.js";
import { TimePlots } from "./time-plots.js";
import { TimeSpan } from "./time-span.js";

export class DaemonScreen {
  #name;
  #signal;
  #span;
  #timePlots;
  #heading = h("div", { class: "heading" });
  #inHistory = h("a", {}, "Compare in History →");
  #frameList = h("div", { class: "plots frames" });
  #config = h("pre", { tabindex: "0" });
  #python = h("pre", { tabindex: "0" });
  #texts = h(
    "div",
    { class: "texts" },
    h("section", { class: "panel" }, ...copyable("From Python", this.#python)),
    h("section", { class: "panel" }, ...copyable("Config", this.#config)),
  );
  #cacheLink;
  #body;
  /** By name and shape. @type {Map<string, FramePanel>} */
  #frames = new Map();
  /** @type {PlotChoice[]} */
  #plots;
  /** Whether the plots are the user's own choice, which the address then holds. */
  #isArranged;
  /** @type {DaemonDetails | undefined} */
  #details;
  #rate = 1;

  /**
   * @param {Address} address
   * @param {AbortSignal} signal
   */
  constructor(address, signal) {
    const daemon = this.#name = address.daemon ?? "";
    const span = this.#span = new TimeSpan(address);
    this.#signal = signal;
    this.#plots = address.plots ?? [];
    this.#isArranged = this.#plots.length > 0;
    this.#timePlots = new TimePlots({
      ...{ span, signal, daemon },
      onChange: (plots) => {
        this.#isArranged = true;
        this.#timePlots.setPlots(this.#plots = plots);
        this.#saveAddress();
      },
    });
    const href = urlOf("page/cache.csv", { daemon });
    this.#cacheLink = h("a", { class: "button", href, download: "" }, "Download cache");
    const zoomable = {
      zoomBy: (/** @type {number} */ factor) => {
        if (this.#plots.length > 0) span.zoomBy(factor);
        for (const frame of this.#frames.values()) frame.zoomBy(factor);
      },
      fit: () => {
        span.fit();
        for (const frame of this.#frames.values()) frame.navigate(null);
      },
    };
    this.#body = h(
      "div",
      { hidden: "" },
      spanBar(span, zoomable, downloadMenu(span, this.#timePlots), this.#cacheLink),
      ...[this.#frameList, this.#timePlots.element, this.#texts],
    );
    const links = h(
      "nav",
      { class: "links" },
      h("a", { href: "#" }, "← All daemons"),
      this.#inHistory,
    );
    this.element = h("div", { class: "daemon" }, links, this.#heading, this.#body);
    span.addEventListener("change", () => this.#saveAddress());
    signal.addEventListener("abort", () => this.#frames.forEach((frame) => frame.close()));
    new Reloader(() => this.#loadDetails(), () => 1, signal);
    new Reloader(
      () => Promise.all([...this.#frames.values()].map((frame) => frame.refresh())),
      () => Math.max(0.1, Math.min(0.5, 0.5 / this.#rate)),
      signal,
    );
  }

  /**
   * @param {Overview} overview
   * @returns {void}
   */
  update({ daemons }) {
    const daemon = daemons.find(({ name }) => name === this.#name);
    const title = h("h1", {}, this.#name);
    this.element.className = `daemon ${daemon?.condition ?? ""}`;
    if (!daemon) {
      const { reason, lastRecorded } = this.#details?.absence ?? {};
      const record = lastRecorded
        ? `Its record ends at ${momentText(lastRecorded)}.`
        : "There is no recording of it to show.";
      return patch(
        this.#heading,
        title,
        h("p", { class: "absence" }, reason && `${reason} ${record}`),
      );
    }
    this.#rate = daemon.rate;
    const values = daemon.readings.filter(({ value }) => value !== null).map(latestValue);
    patch(
      this.#heading,
      h("header", {}, title, badges(daemon)),
      h("p", { class: "kind" }, `${daemon.kind} · port ${daemon.port} · ${paceText(daemon)}`),
      h("div", {}, ...troubles(daemon)),
      h("dl", { class: "latest" }, ...values),
    );
  }

  /** @returns {void} */
  #saveAddress() {
    const { last, range } = this.#span;
    const plots = this.#plots;
    this.#inHistory.href = addressText({ screen: "history", plots, last, range });
    saveAddress({
      screen: "daemon",
      daemon: this.#name,
      plots: this.#isArranged ? plots : [],
      last,
      range,
    });
  }

  /** Follows a reload of the config. The span, and a pause, stay as they are. @returns {Promise<void>} */
  async #loadDetails() {
    /** @type {DaemonDetails | undefined} */
    const details = await ask("details", { daemon: this.#name });
    if (!details || this.#signal.aborted) return;
    if (JSON.stringify(details) === JSON.stringify(this.#details)) return;
    const { channels, absence, config, python } = this.#details = details;
    setText(this.#config, config);
    setText(this.#python, python);
    const arrays = channels.filter(({ shape }) => shape.some((length) => length !== 1));
    const ids = channels.filter((channel) => !arrays.includes(channel))
      .map(({ name }) => `${this.#name}.${name}`);
    this.#body.hidden = channels.length === 0;
    this.#texts.hidden = absence !== undefined;
    this.#cacheLink.hidden = arrays.length === 0;
    this.#inHistory.hidden = this.#timePlots.element.hidden = ids.length === 0;
    this.#body.classList.toggle("no-time", ids.length === 0);
    this.#body.classList.toggle("no-zoom", channels.every(isPicture));
    this.#timePlots.setPlots(this.#plots = withChannels(this.#plots, ids));
    this.#saveAddress();

    const old = this.#frames;
    this.#frames = new Map(arrays.map((channel) => {
      const key = JSON.stringify([channel.name, channel.shape]);
      return [key, old.get(key) ?? new FramePanel(this.#name, channel, () => this.#span.isLive)];
    }));
    for (const [key, frame] of old) if (!this.#frames.has(key)) frame.close();
    this.#frameList.replaceChildren(...[...this.#frames.values()].map(({ element }) => element));
  }
}

/**
 * Drops the channels that are gone, and gives each new one a plot.
 * @param {PlotChoice[]} plots
 * @param {string[]} ids
 * @returns {PlotChoice[]}
 */
function withChannels(plots, ids) {
  const added = ids.filter((id) => !plots.some(({ channels }) => channels.includes(id)));
  return [
    ...plots.map((plot) => ({ ...plot, channels: plot.channels.filter((id) => ids.includes(id)) })),
    ...added.map((id) => ({ channels: [id], isLog: false })),
  ].filter(({ channels }) => channels.length > 0);
}

/**
 * @param {Reading} reading
 * @returns {HTMLElement}
 */
function latestValue({ name, label, value, units }) {
  return h(
    "div",
    {},
    h("dt", { class: "channel" }, label ?? name),
    h("dd", { class: "value measured" }, valueText(value, 7), h("small", {}, ` ${units ?? ""}`)),
  );
}

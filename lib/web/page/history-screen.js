/** Any channels of any daemons over any span. The address holds the whole view. */
/** @import { KnownChannel, Overview } from "../api.ts" */
/** @import { Address, PlotChoice } from "./address.js" */
import { addressText, saveAddress } from "./address.js";
import { ChannelPicker } from "./channel-picker.js";
import { button, h } from "./dom.js";
import { downloadMenu } from "./download-menu.js";
import { ask, Reloader } from "./server.js";
import { spanBar } from "./span-bar.js";
import { TimePlots } from "./time-plots.js";
import { TimeSpan } from "./time-span.js";

const CHANNELS_SECONDS = 5;
/** An address without plots shows the first channel of this many daemons. */
const FIRST_PLOTS = 4;
/** It shows them over the first of these spans that holds all there is, or else the last. */
const FIRST_SPANS = [60, 600, 3600, 12 * 3600, 24 * 3600];

export class HistoryScreen {
  #span;
  #timePlots;
  #picker = new ChannelPicker((plots) => this.#setPlots(plots));
  /** @type {HTMLButtonElement} */
  #toggle = button("Channels", () => this.#showPicker(this.#toggle.ariaExpanded !== "true"));
  #empty = h("p", { class: "empty", hidden: "" }, "Choose channels to plot.");
  #hint = h(
    "p",
    { class: "notice quiet", hidden: "" },
    h("strong", {}, "Recording is off"),
    ", so this shows only what the caches hold. To keep a history, add ",
    h("code", {}, "[supervisor.record]"),
    " with ",
    h("code", {}, 'directory = "runs"'),
    " to the config.",
  );
  /** Undefined until the first ones are chosen. @type {PlotChoice[] | undefined} */
  #plots;

  /**
   * @param {Address} address
   * @param {AbortSignal} signal
   */
  constructor(address, signal) {
    const span = this.#span = new TimeSpan(address);
    this.#timePlots = new TimePlots({ span, signal, onChange: (plots) => this.#setPlots(plots) });
    const toolbar = spanBar(span, span, downloadMenu(span, this.#timePlots));
    toolbar.prepend(this.#toggle);
    this.element = h(
      "div",
      { class: "history" },
      h("h1", { class: "unseen" }, "History"),
      this.#hint,
      toolbar,
      h(
        "div",
        { class: "beside" },
        this.#picker.element,
        h("div", {}, this.#empty, this.#timePlots.element),
      ),
    );
    // A link that names its plots is a dashboard, and needs no list of channels.
    this.#showPicker(!address.plots?.length && matchMedia("(min-width: 50rem)").matches);
    if (address.plots?.length) this.#setPlots(address.plots);
    span.addEventListener("change", () => saveAddress(this.#address()));
    new Reloader(() => this.#loadChannels(), () => CHANNELS_SECONDS, signal);
  }

  /** The address of the present view. @returns {string} */
  get link() {
    return addressText(this.#address());
  }

  /**
   * @param {Overview} overview
   * @returns {void}
   */
  update({ daemons, recorder }) {
    this.#hint.hidden = recorder !== null;
    // The plots fill the rest of the window, however many alarms stand above them.
    const above = Math.round(this.#timePlots.element.getBoundingClientRect().top + scrollY);
    this.element.style.setProperty("--taken", `calc(${above}px + 2.25rem)`);
    this.#timePlots.update(daemons);
  }

  /** @returns {Address} */
  #address() {
    return {
      screen: "history",
      plots: this.#plots,
      last: this.#span.last,
      range: this.#span.range,
    };
  }

  /**
   * @param {boolean} isShown
   * @returns {void}
   */
  #showPicker(isShown) {
    this.#picker.element.hidden = !isShown;
    this.#toggle.ariaExpanded = `${isShown}`;
  }

  /**
   * @param {PlotChoice[]} plots
   * @returns {void}
   */
  #setPlots(plots) {
    this.#plots = plots;
    this.#empty.hidden = plots.length > 0;
    this.#picker.setPlots(plots);
    this.#timePlots.setPlots(plots);
    saveAddress(this.#address());
  }

  /** @returns {Promise<void>} */
  async #loadChannels() {
    /** @type {{ channels: KnownChannel[], recorded: string[], seconds: number } | undefined} */
    const known = await ask("channels");
    if (!known || !this.element.isConnected) return;
    this.#picker.setChannels(known.channels);
    if (this.#plots) return;
    const { channels, recorded, seconds } = known;
    const names = recorded.length > 0
      ? recorded
      : [...new Set(channels.map(({ daemon }) => daemon))];
    const firsts = names.flatMap((name) => channels.find(({ daemon }) => daemon === name) ?? []);
    this.#setPlots(
      firsts.slice(0, FIRST_PLOTS).map(({ id }) => ({ channels: [id], isLog: false })),
    );
    if (recorded.length > 0 && this.#span.isLive && this.#span.last === undefined) {
      this.#span.follow(FIRST_SPANS.find((span) => span >= seconds) ?? FIRST_SPANS.at(-1));
    }
  }
}

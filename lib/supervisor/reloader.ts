/** Watches the config files, and applies each save that is valid. */
import { isDeepStrictEqual } from "node:util";
import { Inputs, MISSING } from "../config/inputs.ts";
import { type Config, loadConfig, type LoadOptions } from "../config/load.ts";
import { ConfigError, displayPath, formatProblem } from "../config/problems.ts";
import { watchInputs } from "../config/watch.ts";
import { Mutex } from "../support/async.ts";
import { systemClock } from "../support/clock.ts";
import { errorMessage, isOutOfDescriptors } from "../support/errors.ts";
import type { Logger } from "../support/log.ts";
import { describePlan, type Plan } from "./plan.ts";

/** A save of the config that was not applied. */
export interface Rejection {
  /** Unix seconds. */
  readonly time: number;
  readonly problems: readonly string[];
}

/** Keeps what runs in step with the config files: validate, diff, apply, one reload at a time. */
export class Reloader {
  /** Null again once a good config is saved. */
  rejection: Rejection | null = null;
  readonly #reloads = new Mutex();
  readonly #stopping = new AbortController();
  readonly #file: string;
  readonly #options: LoadOptions;
  readonly #log: Logger;
  readonly #apply: (config: Config) => Promise<Plan>;
  #inputs = new Inputs();
  #config: Config | undefined;

  constructor(
    file: string,
    options: LoadOptions,
    log: Logger,
    apply: (config: Config) => Promise<Plan>,
  ) {
    this.#file = file;
    this.#options = options;
    this.#log = log;
    this.#apply = apply;
  }

  /** Applies the first config, or throws what is wrong with it; then watches its files. */
  start(): Promise<Config> {
    return this.#reloads.run(async () => {
      const config = await this.#load();
      await this.#apply(config);
      this.#config = config;
      this.#watch();
      return config;
    });
  }

  async #watch(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      await watchInputs({
        loaded: () => this.#inputs,
        changed: () => this.reload(),
        halfWritten: (file) =>
          this.#log.info(`${displayPath(file)} is still being written; waiting`),
      }, signal).catch((error) =>
        this.#log.debug(`cannot look at the config: ${errorMessage(error)}`)
      );
    }
  }

  /** Never throws: a config that is wrong changes nothing. */
  reload(): Promise<void> {
    return this.#reloads.run(async () => {
      if (!this.#config || this.#stopping.signal.aborted) return;
      try {
        const config = await this.#load();
        const plan = await this.#apply(config);
        if (this.#stopping.signal.aborted) return;
        const more = haveSameSettings(this.#config, config) ? "" : "; new [supervisor] settings";
        [this.#config, this.rejection] = [config, null];
        this.#log.info(`reloaded: ${describePlan(plan)}${more}`);
      } catch (error) {
        const problems = error instanceof ConfigError ? error.lines : [errorMessage(error)];
        // This save is retried until there are file descriptors, so it is logged only once.
        if (isOutOfDescriptors(error) && this.rejection?.problems.some(isOutOfDescriptors)) return;
        this.rejection = { time: systemClock.wall(), problems };
        for (const problem of problems) this.#log.error(problem);
        this.#log.error("the saved config was rejected; nothing changed");
      }
    });
  }

  async #load(): Promise<Config> {
    const inputs = new Inputs();
    // At the start there is no earlier config to stay with, so the other daemons run without it.
    const mayFailToLoad = (name: string): boolean =>
      this.#config?.daemons.some((spec) => spec.name === name && spec.loadError) ?? true;
    try {
      const config = await loadConfig(this.#file, { ...this.#options, mayFailToLoad }, inputs);
      this.#refuseEmptied(inputs);
      await this.#refuseUnlisted(config, inputs);
      for (const warning of config.warnings) this.#log.warning(formatProblem(warning));
      this.#inputs = inputs;
      return config;
    } catch (error) {
      // A save that could not be read is still to be applied.
      if (!isOutOfDescriptors(error)) this.#inputs = inputs;
      throw error;
    }
  }

  /** An included file that held daemons and is now empty was probably cut off while being saved. */
  #refuseEmptied(inputs: Inputs): void {
    for (const { file } of this.#config?.daemons ?? []) {
      const content = inputs.files.get(file);
      if (!content || !("text" in content) || content.text.trim() !== "") continue;
      const message = "the file is empty; to remove its daemons, delete it or set enable = false";
      throw new ConfigError([{ file, line: 1, path: [], message, severity: "error" }]);
    }
  }

  /** A pattern matches nothing in a folder that cannot be listed, as when a network drive is away. */
  async #refuseUnlisted({ settings }: Config, inputs: Inputs): Promise<void> {
    if (!isDeepStrictEqual(settings.include, this.#config?.settings.include)) return;
    for (const { file } of this.#config!.daemons.filter(({ file }) => !inputs.files.has(file))) {
      if (await inputs.read(file) === MISSING) continue;
      throw new Error(`cannot list the folder of ${displayPath(file)}`);
    }
  }

  stop(): void {
    this.#stopping.abort();
  }
}

/** All that stands under `[supervisor]`, with its alarm rules and notifiers. */
function haveSameSettings(a: Config, b: Config): boolean {
  return isDeepStrictEqual([a.settings, a.alarms], [b.settings, b.alarms]);
}

/** One connection of a driver to its device, with the `context` that the driver gets. */
import type { Context, Driver, Emit } from "../driver/declaration.ts";
import { type Link, LINK_OPTIONS, type LinkEnvironment, type LinkOptions } from "../links/link.ts";
import { UNCOUNTED } from "../ring/skips.ts";
import { onAbort } from "../support/abort.ts";
import { abortable, finishesWithin, Mutex, withDeadline } from "../support/async.ts";
import type { AlarmClock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import { suggestion } from "../support/text.ts";
import { cancellable } from "./cancellable-link.ts";
import type { Output } from "./output.ts";
import type { HostNews, HostStart } from "./protocol.ts";
import type { Reporter } from "./reporter.ts";
import type { Settings } from "./settings.ts";
import { StallClock } from "./stall-clock.ts";

/** How long a call in progress may go on once the driver must stop. */
const WIND_DOWN_SECONDS = 0.5;
const CLOSE_SECONDS = 2;

export type OpenLink = (
  address: string,
  options: LinkOptions,
  environment: LinkEnvironment,
) => Promise<Link>;

/** What lasts from one session to the next. */
export interface HostParts {
  readonly driver: Driver;
  readonly start: HostStart;
  readonly clock: AlarmClock;
  readonly output: Output;
  readonly settings: Settings;
  readonly reporter: Reporter;
  readonly openLink: OpenLink;
  askBroker(request: unknown): Promise<unknown>;
  post(news: HostNews): void;
  /** Called after each measurement. */
  measured(): void;
}

/** The reason of an aborted `context.signal`. A wait that rejects with it is no failure. */
export class SessionEnded extends Error {
  override name = "AbortError";
  override message = "the device is being closed";
}

export class Session {
  readonly context: Context;
  /** What ended the session, if it was not simply stopped. */
  failure: string | undefined;
  /** A call of the driver never returned. Only a new worker ends that call. */
  isStuck = false;
  readonly #parts: HostParts;
  readonly #stallClock: StallClock;
  readonly #ending = new AbortController();
  /** Links stay usable while `close` runs, so that it can send a last command. */
  readonly #linksEnding = new AbortController();
  #linkWaits = this.#ending.signal;
  readonly #links = new Set<Link>();
  #lastLinkError: unknown;
  readonly #turns = new Mutex();
  readonly #running = new Set<Promise<unknown>>();
  #opened: { device: unknown } | undefined;
  #isClosed = false;

  constructor(parts: HostParts) {
    this.#parts = parts;
    const { start, clock, output, settings, reporter } = parts;
    this.#stallClock = new StallClock(clock);
    const signal = this.#ending.signal;
    this.context = {
      name: start.name,
      config: start.config,
      properties: settings.properties as Context["properties"],
      state: settings.state,
      log: reporter.log,
      signal,
      clock,
      sleep: (seconds) => clock.sleep(seconds, signal),
      connect: (address, options = {}) => this.#connect(address, options),
      reportError: (message, count = 1) => reporter.error("refusals", message, count),
      reportMissed: (message, count) => this.#write(() => this.#reportMissed(message, count)),
      setChannels: (channels, mappings) =>
        this.#write(() => output.setChannels(channels, mappings)),
      setMappings: (mappings) => this.#write(() => output.setMappings(mappings)),
      setMocked: (isMocked) => this.#write(() => output.setMocked(isMocked || start.config.mock)),
      setStaleAfter: (seconds) => parts.post({ type: "stale-after", seconds }),
      saveState: () => settings.save(),
      room: () => output.room,
      identify: (identity) => parts.post({ type: "identity", identity }),
    };
  }

  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  async open(): Promise<void> {
    const { driver, settings, output, reporter } = this.#parts;
    await output.loadFormulas((message) => reporter.log.warning(message));
    await this.call("open", async () => {
      this.#opened = { device: await driver.open?.(this.context) };
    });
    await this.call(
      "setting its properties",
      (device) => settings.restore({ device, context: this.context }),
    );
  }

  /** Runs the driver's code, never beside another such call, and never past `stall_timeout`. */
  call<T>(what: string, work: (device: unknown) => T | Promise<T>): Promise<T> {
    const turn = this.#turns.run(() => {
      this.signal.throwIfAborted();
      const result = work(this.#opened?.device);
      return isThenable(result) ? this.#limitTime(what, result) : result;
    });
    return abortable(turn, this.signal);
  }

  async #limitTime<T>(what: string, running: Promise<T>): Promise<T> {
    const { stall_timeout } = this.#parts.start.config;
    const disarm = this.#stallClock.after(
      stall_timeout,
      () => this.end(`${what} did not return within stall_timeout (${stall_timeout} s)`),
    );
    const stopListening = onAbort(this.signal, disarm);
    try {
      return await this.#track(running);
    } finally {
      stopListening();
      disarm();
    }
  }

  async #track<T>(running: Promise<T>): Promise<T> {
    this.#running.add(running);
    try {
      return await running;
    } finally {
      this.#running.delete(running);
    }
  }

  read(): Promise<void> {
    const { driver, output } = this.#parts;
    const store = (values: Parameters<Emit>[0] | null): void => {
      if (values !== null) this.#emit(() => output.emit(values));
    };
    return this.call("read", (device) => {
      const values = driver.read!(device, this.context);
      return isThenable(values) ? values.then(store) : store(values);
    });
  }

  stream(): void {
    const { driver, output } = this.#parts;
    const emit: Emit = (values, time) => this.#emit(() => output.emit(values, time));
    emit.block = (columns, times) => this.#emit(() => output.emitBlock(columns, times));
    const run = async (): Promise<unknown> =>
      await driver.stream!(this.#opened?.device, emit, this.context);
    this.#track(run()).catch((error) => this.end(errorMessage(error)));
  }

  #emit(write: () => void): void {
    this.#write(write);
    this.#parts.measured();
  }

  #reportMissed(message: string, count: number | undefined): void {
    if (count !== undefined && !(Number.isInteger(count) && count >= 0)) {
      throw new Error(`reportMissed takes a message, then a whole number or none, not ${count}`);
    }
    if (count === 0) return;
    this.#parts.output.skip(count ?? UNCOUNTED);
    this.#parts.reporter.error("misses", message, count ?? 1);
  }

  /** A refused value ends the session, even if the driver swallows the error. */
  #write(write: () => void): void {
    if (this.#isClosed) {
      throw new Error("the driver went on after close; end its timers when context.signal aborts");
    }
    try {
      write();
    } catch (error) {
      this.end(errorMessage(error));
      throw error;
    }
  }

  async #connect(address: string, options: LinkOptions): Promise<Link> {
    const { clock, reporter: { log }, askBroker, openLink } = this.#parts;
    const { signal } = this.#linksEnding;
    // `yaqherd run` checks no types, and pyserial's `baudrate` would leave the port at 9600.
    const stray = Object.keys(options).find((name) => !LINK_OPTIONS.includes(name));
    if (stray !== undefined) {
      throw new Error(`connect has no option "${stray}"${suggestion(stray, LINK_OPTIONS)}`);
    }
    // A free-running driver notices a lost port by itself, after it has read the last bytes.
    const portLost = (reason: Error, isStillInUse: () => boolean): void =>
      void this.#turns.run(() =>
        this.#parts.driver.read && isStillInUse() && this.end(reason.message)
      );
    const untimed = <T>(wait: Promise<T>): Promise<T> => this.#stallClock.excuse(wait);
    const environment = { signal, clock, log, askBroker, portLost, untimed };
    const link = await openLink(address, options, environment);
    if (this.#isClosed) await link.close();
    else this.#links.add(link);
    return cancellable(link, {
      signal: () => this.#linkWaits,
      failed: (error) => this.#lastLinkError = error,
      closed: () => this.#links.delete(link),
    });
  }

  /** Whether a link threw this error, or its cause. */
  isLinkError(error: unknown): boolean {
    if (!(error instanceof Error)) return false;
    return error === this.#lastLinkError || error.cause !== error && this.isLinkError(error.cause);
  }

  /** Only the first failure is kept, as later ones follow from it. */
  end(failure?: string): void {
    if (this.signal.aborted) return;
    this.failure = failure;
    this.#ending.abort(new SessionEnded());
    if (!this.#opened) this.#linksEnding.abort(this.signal.reason);
  }

  /** Waits on the real clock, so that a test's fake one cannot hold up the end. */
  async close(): Promise<void> {
    const { reporter } = this.#parts;
    const finishes = (seconds: number): Promise<boolean> =>
      finishesWithin(Promise.allSettled(this.#running), seconds);
    await finishes(WIND_DOWN_SECONDS);
    this.#linkWaits = this.#linksEnding.signal;
    await withDeadline(this.#track(this.#closeDevice()), CLOSE_SECONDS, "close did not return")
      .catch((error) => reporter.log.warning(errorMessage(error)));
    this.#linksEnding.abort(this.signal.reason);
    const links = Promise.allSettled([...this.#links].map((link) => link.close()));
    await finishesWithin(links, WIND_DOWN_SECONDS);
    this.isStuck = !await finishes(0);
    this.#isClosed = true;
  }

  async #closeDevice(): Promise<void> {
    const { driver, reporter } = this.#parts;
    try {
      if (this.#opened) await driver.close?.(this.#opened.device, this.context);
    } catch (error) {
      reporter.log.write(this.failure ? "debug" : "warning", `close: ${errorMessage(error)}`);
    }
  }
}

/** A call that gives anything else has returned already, and needs no timer. */
function isThenable<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as Promise<T> | undefined)?.then === "function";
}

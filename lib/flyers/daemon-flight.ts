/** One daemon's part in one flight. It keeps reading, so the flight may outlast the cache. */
import { remoteSource } from "../client/remote-source.ts";
import { Follower } from "../follow/follower.ts";
import { missedWithin, stoppedHole } from "../follow/holes.ts";
import { type FollowedPage, slicePage } from "../follow/page.ts";
import { Retrier } from "../follow/retry.ts";
import type { Hole } from "../ring/holes.ts";
import { gapTable, OpenHoles } from "../streams/gaps.ts";
import { systemClock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import type { Layout } from "./layout.ts";
import type { FlyerOptions } from "./options.ts";
import type { FlyerTable } from "./protocol.ts";
import { TriggerLoop } from "./trigger-loop.ts";

const POLL_SECONDS = 0.02;
const TIMEOUT_SECONDS = 30;
/** The rounding error of a Unix time. */
const TIME_TOLERANCE = 5e-7;

export class DaemonFlight {
  readonly #layout: Layout;
  readonly #options: FlyerOptions;
  readonly #emit: (table: FlyerTable) => void;
  readonly #timeout: number;
  readonly #loop: TriggerLoop;
  readonly #openHoles = new OpenHoles();
  #follower!: Follower;
  #rowsWanted: number;
  #deadline = Infinity;
  #lastTime = 0;
  #firstTime: number | undefined;

  constructor(layout: Layout, options: FlyerOptions, emit: (table: FlyerTable) => void) {
    this.#layout = layout;
    this.#options = options;
    this.#emit = emit;
    this.#timeout = options.timeout ?? TIMEOUT_SECONDS;
    this.#loop = new TriggerLoop(layout.monitored.daemon);
    this.#rowsWanted = options.numPoints ?? Infinity;
  }

  get isFull(): boolean {
    return this.#rowsWanted === 0;
  }

  /** Goes on from the next measurement to be taken. */
  async begin(): Promise<void> {
    const { monitored: { daemon }, daemonName: name } = this.#layout;
    const timeout = this.#timeout;
    this.#follower = new Follower(remoteSource(daemon), { from: "now", name, timeout });
    await this.#follower.start();
    this.#lastTime = systemClock.wall();
    this.#firstTime = undefined;
  }

  /** Until it is full, `seconds` are over or the signal aborts; then to the newest measurement. */
  async drain(seconds: number, signal: AbortSignal): Promise<void> {
    const { numPoints, duration } = this.#options;
    const retrier = new Retrier({ timeout: this.#timeout });
    this.#deadline = systemClock.monotonic() + seconds;
    let runningAt = systemClock.monotonic();
    try {
      while (!this.isFull && !signal.aborted && systemClock.monotonic() < this.#deadline) {
        if (await this.#takePage(seconds)) {
          runningAt = systemClock.monotonic();
          continue;
        }
        // A count or a duration would wait in vain for a triggered sensor that is idle.
        if (numPoints || duration) await retrier.run(() => this.#loop.keepUp());
        if (numPoints && !duration) runningAt = await this.#checkRunning(runningAt, retrier);
        await systemClock.sleep(POLL_SECONDS, signal).catch(() => {});
      }
      this.#follower.finish();
      while (!this.isFull && !this.#follower.isFinished && await this.#takePage(seconds));
    } catch (error) {
      this.#emitHole(stoppedHole(errorMessage(error), this.#lastTime));
      throw error;
    } finally {
      for (const hole of this.#openHoles.closedAt(systemClock.wall())) this.#emitHole(hole);
      await this.#loop.end();
    }
  }

  /** Tells whether there may be more to take at once. */
  async #takePage(seconds: number): Promise<boolean> {
    const whole = await this.#follower.next(this.#rowsWanted);
    const page = this.#layout.withFittingMappings(this.#withoutLateRows(whole, seconds));
    const tables = page.count > 0 ? this.#layout.tablesOf(page) : [];
    for (const hole of page.holes) this.#emitHole(hole);
    tables.forEach(this.#emit);
    this.#lastTime = page.times.at(-1) ?? this.#lastTime;
    this.#rowsWanted -= page.count;
    return page.count === whole.count && page.count + page.missed > 0;
  }

  /** A flight that is over keeps `seconds` of rows, counted from its first. */
  #withoutLateRows(page: FollowedPage, seconds: number): FollowedPage {
    if (page.count === 0) return page;
    const end = (this.#firstTime ??= page.times[0]) + seconds - TIME_TOLERANCE;
    const isOver = systemClock.monotonic() >= this.#deadline;
    const count = isOver ? page.times.findIndex((time) => time >= end) : -1;
    if (count < 0) return page;
    const kept = slicePage(page, 0, count);
    const holes = page.holes.filter(({ cause, since }) => cause !== "missed" && !(since >= end));
    return { ...kept, holes: holes.concat(missedWithin(kept, this.#lastTime) ?? []) };
  }

  #emitHole(hole: Hole): void {
    this.#openHoles.note(hole);
    this.#emit(gapTable(this.#layout.stream, hole, systemClock.wall()));
  }

  /** A slow daemon is waited for without limit, but not one whose device is gone. */
  async #checkRunning(runningAt: number, retrier: Retrier): Promise<number> {
    const { monitored: { daemon }, daemonName } = this.#layout;
    const { state, last_error } = await retrier.run(() =>
      daemon.call<Record<string, unknown>>("get_status")
    );
    if (state === "running") return systemClock.monotonic();
    if (systemClock.monotonic() - runningAt < this.#timeout) return runningAt;
    throw new Error(`"${daemonName}" is ${state}: ${last_error ?? "it has given no reason"}`);
  }
}

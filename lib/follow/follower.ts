/**
 * Follows one daemon, local or remote: each measurement once, in order, in pages of bounded size,
 * through lost connections, restarts and the wrap of its ids.
 */
import { STARTING } from "../ring/health.ts";
import type { Hole } from "../ring/holes.ts";
import { idOf, idsAfter } from "../ring/ids.ts";
import { rowBytes } from "../ring/setup.ts";
import { UNCOUNTED } from "../ring/skips.ts";
import type { Page, Source } from "../ring/source.ts";
import { yieldToEventLoop } from "../support/async.ts";
import { systemClock } from "../support/clock.ts";
import { DetailReader, NO_DETAILS } from "./details.ts";
import {
  isFirstRowDue,
  lateStartHole,
  missedHole,
  missedWithin,
  overrunHole,
  RESTART_REASON,
  resumedHole,
  stoppedHole,
} from "./holes.ts";
import { type FollowedPage, sliceMeasurements } from "./page.ts";
import { ReportQueue } from "./reports.ts";
import { Retrier, type RetryOptions } from "./retry.ts";

export interface FollowerOptions extends RetryOptions {
  /**
   * An id, `-n` for the last n, null (the default) for the oldest cached, the next to come, or the
   * first that was taken at or after a Unix time.
   */
  readonly from?: number | null | "now" | { readonly time: number };
  /** The epoch that `from` belongs to. If the daemon has another, the first page is a restart. */
  readonly epoch?: string;
  /** A daemon of another name counts as away. A reload or a restart may give it the port. */
  readonly name?: string;
  /** When following should have begun, in Unix seconds. A later first row makes a hole. */
  readonly wantedSince?: number;
  /** False leaves out mappings and properties, and saves the calls for them. */
  readonly withDetails?: boolean;
}

/** Where a follower stands: what it asks for next. */
type Position = Pick<Page, "epoch" | "nextId">;

const PAGE_BYTES = 4 * 2 ** 20;
/** Small, as the size of a row is not known yet. */
const FIRST_PAGE_ROWS = 8;
const POLL_SECONDS = 0.02;

export class Follower {
  readonly #source: Source;
  readonly #options: FollowerOptions;
  readonly #retrier: Retrier;
  readonly #details: DetailReader | undefined;
  readonly #reports: ReportQueue;
  #position: Position | undefined;
  #hasGivenRows = false;
  #pageRows = FIRST_PAGE_ROWS;
  #isBehind = true;
  #namedEpoch: string | undefined;
  /** Rows that wait for their details. The daemon may no longer have them at the next try. */
  #held: Page | undefined;
  /** Of the last row given, or of the start. */
  #lastTime: number;
  /** Misses that a last page has told of, and that the next row will count again. */
  #toldSkips = 0;
  /** Monotonic time at which a restart was first seen that no page has told of yet. */
  #restartSeenAt: number | undefined;
  #ending: { end?: Position; isReached: boolean } | undefined;

  constructor(source: Source, options: FollowerOptions = {}) {
    this.#source = source;
    this.#options = options;
    this.#retrier = new Retrier(options);
    this.#details = options.withDetails === false ? undefined : new DetailReader(source);
    this.#reports = new ReportQueue(source);
    this.#lastTime = options.wantedSince ?? NaN;
  }

  /** Undefined until the daemon has first answered. */
  get position(): Position | undefined {
    return this.#position;
  }

  /** Whether there is likely more to take at once. */
  get isBehind(): boolean {
    return this.#ending ? !this.#ending.isReached : this.#isBehind;
  }

  get isFinished(): boolean {
    return this.#ending?.isReached === true;
  }

  /** Fixes the moment that `from: "now"` means. Otherwise the first `next` does. */
  start(): Promise<void> {
    return this.#retrier.run(() => this.#start());
  }

  /** The next page, which is empty when nothing is new. If it throws, the follower has not moved. */
  next(maxRows: number = Infinity): Promise<FollowedPage> {
    return this.#retrier.run(() => this.#next(maxRows));
  }

  /** Each page that has rows or holes, until the follower is finished or its signal aborts. */
  async *pages(pollSeconds: number = POLL_SECONDS): AsyncGenerator<FollowedPage> {
    const { signal } = this.#options;
    try {
      while (!this.isFinished && !signal?.aborted) {
        const page = await this.next();
        if (page.count > 0 || page.holes.length > 0) yield page;
        // A local source never waits for I/O, so a fast one would starve the rest of the thread.
        if (page.count > 0 || this.#ending) await yieldToEventLoop();
        else await systemClock.sleep(pollSeconds, signal);
      }
    } catch (error) {
      if (!signal?.aborted) throw error;
    }
  }

  /** Ends at what is measured by the next `next`, as a daemon may be too fast to catch up with. */
  finish(): void {
    this.#ending ??= { isReached: false };
  }

  /** Undoes `finish`. */
  carryOn(): void {
    this.#ending = undefined;
  }

  /** Finishes without the daemon, and gives the hole from the last row until now. */
  giveUp(reason: string): Hole {
    this.#ending = { isReached: true };
    return stoppedHole(reason, this.#lastTime);
  }

  async #start(): Promise<void> {
    const { from } = this.#options;
    if (this.#position || !from || typeof from === "number") return;
    const newest = await this.#collect(-1, 1);
    const nextId = from === "now" ? newest.nextId : await this.#source.find(from.time);
    await this.#reports.fetch(newest, from === "now" ? idOf(nextId + 1) : nextId);
    this.#position = { epoch: newest.epoch, nextId };
    this.#lastTime = from === "now" ? systemClock.wall() : from.time;
  }

  async #next(maxRows: number): Promise<FollowedPage> {
    await this.#start();
    const ending = this.#ending;
    if (ending) ending.end ??= await this.#collect(-1, 1);
    const max = Math.min(this.#pageRows, maxRows);
    this.#held ??= await this.#collectNext(max);
    const page = this.#held.count > max ? sliceMeasurements(this.#held, 0, max) : this.#held;
    if (this.#awaitsFirstRow(page)) {
      [this.#held, this.#isBehind] = [undefined, false];
      return { ...page, ...this.#position, ...NO_DETAILS, health: STARTING, restarted: false };
    }
    const details = await this.#details?.read(page) ?? NO_DETAILS;
    await this.#reports.fetch(page);

    // Nothing throws from here on, as the follower moves.
    const restarted = this.#isRestart(page);
    const holes = [...this.#holesOf(page, restarted), ...details.holes];
    holes.push(...this.#reports.take(page));
    this.#held = this.#restartSeenAt = undefined;
    this.#position = { epoch: page.epoch, nextId: page.nextId };
    this.#pageRows = Math.ceil(PAGE_BYTES / rowBytes(page.setup.channels));
    this.#isBehind = page.count === max || restarted || page.missed > 0;
    this.#lastTime = page.times.at(-1) ?? this.#lastTime;
    this.#hasGivenRows ||= page.count > 0;
    if (ending?.end && isAtEnd(page, ending.end)) {
      ending.isReached = true;
      const count = untold(page.skippedAfter, this.#toldSkips);
      if (count !== 0) holes.push(missedHole(count, this.#lastTime, systemClock.wall()));
      this.#toldSkips = page.skippedAfter;
    }
    return { ...page, ...details, restarted, holes };
  }

  #isRestart({ epoch }: Page): boolean {
    return epoch !== (this.#position?.epoch ?? this.#options.epoch ?? epoch);
  }

  /** A restart is told with the first row after it, so that its hole reaches up to that row. */
  #awaitsFirstRow(page: Page): boolean {
    if (!this.#position || this.#ending || page.count > 0 || !this.#isRestart(page)) return false;
    const now = systemClock.monotonic();
    return isFirstRowDue(page.health, now - (this.#restartSeenAt ??= now));
  }

  async #collectNext(max: number): Promise<Page> {
    const { from = null } = this.#options;
    const page = await this.#collect(this.#position?.nextId ?? from as number | null, max);
    if (!this.#isRestart(page)) return page;
    const rows = Math.min(max, FIRST_PAGE_ROWS);
    const oldest = await this.#collect(null, rows);
    // Asking for the very first id counts what the new cache has lost already.
    const first = Number(oldest.setup.config.first_measurement_id);
    const hasLost = idsAfter(idOf(oldest.nextId - oldest.count), first) > 0;
    return hasLost ? await this.#collect(first, rows) : oldest;
  }

  async #collect(id: number | null, max: number): Promise<Page> {
    const page = await this.#source.collect(id, max);
    const { name } = this.#options;
    if (name !== undefined && page.epoch !== this.#namedEpoch) {
      const found = await this.#source.name?.() ?? name;
      if (found !== name) throw new Error(`"${found}" answers in place of "${name}"`);
      this.#namedEpoch = page.epoch;
    }
    return page;
  }

  /** Those before a page and among its rows. */
  #holesOf(page: Page, restarted: boolean): Hole[] {
    const since = this.#lastTime;
    const isLate = !this.#position && this.#options.wantedSince !== undefined;
    let { skipped } = page;
    if (skipped && !restarted) skipped = skipped.with(0, untold(skipped[0], this.#toldSkips));
    // For older clients, a reply marks the jump after a crash as a miss too.
    if (skipped && page.resumed === "crash") skipped = skipped.with(0, 0);
    if (page.count > 0 || restarted) this.#toldSkips = 0;
    return [
      restarted ? stoppedHole(RESTART_REASON, since, page) : undefined,
      page.resumed === "crash" || this.#hasGivenRows ? resumedHole(page, since) : undefined,
      overrunHole(page, since, restarted ? undefined : this.#position?.nextId) ??
        (isLate ? lateStartHole(page, since) : undefined),
      missedWithin({ ...page, skipped }, since),
    ].filter((hole) => hole !== undefined);
  }
}

function isAtEnd(page: Page, end: Position): boolean {
  return page.count + page.missed === 0 || page.epoch !== end.epoch ||
    idsAfter(page.nextId, end.nextId) >= 0;
}

/** The part of a count of misses that is news. */
function untold(count: number, told: number): number {
  if (count === told) return 0;
  return count === UNCOUNTED || told === UNCOUNTED ? count : Math.max(0, count - told);
}

/** Reads one daemon's measurements and holes, and keeps them until they are written. */
import { Follower } from "../follow/follower.ts";
import { isFirstRowDue } from "../follow/holes.ts";
import { type FollowedPage, slicePage } from "../follow/page.ts";
import { isValueCurrent } from "../ring/health.ts";
import { type Hole, isSameHole } from "../ring/holes.ts";
import { rowBytes, type Setup } from "../ring/setup.ts";
import type { Page } from "../ring/source.ts";
import { haveSameFields, isEmpty, mappingFields } from "../streams/fields.ts";
import { OpenHoles } from "../streams/gaps.ts";
import { systemClock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import type { Logger } from "../support/log.ts";
import type { Rewind } from "./missing-runs.ts";
import { lastReadingOf, type Reading, scalarChannels } from "./reading.ts";
import type { RecordedDaemon } from "./recorded-daemon.ts";
import { startHoles } from "./start-holes.ts";

/** The search in the folder's earlier runs for where the daemon's last recording ended. */
interface Search {
  state: "due" | "begun" | "done";
  recordedUntil?: number;
}

export class DaemonReader {
  /** What is still to be written, in order. One descriptor can describe each page. */
  queue: (Hole | FollowedPage)[] = [];
  /** Those whose opening is written. */
  openHoles: OpenHoles = new OpenHoles();
  /** Of the measurements that come next. */
  setup: Setup;
  latest: Reading | undefined;
  /** On the monotonic clock. */
  fetchedAt = -Infinity;
  readonly #log: Logger;
  #follower!: Follower;
  readonly #createdAt = systemClock.wall();
  /** Unix time from which on this recording has the daemon's rows or holes. */
  #resumedAt: number | undefined;
  /** Set until the holes before this recording are queued. */
  #search: Search | undefined;
  #fetching: Promise<void> | undefined;
  #isEnding = false;
  #isAway = false;
  #isCurrent = false;
  /** It fell behind because of the disk, and has not caught up since. */
  #isDelayedByDisk = false;

  constructor(readonly daemon: RecordedDaemon, log: Logger) {
    this.setup = daemon.setup;
    this.#log = log;
    this.#follow();
  }

  /** Whether `latest` is still the daemon's present value. */
  get isUp(): boolean {
    return !this.#isAway && this.#isCurrent && (this.daemon.isUp?.() ?? true);
  }

  /** Whether the daemon has more to give right now. */
  get isBehind(): boolean {
    return this.#follower.isBehind && !this.#isAway && !this.#fetching;
  }

  /** Whether it cannot wait for the next regular write. */
  get isUrgent(): boolean {
    return this.isBehind || this.#follower.isFinished ||
      !this.#isAway && this.daemon.isFilling(systemClock.monotonic() - this.fetchedAt);
  }

  get isFinished(): boolean {
    return this.#follower.isFinished && !this.#fetching && !this.#search &&
      this.queue.length + this.openHoles.all.length === 0;
  }

  /** Whether it needs `setRecordedUntil`, to tell of the time before this recording. */
  get needsEarlierRuns(): boolean {
    return this.#search?.state === "due";
  }

  /** Ends after what has been measured by now. */
  finish(): void {
    this.#isEnding = true;
    this.#follower.finish();
  }

  /** Undoes `finish`. */
  carryOn(): void {
    this.#isEnding = false;
    this.#follower.carryOn();
  }

  /** What its cache overwrites from now until it has caught up is a `disk` hole. */
  blameDisk(): void {
    this.#isDelayedByDisk = true;
  }

  /** Remembers what is written by now. The rewind reads everything after that again. */
  mark(): Rewind {
    const rewindDaemon = this.daemon.mark();
    return () => {
      rewindDaemon();
      [this.queue, this.openHoles] = [[], new OpenHoles()];
      this.blameDisk();
      this.#follow();
    };
  }

  /** For a new run, so that it tells of the open holes without the runs before it. */
  repeatOpenHoles(): void {
    const isQueued = (hole: Hole): boolean =>
      this.queue.some((item) => "cause" in item && isSameHole(item, hole));
    this.queue.unshift(...this.openHoles.all.filter((hole) => !isQueued(hole)));
  }

  /** `found` gives the time up to which the folder's earlier runs have this daemon. */
  async setRecordedUntil(found: Promise<number | undefined>): Promise<void> {
    const search = this.#search!;
    search.state = "begun";
    search.recordedUntil = await found;
    search.state = "done";
    this.#queueStartHoles();
  }

  /** Fills the queue if it is empty, and no fetch is under way. Never rejects. */
  fetch(pageBytes: number): Promise<void> | undefined {
    if (this.#fetching || this.queue.length > 0) return;
    if (this.#follower.isFinished) {
      this.queue = this.openHoles.closedAt(systemClock.wall());
      return;
    }
    const isLastTry = this.#isEnding;
    return this.#fetching = this.#fetch(pageBytes).catch(() => {
      if (isLastTry) this.queue.push(this.#follower.giveUp("out of reach at the end"));
    }).finally(() => {
      this.#fetching = undefined;
      if (this.#follower.isFinished) this.#resumedAt ??= systemClock.wall();
      this.#queueStartHoles();
    });
  }

  #follow(): void {
    const { daemon } = this;
    this.#search = daemon.isInterrupted ? { state: "due" } : undefined;
    this.#follower = new Follower(daemon.source, {
      ...daemon.start(),
      onConnection: (error) => {
        if (error === undefined) this.#log.info(`${daemon.name} answers again`);
        else this.#log.warning(`${daemon.name}: ${errorMessage(error)}`);
        this.#isAway = error !== undefined;
      },
    });
    this.#isAway = false;
    if (this.#isEnding) this.#follower.finish();
  }

  async #fetch(pageBytes: number): Promise<void> {
    const follower = this.#follower;
    this.fetchedAt = systemClock.monotonic();
    const page = await follower.next(Math.ceil(pageBytes / recordedRowBytes(this.setup)));
    // A rewind came meanwhile.
    if (follower !== this.#follower) return;
    this.daemon.fetchedUpTo?.(page.nextId);
    this.setup = page.setup;
    this.#isCurrent = isValueCurrent(page.health);
    const holes = page.holes.map((hole) => this.#explain(hole));
    this.#resumedAt ??= firstKnownTime({ ...page, holes }, this.#createdAt);
    this.queue.push(...holes, ...splitByMappings(page));
    if (!follower.isBehind) this.#isDelayedByDisk = false;
    if (page.restarted) this.latest = undefined;
    if (follower.isBehind || !this.latest) await this.#readNewest(page);
    else if (page.count > 0) this.latest = lastReadingOf(page);
  }

  /** Adds what the follower cannot know of an overrun. */
  #explain(hole: Hole): Hole {
    if (hole.cause !== "overrun" || !hole.lost) return hole;
    const began = Math.min(this.#resumedAt ?? this.#createdAt, hole.until);
    const since = hole.since || this.daemon.writtenUntil || began;
    return { ...hole, since, cause: this.#isDelayedByDisk ? "disk" : "overrun" };
  }

  #queueStartHoles(): void {
    const { state, recordedUntil } = this.#search ?? {};
    const resumedAt = this.#resumedAt;
    if (state !== "done" || resumedAt === undefined) return;
    const [unwritten, now] = [this.daemon.unwritten, systemClock.wall()];
    this.queue.push(...startHoles({ recordedUntil, unwritten, resumedAt, now }));
    this.#search = undefined;
    this.daemon.endInterruption?.();
  }

  /** `primary` shows the present, also while a backlog is being written. */
  async #readNewest({ setup }: Page): Promise<void> {
    if (scalarChannels(setup).length === 0) return;
    const newest = await this.daemon.source.collect(-1, 1).catch(() => undefined);
    this.latest = newest?.count ? lastReadingOf(newest) : undefined;
  }
}

/**
 * The time of a page's first row or hole. Without either it is now, once no row is to be expected
 * soon: a device's first lines after a start are often lost too.
 */
function firstKnownTime(
  { times, holes, health }: FollowedPage,
  since: number,
): number | undefined {
  const known = [times[0], ...holes.map(({ since }) => since)].filter(Number.isFinite);
  if (known.length > 0) return Math.min(...known);
  const now = systemClock.wall();
  return isFirstRowDue(health, Math.abs(now - since)) ? undefined : now;
}

/** Cuts a page wherever its mappings change their shapes, types or units. */
function splitByMappings(page: FollowedPage): FollowedPage[] {
  if (page.count === 0) return [];
  const placed = page.mappings.filter(({ mappings }) => !isEmpty(mappings));
  const fields = placed.map(({ mappings }) => mappingFields(mappings));
  const cuts = placed.filter((_, at) => at > 0 && !haveSameFields(fields[at - 1], fields[at]))
    .map(({ row }) => row);
  return [0, ...cuts].map((start, at) =>
    slicePage({ ...page, mappings: placed }, start, cuts[at] ?? page.count)
  );
}

/** About what a row takes in a file, where it has a uid, and a time for each of its values. */
function recordedRowBytes({ channels }: Setup): number {
  return rowBytes(channels) + 8 * channels.length + 56;
}

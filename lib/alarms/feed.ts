/** One daemon's measurements for all the rules that read it, with a NaN row wherever it fails. */
import { Follower } from "../follow/follower.ts";
import { sliceMeasurements } from "../follow/page.ts";
import type { DaemonRows } from "../formula/merge.ts";
import { type Health, needsAttention, RUNNING } from "../ring/health.ts";
import type { Setup } from "../ring/setup.ts";
import type { Source } from "../ring/source.ts";
import type { Clock } from "../support/clock.ts";
import type { Logger } from "../support/log.ts";
import { counted } from "../support/text.ts";

/** A daemon may be starting for this long before it counts as down. */
export const START_SECONDS = 60;
/** How long a rule waits for the first measurement of a daemon that seems well. */
const FIRST_ROW_SECONDS = 900;

/** How things stood at one read. It never changes, so that a rule can word it later. */
export interface FeedView {
  readonly name: string;
  readonly setup: Setup | undefined;
  /** Why its values are unknown. */
  readonly trouble: string | null;
}

export function troubleText(name: string, { condition, reason }: Health): string {
  const state = { retrying: "is down", failed: "has failed" }[condition as string];
  return `${name} ${state ?? `is ${condition}`}${reason === null ? "" : `: ${reason}`}`;
}

export class Feed {
  view: FeedView;
  /** What the last `read` brought. */
  pages: DaemonRows[] = [];
  /** The newest row, for a rule that is added. */
  latest: DaemonRows | undefined;
  firstTime: number | undefined;
  /** Monotonic: when it last waited for the first measurement after a start or a reload. */
  awaitedAt = -Infinity;
  readonly #follower: Follower;
  /** Monotonic. */
  readonly #madeAt: number;
  #startingSince: number | undefined;
  #awaitedSince: number | undefined;

  /** `from` is the id to begin with. */
  constructor(
    readonly name: string,
    source: Source,
    from: number | null,
    readonly clock: Clock,
    readonly log: Logger,
  ) {
    this.view = { name, setup: undefined, trouble: null };
    this.#follower = new Follower(source, { from, withDetails: false });
    this.#madeAt = clock.monotonic();
    if (from === null) this.#awaitedSince = this.#madeAt;
  }

  get isBehind(): boolean {
    return this.#follower.isBehind;
  }

  /** It is starting, so its last value is in doubt and a new one is on its way. */
  get isExpected(): boolean {
    return this.#startingSince !== undefined && this.view.trouble === null;
  }

  async read(): Promise<void> {
    this.pages = [];
    const page = await this.#follower.next();
    if (page.missed > 0) {
      this.log.warning(
        `the alarm rules missed ${counted(page.missed, "measurement")} of ${this.name}; ` +
          "give it a larger cache_size",
      );
    }
    const now = this.clock.monotonic();
    if (page.health.condition === "starting") this.#awaitedSince ??= now;
    if (now - (this.#awaitedSince ?? -Infinity) < FIRST_ROW_SECONDS) this.awaitedAt = now;
    if (page.count > 0) {
      const { setup } = page;
      // These may be its last rows from before a reload.
      if (page.health.condition !== "starting") this.#awaitedSince = undefined;
      if (setup !== this.view.setup || this.view.trouble) {
        this.view = { name: this.name, setup, trouble: null };
      }
      this.pages.push(page);
      this.latest = sliceMeasurements(page, page.count - 1, page.count);
      this.firstTime ??= page.times[0];
    }
    // The news that a daemon has recovered may come a moment after its first rows.
    this.#checkHealth(page.count > 0 ? RUNNING : page.health);
  }

  #checkHealth(health: Health): void {
    const now = this.clock.monotonic();
    this.#startingSince = health.condition === "starting" ? this.#startingSince ?? now : undefined;
    if (needsAttention(health) || now - (this.#startingSince ?? now) > START_SECONDS) {
      this.#markUnknown(troubleText(this.name, health));
    } else if (!this.latest && now - this.#madeAt > FIRST_ROW_SECONDS) {
      this.#markUnknown(`${this.name} has measured nothing`);
    }
  }

  #markUnknown(trouble: string): void {
    if (trouble === this.view.trouble) return;
    this.view = { ...this.view, trouble };
    this.latest = { count: 1, times: Float64Array.of(this.clock.wall()), values: {} };
    this.pages.push(this.latest);
  }
}

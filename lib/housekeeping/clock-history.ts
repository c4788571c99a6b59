/**
 * Tells how long ago something happened without trusting the wall clock. The wall clock is compared
 * with the system's uptime, and only time that both of them show is counted. So neither a jump of
 * the clock nor the time that the machine was off, which looks the same, makes a run older.
 */

/** The wall clock and the uptime at one moment, in seconds. */
export interface ClockReading {
  readonly wall: number;
  readonly uptime: number;
}

/** A stretch of the wall clock without a jump. */
interface Stretch {
  since: number;
  until: number;
}

/** The stored form. */
interface SavedClockHistory {
  readonly version: number;
  /** In the order in which they happened. */
  readonly stretches: Stretch[];
  /** At the end of the last stretch. */
  uptime: number;
}

export const FORMAT_VERSION = 1;
/** Uptime comes in whole seconds. */
const TOLERANCE_SECONDS = 3;
const MAX_STRETCHES = 1000;

export class ClockHistory {
  /** Without a saved history, the clock is taken to have been right until now. */
  constructor(public saved: SavedClockHistory | undefined) {}

  /** Gives the seconds by which the wall clock is off its course, or 0. */
  observe({ wall, uptime }: ClockReading): number {
    this.saved ??= { version: FORMAT_VERSION, stretches: [{ since: 0, until: wall }], uptime };
    const { stretches } = this.saved;
    const last = stretches.at(-1)!;
    // After a reboot, this is less than the time that has really passed, never more.
    const passed = uptime >= this.saved.uptime ? uptime - this.saved.uptime : uptime;
    const jump = wall - last.until - passed;
    this.saved.uptime = uptime;
    if (Math.abs(jump) <= TOLERANCE_SECONDS) {
      last.until = wall;
      return 0;
    }
    last.until += passed;
    stretches.push({ since: wall, until: wall });
    // A time before every stretch counts from the first, so forgetting one makes no run older.
    if (stretches.length > MAX_STRETCHES) stretches.shift();
    return jump;
  }

  /** The seconds that have surely passed between `time` and the latest reading. */
  secondsSince(time: number): number {
    const stretches = this.saved?.stretches ?? [];
    // A clock that was set back shows a time twice. The later occasion gives the smaller age.
    let at = stretches.findLastIndex(({ since, until }) => since <= time && time <= until);
    // The clock never showed it while it was watched, so count from when it last leapt over it.
    if (at < 0) {
      at = stretches.findLastIndex(({ since }, index) =>
        since > time && (index === 0 || stretches[index - 1].until < time)
      );
    }
    if (at < 0) return 0;
    return stretches.slice(at).reduce(
      (sum, { since, until }, index) => sum + until - (index === 0 ? Math.max(since, time) : since),
      0,
    );
  }
}

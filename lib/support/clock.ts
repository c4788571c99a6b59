/** The clock that paces and timestamps measurements. Tests put another in its place. */
import { onAbort } from "./abort.ts";

/** Time, in seconds. Pacing uses `monotonic`, which no step of the wall clock moves. */
export interface Clock {
  monotonic(): number;
  /** Unix time, now or at the given monotonic moment. */
  wall(monotonic?: number): number;
  /** Rejects with the signal's reason when it aborts. */
  sleep(seconds: number, signal?: AbortSignal): Promise<void>;
}

export interface AlarmClock extends Clock {
  /** Rings once, unless the function that it returns is called first. Cheaper than a signal. */
  after(seconds: number, ring: () => void): () => void;
}

/** `setTimeout` fires at once beyond this. */
const LONGEST_TIMER_MILLISECONDS = 2 ** 31 - 1;

/**
 * `Date.now()` has steps of 1 ms, so smaller disagreements mean nothing. On Windows it also jumps
 * by up to 16 ms either way each minute, when V8 takes the system's coarse time anew.
 */
const TOLERANCE_SECONDS = Deno.build.os === "windows" ? 0.02 : 0.002;

let wallOffset = performance.timeOrigin / 1000;
let offsetCheckedAt = -Infinity;

/** Microsecond resolution from the monotonic clock, kept on the wall clock's course. */
export const systemClock: AlarmClock = {
  monotonic: () => performance.now() / 1000,

  wall(monotonic?: number): number {
    const before = performance.now() / 1000;
    if (before - offsetCheckedAt > 0.05) {
      const wall = Date.now() / 1000;
      if (Math.abs(wall - before - wallOffset) > TOLERANCE_SECONDS) {
        // The thread may only have been held up between the two readings.
        const after = performance.now() / 1000;
        const isOff = wall < before + wallOffset || wall > after + wallOffset + TOLERANCE_SECONDS;
        if (isOff) wallOffset = wall + 0.0005 - (before + after) / 2;
      }
      offsetCheckedAt = before;
    }
    return (monotonic ?? before) + wallOffset;
  },

  after(seconds: number, ring: () => void): () => void {
    const milliseconds = Math.max(Math.ceil(seconds * 1000), 0);
    const timer = setTimeout(ring, Math.min(milliseconds, LONGEST_TIMER_MILLISECONDS));
    return () => clearTimeout(timer);
  },

  sleep: (seconds, signal) => sleepOn(systemClock, seconds, signal),
};

export function sleepOn(clock: AlarmClock, seconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) return reject(signal.reason);
    const stopListening = signal && onAbort(signal, () => {
      cancel();
      reject(signal.reason);
    });
    const cancel = clock.after(seconds, () => {
      stopListening?.();
      resolve();
    });
  });
}

/** Such as `2026-03-01T14:00:00` and `+01:00`. */
export function clockAndZone(wholeSeconds: number, isUtc: boolean): [string, string] {
  const east = isUtc ? 0 : -Math.round(new Date(wholeSeconds * 1000).getTimezoneOffset());
  const clock = new Date((wholeSeconds + east * 60) * 1000).toISOString().slice(0, 19);
  const offset = new Date(Math.abs(east) * 60_000).toISOString().slice(11, 16);
  return [clock, `${east < 0 ? "-" : "+"}${offset}`];
}

/** Looks for input without making its absence a failure of the link. */
import { type Context, LinkTimeoutError } from "yaqherd/driver";

export type Timing = Pick<Context, "clock" | "sleep">;

const POLL_SECONDS = 0.01;
/** Longer than a USB adapter holds bytes back. */
export const PAUSE_SECONDS = 0.05;

/** Gives undefined in place of a time-out. */
export function orNothing<T>(read: Promise<T>): Promise<T | undefined> {
  return read.catch((error) => {
    if (!(error instanceof LinkTimeoutError)) throw error;
    return undefined;
  });
}

/** Starts counting, and gives a function that tells how many of the seconds are left. */
export function countdown({ clock }: Timing, seconds: number): () => number {
  const deadline = clock.monotonic() + seconds;
  return () => Math.max(0, deadline - clock.monotonic());
}

/**
 * Calls `poll` until it gives something, or the time is up. Unlike a read that times out, this
 * does not make the link wait for a late reply, or connect again.
 */
export async function pollFor<T>(
  seconds: number,
  poll: () => Promise<T | undefined>,
  timing: Timing,
): Promise<T | undefined> {
  const left = countdown(timing, seconds);
  while (true) {
    const found = await poll();
    if (found !== undefined || left() === 0) return found;
    await timing.sleep(POLL_SECONDS);
  }
}

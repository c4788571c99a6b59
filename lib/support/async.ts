/** Deadlines, a mutex, backoff, and ways to let the event loop run. */
import { setImmediate } from "node:timers";
import { onAbort } from "./abort.ts";
import { type Clock, systemClock } from "./clock.ts";

/** An event loop that never rests looks at its sockets only on every 61st turn. */
const TURNS_TO_SOCKETS = 64;
const SOCKETS_WAIT_MILLISECONDS = 1;

let socketsSeenAt = 0;
let seeingSockets: Promise<void> | undefined;

/** Lets promises and messages run, though not always sockets. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

async function seeSockets(): Promise<void> {
  for (let turn = 0; turn < TURNS_TO_SOCKETS; turn++) await nextTurn();
  [socketsSeenAt, seeingSockets] = [performance.now(), undefined];
}

/** Lets waiting I/O run, without the 1 to 2 ms that a timer costs. */
export function yieldToEventLoop(): Promise<void> {
  const isRecent = performance.now() - socketsSeenAt < SOCKETS_WAIT_MILLISECONDS;
  return isRecent ? nextTurn() : seeingSockets ??= seeSockets();
}

/** Settles as `work` does, or rejects with `message` after `seconds`. The work is not cancelled. */
export async function withDeadline<T>(
  work: Promise<T>,
  seconds: number,
  message: string,
  clock: Clock = systemClock,
): Promise<T> {
  const done = new AbortController();
  const expiry = clock.sleep(seconds, done.signal).then((): never => {
    throw new Error(message);
  });
  try {
    return await Promise.race([work, expiry]);
  } finally {
    done.abort(null);
  }
}

/** Waits no longer than `seconds`, and tells whether `work` succeeded by then. Never rejects. */
export function finishesWithin(work: Promise<unknown>, seconds: number): Promise<boolean> {
  return withDeadline(work, seconds, "late").then(() => true, () => false);
}

/** Settles as `work` does, or rejects when the signal aborts. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    work.then(resolve, reject).then(onAbort(signal, abort));
  });
}

/** Runs tasks one at a time, in the order they were given. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = result.then(() => {}, () => {});
    return result;
  }
}

/** What lasts this long has recovered. */
const HEALTHY_SECONDS = 10;

/** Waits that double after each failure, up to a ceiling. */
export class Backoff {
  #failures = 0;

  constructor(readonly firstSeconds: number = 0.1, readonly longestSeconds: number = 5) {}

  next(): number {
    return Math.min(this.firstSeconds * 2 ** this.#failures++, this.longestSeconds);
  }

  /** The wait after something that failed when it had run for so long. */
  after(secondsRun: number): number {
    if (secondsRun > HEALTHY_SECONDS) this.reset();
    return this.next();
  }

  reset(): void {
    this.#failures = 0;
  }
}

/** A value that is set again and again. Readers wait while it is unset, as it is at first. */
export class LatestValue<T> {
  #current = Promise.withResolvers<T>();

  get(): Promise<T> {
    return this.#current.promise;
  }

  set(value: T): void {
    this.#current.resolve(value);
    this.#current = Promise.withResolvers();
    this.#current.resolve(value);
  }

  /** Those who were waiting get the next value too. */
  unset(): void {
    const before = this.#current;
    this.#current = Promise.withResolvers();
    before.resolve(this.#current.promise);
  }
}

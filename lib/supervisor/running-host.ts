/** The supervisor's handle on one driver's worker: commands, the watchdog and stopping. */
import { setPriority } from "node:os";
import { answer, PendingCalls } from "../host/calls.ts";
import {
  BUSY,
  type Command,
  FLAG_COUNT,
  type FromHost,
  HEARTBEAT,
  heartbeatSeconds,
  type HostNews,
  type HostStart,
  THREAD_ID,
  type ToHost,
} from "../host/protocol.ts";
import type { PortBroker } from "../links/broker.ts";
import { systemClock } from "../support/clock.ts";
import { afterStartUnderWay, type Launch } from "./launch.ts";
import { repeatEvery } from "./shared-timer.ts";

/** Longer than the host's own limits for a call in progress and for `close` together. */
const STOP_SECONDS = 3.5;
/** A hundred workers that start at once keep each other waiting. */
const FIRST_BEAT_SECONDS = 120;

const STOP_QUEUE_SECONDS = 1.5;

/** When a worker that was told to stop last did so, by the monotonic clock. */
let lastStoppedAt = -Infinity;

export interface Ending {
  readonly cause: string;
  /** The worker still runs, and nothing can stop it. */
  readonly isStuck: boolean;
}

export class RunningHost {
  readonly #ending = Promise.withResolvers<Ending>();
  readonly #exit = Promise.withResolvers<void>();
  readonly #flags = new Int32Array(new SharedArrayBuffer(4 * FLAG_COUNT));
  readonly #commands = new PendingCalls();
  readonly #broker: PortBroker;
  readonly #onNews: (news: HostNews) => void;
  readonly #send: (message: ToHost) => void;
  readonly #stopWatchdog: () => void;
  #stopTimer: ReturnType<typeof setTimeout> | undefined;
  #fatal: string | undefined;
  #endCause: string | undefined;

  constructor(
    start: Omit<HostStart, "flags">,
    { launch, broker }: { launch: Launch; broker: PortBroker },
    onNews: (news: HostNews) => void,
  ) {
    this.#broker = broker;
    this.#onNews = onNews;
    this.#flags[BUSY] = Number(start.isLooping || start.owesMeasurement);
    this.#stopWatchdog = this.#watch(start.config.stall_timeout);
    this.#send = launch({ ...start, flags: this.#flags }, {
      message: (message) => this.#receive(message),
      exit: (cause) => {
        if (this.#stopTimer !== undefined) lastStoppedAt = systemClock.monotonic();
        this.#end({ cause: this.#fatal ?? cause, isStuck: false });
        this.#exit.resolve();
      },
    });
  }

  /** Once this resolves, further messages from the host are ignored. */
  get ended(): Promise<Ending> {
    return this.#ending.promise;
  }

  /** For a stuck worker this comes late, or never. */
  get exited(): Promise<void> {
    return this.#exit.promise;
  }

  get isBusy(): boolean {
    return this.#endCause === undefined && Atomics.load(this.#flags, BUSY) === 1;
  }

  command(command: Command): Promise<unknown> {
    if (this.#endCause !== undefined) return Promise.reject(new Error(this.#endCause));
    return this.#commands.ask((id) => this.#send({ type: "command", id, command }));
  }

  stopLooping(): void {
    this.#send({ type: "stop-looping" });
  }

  stop(): void {
    if (this.#endCause !== undefined || this.#stopTimer !== undefined) return;
    this.#send({ type: "stop" });
    this.#awaitStop(STOP_SECONDS);
  }

  /** Many workers that stop at once keep each other waiting, so it waits while others still exit. */
  #awaitStop(seconds: number): void {
    this.#stopTimer = setTimeout(() => {
      if (systemClock.monotonic() - lastStoppedAt < STOP_QUEUE_SECONDS) {
        return this.#awaitStop(STOP_QUEUE_SECONDS);
      }
      this.#abandon(`the driver did not stop within ${STOP_SECONDS} s`);
    }, seconds * 1000);
  }

  /** Counts checks, not seconds, so that a pause of the whole process is not taken for a stall. */
  #watch(stallTimeout: number): () => void {
    const period = heartbeatSeconds(stallTimeout);
    let [lastBeat, silentChecks, isPingHeldUp] = [0, 0, false];
    return repeatEvery(period, () => {
      if (isPingHeldUp) return;
      const beat = Atomics.load(this.#flags, HEARTBEAT);
      silentChecks = beat === lastBeat ? silentChecks + 1 : 0;
      lastBeat = beat;
      if (silentChecks === 1) {
        this.#send({ type: "ping" });
        isPingHeldUp = true;
        afterStartUnderWay().then(() => isPingHeldUp = false);
      }
      const limit = beat === 0 ? Math.max(stallTimeout, FIRST_BEAT_SECONDS) : stallTimeout;
      if (silentChecks + 1 < Math.round(limit / period)) return;
      this.#abandon(
        `the driver stalled: it was unresponsive for stall_timeout (${stallTimeout} s), ` +
          "in an endless loop or a blocking call",
      );
    });
  }

  /** `terminate` cannot end a stuck worker. If it ever wakes, it reads this `stop` and exits. */
  #abandon(cause: string): void {
    this.#send({ type: "stop" });
    this.#end({ cause, isStuck: true });
    try {
      const thread = Atomics.load(this.#flags, THREAD_ID);
      if (thread > 0) setPriority(thread, 19);
    } catch {
      // It goes on at its old priority.
    }
  }

  #end(ending: Ending): void {
    if (this.#endCause !== undefined) return;
    this.#endCause = ending.cause;
    this.#stopWatchdog();
    clearTimeout(this.#stopTimer);
    this.#broker.release(this);
    this.#commands.failAll(ending.cause);
    this.#ending.resolve(ending);
  }

  #receive(message: FromHost): void {
    if (message.type === "ask-broker") {
      answer(message.id, () => this.#broker.handle(this, message.request), this.#send);
    } else if (this.#endCause !== undefined) {
      return;
    } else if (message.type === "answer") {
      this.#commands.settle(message);
    } else if (message.type === "fatal") {
      this.#fatal ??= message.message;
    } else {
      this.#onNews(message);
    }
  }
}

/** Runs a job in a worker thread, and starts a new worker whenever that one dies. */
import { Worker } from "node:worker_threads";
import { Backoff, finishesWithin } from "./async.ts";
import { systemClock } from "./clock.ts";
import { assertSpareDescriptors } from "./descriptors.ts";
import { errorMessage } from "./errors.ts";
import type { FromWorker, ToWorker } from "./helper-job.ts";
import type { Logger } from "./log.ts";

const HEAP_MEGABYTES = 1024;
/** Left alone, V8 takes steady work as a reason to grow this part by some 70 MB. */
const YOUNG_HEAP_MEGABYTES = 24;
/** How many more workers may try to finish the job after `stop`. */
const RESTARTS_WHILE_STOPPING = 3;

interface HelperOptions<Report> {
  /** For the log, such as "the recorder". */
  readonly title: string;
  readonly log: Logger;
  /** Called before each start. If it throws, the start is tried again later. */
  workerData?(): unknown;
  /** A new worker has started. It knows nothing yet: send it the current state. */
  onStart?(): void;
  onReport?(report: Report): void;
  /** A worker died, or could not start. Awaited before the next one starts. */
  onFailure?(message: string): void | Promise<void>;
}

/** The module at `url` must call `serveJob`. */
export class HelperWorker<Command, Report> {
  readonly #options: HelperOptions<Report>;
  readonly #restartLoop: Promise<void>;
  readonly #stopping = new AbortController();
  #worker: Worker | undefined;

  constructor(readonly url: URL, options: HelperOptions<Report>) {
    this.#options = options;
    // Start on the next tick, so no callback runs before the constructor returns.
    this.#restartLoop = Promise.resolve().then(() => this.#runUntilFinished());
  }

  /** The command is dropped while no worker runs. */
  send(command: Command): void {
    this.#post({ type: "command", command });
  }

  /** Asks the job to finish, and tells whether it ended within `seconds`. */
  async stop(reason: string, seconds: number): Promise<boolean> {
    this.#stopping.abort(reason);
    this.#post({ type: "stop", reason });
    return await finishesWithin(this.#restartLoop, seconds);
  }

  #post(message: ToWorker<Command>): void {
    this.#worker?.postMessage(message);
  }

  async #runUntilFinished(): Promise<void> {
    const { title, log } = this.#options;
    const { signal } = this.#stopping;
    const backoff = new Backoff();
    let lastMessage: string | undefined;
    for (let restartsLeft = RESTARTS_WHILE_STOPPING;;) {
      const began = systemClock.monotonic();
      const cause = await this.#runOnce().catch(errorMessage);
      const hasRun = this.#worker !== undefined;
      this.#worker = undefined;
      if (cause === undefined) return;
      const message = `${title} ${hasRun ? "died" : "cannot start"}: ${cause}`;
      if (hasRun) log.error(`${message}; another takes over`);
      else if (message !== lastMessage) log.error(`${message} (still trying)`);
      lastMessage = message;
      await this.#options.onFailure?.(message);
      if (signal.aborted && restartsLeft-- === 0) return;
      const pause = backoff.after(systemClock.monotonic() - began);
      await systemClock.sleep(pause, signal).catch(() => {});
    }
  }

  /** Returns why the worker died, or nothing if it finished its job. */
  async #runOnce(): Promise<string | undefined> {
    assertSpareDescriptors();
    const worker = new Worker(this.url, {
      workerData: this.#options.workerData?.(),
      resourceLimits: {
        maxOldGenerationSizeMb: HEAP_MEGABYTES,
        maxYoungGenerationSizeMb: YOUNG_HEAP_MEGABYTES,
      },
    });
    let cause: string | undefined;
    let isFinished = false;
    worker.on("message", (message: FromWorker<Report>) => {
      if (message.type === "log") this.#options.log.write(message.level, message.text);
      else if (message.type === "report") this.#options.onReport?.(message.report);
      else isFinished = true;
    });
    worker.on("error", (error) => cause = errorMessage(error));
    const exit = new Promise((resolve) => worker.on("exit", resolve));
    this.#worker = worker;
    this.#options.onStart?.();
    const { aborted, reason } = this.#stopping.signal;
    if (aborted) this.#post({ type: "stop", reason });
    const code = await exit;
    return isFinished ? undefined : cause ?? `it exited with code ${code}`;
  }
}

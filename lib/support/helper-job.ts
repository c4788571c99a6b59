/** The part of a `HelperWorker` that runs inside the worker: commands in, reports and logs out. */
import { parentPort } from "node:worker_threads";
import { hasRunOutOfHeap } from "./heap.ts";
import { Logger, type LogLevel } from "./log.ts";

export type ToWorker<Command> =
  | { type: "command"; command: Command }
  | { type: "stop"; reason: string };

export type FromWorker<Report> =
  | { type: "log"; level: LogLevel; text: string }
  | { type: "report"; report: Report }
  | { type: "finished" };

const REPORT_MILLISECONDS = 200;

interface Job<Command, Report> {
  /** Commands and reports wait for this. */
  readonly ready?: Promise<void>;
  onCommand?(command: Command): void;
  /** Posted when the job is ready, five times a second, and after `stop`. */
  report?(): Report;
  /** The worker ends when this has finished. */
  stop?(reason: string): void | Promise<void>;
}

function post(message: FromWorker<unknown>, transfer: ArrayBuffer[] = []): void {
  parentPort!.postMessage(message, transfer);
}

/** Writes to the log of the `HelperWorker`. */
export const workerLog: Logger = new Logger((level, text) => post({ type: "log", level, text }));

/** Calls `onReport` now, for news that should not wait for the next regular report. */
export function postReport(report: unknown, transfer: ArrayBuffer[] = []): void {
  post({ type: "report", report }, transfer);
}

/** Call it once, in the worker's entry point. An uncaught error makes a new worker take over. */
export function serveJob<Command, Report>(job: Job<Command, Report>): void {
  const report = (): void => job.report && postReport(job.report());
  setInterval(() => {
    if (hasRunOutOfHeap()) throw new Error("it ran out of memory");
  }, REPORT_MILLISECONDS);
  const ready = Promise.resolve(job.ready).then(() => {
    report();
    setInterval(report, REPORT_MILLISECONDS);
  });
  parentPort!.on("message", async (message: ToWorker<Command>) => {
    await ready;
    if (message.type === "command") return job.onCommand?.(message.command);
    await job.stop?.(message.reason);
    report();
    post({ type: "finished" });
    // In a worker this ends only the worker.
    Deno.exit(0);
  });
}

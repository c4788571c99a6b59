/** The entry point of the worker that packs and deletes old runs, and watches the free space. */
import { statfsSync } from "node:fs";
import { setPriority } from "node:os";
import { workerData } from "node:worker_threads";
import { systemClock as clock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import { postReport, serveJob, workerLog as log } from "../support/helper-job.ts";
import { DiskForecast, secondsLeft } from "./disk-forecast.ts";
import type { HousekeepingReport, HousekeepingSettings } from "./housekeeping.ts";
import { Inventory } from "./inventory.ts";
import { Packer } from "./packer.ts";
import { finishDeleting, Retention } from "./retention.ts";

const SHORTEST_PAUSE_SECONDS = 1;
/** A large folder is looked at less often, so that looking takes about 1 % of the time. */
const PAUSE_PER_RUN_SECONDS = 0.001;
const NICENESS = 10;

const { directory, packAfter, keepFor, recorder, outputs, lastReport } = workerData as
  & HousekeepingSettings
  & { lastReport?: HousekeepingReport };
const halt = new AbortController();
const inventory = new Inventory(directory);
const forecast = new DiskForecast(inventory);
const retention = keepFor === null
  ? undefined
  : new Retention(inventory, { keepFor, recorder, outputs, log });
const report: HousekeepingReport = { disk: null };

function lookAtDisk(): void {
  report.disk = null;
  inventory.refresh();
  forecast.measure(clock.monotonic());
  if (inventory.paths.length === 0) return;
  const { bavail, bsize } = statfsSync(directory);
  const policy = { packAfter, keepFor: retention?.isHeldUp ? null : keepFor };
  const use = forecast.use(bavail * bsize, clock.wall(), policy);
  report.disk = { free_bytes: bavail * bsize, seconds_left: use ? secondsLeft(use) : null };
}

async function packDueRuns(packer: Packer): Promise<void> {
  while ((report.packing = packer.next())) {
    postReport(report);
    await packer.pack(report.packing, halt.signal);
  }
}

/** Does the work again and again until the worker stops. An error is logged once. */
async function repeat(what: string, work: () => void | Promise<void>): Promise<void> {
  for (let lastError: string | undefined; !halt.signal.aborted;) {
    try {
      await work();
      lastError = undefined;
    } catch (error) {
      const message = errorMessage(error);
      if (message !== lastError && !halt.signal.aborted) log.warning(`cannot ${what}: ${message}`);
      lastError = message;
    }
    const pause = Math.max(SHORTEST_PAUSE_SECONDS, inventory.paths.length * PAUSE_PER_RUN_SECONDS);
    await clock.sleep(pause, halt.signal).catch(() => {});
  }
}

const loops = [repeat(`look at ${directory}`, lookAtDisk)];
if (retention) {
  await finishDeleting(directory).catch(() => {});
  const now = (): { wall: number; uptime: number } => ({
    wall: clock.wall(),
    uptime: Deno.osUptime(),
  });
  loops.push(repeat("delete old runs", () => retention.sweep(now(), halt.signal)));
}
if (packAfter !== null) {
  // So that the recorder goes first. Only Linux has a priority for each thread.
  if (Deno.build.os === "linux") await Promise.try(() => setPriority(NICENESS)).catch(() => {});
  const packer = new Packer(inventory, { packAfter, log, clock });
  if (lastReport?.packing) packer.postpone(lastReport.packing, "the last try ended the worker");
  loops.push(repeat("pack runs", () => packDueRuns(packer)));
}

serveJob({
  report: () => report,
  async stop(): Promise<void> {
    halt.abort();
    await Promise.all(loops);
  },
});

/** All that is done with runs once they are written: forwarding, packing and deleting. */
import { hostname } from "node:os";
import { Outputs, type OutputStatus } from "../outputs/outputs.ts";
import { addressOf, type OutputSettings, targetsOf } from "../outputs/targets.ts";
import { ConfiguredWorker } from "../support/configured-worker.ts";
import type { Logger } from "../support/log.ts";
import type { FolderPolicy } from "./disk-forecast.ts";
import { recorderOf } from "./inventory.ts";
import type { RetentionOptions } from "./retention.ts";

/** The keys of `[supervisor.record]` that matter here, with durations in seconds. */
interface FolderSettings extends OutputSettings {
  readonly pack_after?: number | null;
  readonly keep_for?: number | null;
  /** With `config_file`, as the start documents get it. */
  readonly metadata?: Readonly<Record<string, unknown>>;
}

interface DiskStatus {
  readonly free_bytes: number;
  /** Until the disk is full. Null if it is not filling, or that is not known yet. */
  readonly seconds_left: number | null;
}

export interface HousekeepingStatus {
  /** Null until the folder has a run. */
  readonly disk: DiskStatus | null;
  readonly outputs: readonly OutputStatus[];
  /** MongoDB's entry of `outputs`. Null without `mongodb`. */
  readonly forwarding:
    | Pick<OutputStatus, "connected" | "backlog_bytes" | "backlog_runs" | "last_error">
    | null;
}

export interface HousekeepingSettings
  extends FolderPolicy, Pick<RetentionOptions, "recorder" | "outputs"> {
  readonly directory: string;
}

export interface HousekeepingReport {
  disk: DiskStatus | null;
  /** The run that is being packed. */
  packing?: string;
}

export class Housekeeping {
  readonly #outputs: Outputs;
  readonly #worker: ConfiguredWorker<HousekeepingSettings, HousekeepingReport>;

  constructor(log: Logger) {
    this.#outputs = new Outputs(log);
    this.#worker = new ConfiguredWorker(new URL("./worker.ts", import.meta.url), {
      title: "the housekeeping worker",
      logFor: () => log,
    });
  }

  /** Cheap when nothing has changed. Without a directory, everything stops. */
  async configure(directory: string | undefined, settings: FolderSettings = {}): Promise<void> {
    const { pack_after: packAfter = null, keep_for: keepFor = null } = settings;
    const outputs = targetsOf(settings)
      .map((target) => ({ title: target.name, address: addressOf(target) }));
    const recorder = recorderOf({ hostname: hostname(), ...settings.metadata });
    const policy = { packAfter, keepFor, recorder, outputs };
    await Promise.all([
      this.#worker.configure(directory ? { directory, ...policy } : undefined),
      this.#outputs.configure(directory, settings),
    ]);
  }

  status(settings: FolderSettings): HousekeepingStatus {
    const outputs = this.#outputs.status(settings);
    const [forwarding = null] = outputs.filter(({ name }) => name === "mongodb").map((
      { connected, backlog_bytes, backlog_runs, last_error },
    ) => ({ connected, backlog_bytes, backlog_runs, last_error }));
    return { disk: this.#worker.report?.disk ?? null, outputs, forwarding };
  }

  /** The same, as keys of each daemon's `get_status`. */
  statusKeys(settings: FolderSettings): Record<string, string | number | null> {
    const { disk, outputs, forwarding } = this.status(settings);
    const influx = outputs.find(({ name }) => name === "influxdb");
    return {
      disk_free_bytes: disk?.free_bytes ?? null,
      disk_seconds_left: disk?.seconds_left ?? null,
      ...forwarding &&
        { forward_backlog_bytes: forwarding.backlog_bytes, forward_error: forwarding.last_error },
      ...influx && {
        influxdb_backlog_bytes: influx.backlog_bytes,
        influxdb_skipped: influx.skipped,
        influxdb_error: influx.last_error,
      },
    };
  }
}

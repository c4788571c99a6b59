/** Estimates how long the free space will last, allowing for packing and deleting. */
import { isPackedPath } from "../packed/paths.ts";
import { statOf } from "../support/files.ts";
import { type ClosedRun, type Inventory, startTimeInName } from "./inventory.ts";

const SHORTEST_WINDOW_SECONDS = 3;
const WINDOW_SECONDS = 3600;
/** How many runs stand for the rest, so that a large folder costs no more than a small one. */
const SAMPLE_RUNS = 24;
/** Packing a run that is due may take this long. */
const PACKING_SECONDS = 120;

/** Rates are in bytes a second. */
interface DiskUse {
  readonly freeBytes: number;
  /** What the recorder writes. */
  readonly writeRate: number;
  /** What stays once runs are packed. */
  readonly lastingRate: number;
  /** How much more the runs that wait for packing will take at their most. */
  readonly bytesBeforePacking: number;
  /** How much more the folder will grow before deleting keeps pace. */
  readonly bytesBeforeDeleting: number;
}

/** Null if the disk does not fill. */
export function secondsLeft(use: DiskUse): number | null {
  const { freeBytes, writeRate, lastingRate, bytesBeforePacking, bytesBeforeDeleting } = use;
  if (writeRate <= 0 || freeBytes > bytesBeforeDeleting + bytesBeforePacking) return null;
  const quickly = Math.min(freeBytes, bytesBeforePacking);
  return Math.round(quickly / writeRate + (freeBytes - quickly) / lastingRate);
}

/** In seconds. */
export interface FolderPolicy {
  readonly packAfter: number | null;
  readonly keepFor: number | null;
}

export class DiskForecast {
  /** Of the plain runs that were open when they were last seen. */
  #sizes = new Map<string, number>();
  #seen?: Set<string>;
  #written = 0;
  readonly #samples: { at: number; written: number }[] = [];

  constructor(readonly inventory: Inventory) {}

  /** Notes how much has been written by this monotonic time. */
  measure(at: number): void {
    const { paths } = this.inventory;
    const isFirst = !this.#seen;
    const added = isFirst ? paths.slice(-SAMPLE_RUNS) : paths.filter((p) => !this.#seen!.has(p));
    const sizes = new Map<string, number>();
    for (const path of new Set([...this.#sizes.keys(), ...added.filter((p) => !isPackedPath(p))])) {
      const isOpen = !this.inventory.closedRun(path);
      const size = statOf(path)?.size;
      if (size === undefined) continue;
      this.#written += Math.max(0, size - (this.#sizes.get(path) ?? 0));
      if (isOpen) sizes.set(path, size);
    }
    [this.#sizes, this.#seen] = [sizes, new Set(paths)];
    // The first moments hold the descriptors, and all that the caches had collected.
    if (!isFirst) this.#samples.push({ at, written: this.#written });
    while (at - this.#samples[1]?.at > WINDOW_SECONDS) this.#samples.shift();
  }

  /** Undefined until the folder has been watched for a few seconds. */
  use(freeBytes: number, now: number, { packAfter, keepFor }: FolderPolicy): DiskUse | undefined {
    const [first, last] = [this.#samples[0], this.#samples.at(-1)];
    if (!last || last.at - first.at < SHORTEST_WINDOW_SECONDS) return undefined;
    const writeRate = (last.written - first.written) / (last.at - first.at);
    const { paths } = this.inventory;
    // Runs that are past due count as they are, so packing that fails or lags shows in the rate.
    const settled = packAfter === null ? [] : this.#closed(
      paths.filter((path) => isPackedPath(path) || startTimeInName(path) < now - packAfter)
        .slice(-SAMPLE_RUNS),
    ).filter(({ path, ended }) => isPackedPath(path) || ended < now - packAfter - PACKING_SECONDS);
    const seconds = sum(settled.map(({ began, ended }) => Math.max(0, ended - began)));
    const settledRate = sum(settled.map(({ bytes }) => bytes)) / seconds;
    const lastingRate = seconds > 0 ? Math.min(writeRate, settledRate) : writeRate;
    const runSeconds = seconds / settled.length || 0;
    const plainBytes = sum(
      paths.slice(-SAMPLE_RUNS).filter((path) => !isPackedPath(path))
        .map((path) => this.#sizes.get(path) ?? this.inventory.closedRun(path)?.bytes ?? 0),
    );
    return {
      freeBytes,
      writeRate,
      lastingRate,
      bytesBeforePacking: Math.max(0, writeRate * ((packAfter ?? 0) + runSeconds) - plainBytes),
      bytesBeforeDeleting: keepFor === null
        ? Infinity
        : Math.max(0, lastingRate * keepFor - this.#closedBytes()),
    };
  }

  #closed(paths: readonly string[]): ClosedRun[] {
    return paths.flatMap((path) => this.inventory.closedRun(path) ?? []);
  }

  /** About how much all closed runs take. */
  #closedBytes(): number {
    const { paths } = this.inventory;
    const stride = Math.ceil(paths.length / SAMPLE_RUNS);
    const sample = paths.filter((_, at) => at % stride === 0);
    return sum(this.#closed(sample).map(({ bytes }) => bytes)) * paths.length / sample.length || 0;
  }
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

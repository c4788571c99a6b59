/** What a store keeps in memory of the packed runs that it has read lately. */
import type { PackedRun } from "../../packed/read.ts";
import { ArrayCache } from "../../support/array-cache.ts";
import { RecentMap } from "../../support/recent-map.ts";

export class PackedCache {
  /** Decoded columns, which a plot asks for again each time that it is zoomed or moved. */
  readonly columns: ArrayCache<string> | undefined;
  /** Each holds its index and its files' footers, about 0.5 MB. */
  readonly #runs: RecentMap<string, PackedRun>;

  /** A command reads its runs once, in order, and its memory must not grow with their number. */
  constructor(isQueriedOften = false) {
    this.#runs = new RecentMap(isQueriedOften ? 256 : 2);
    this.columns = isQueriedOften ? new ArrayCache(64 << 20) : undefined;
  }

  async open(path: string): Promise<PackedRun> {
    const run = this.#runs.get(path) ?? new (await import("../../packed/read.ts")).PackedRun(path);
    this.#runs.set(path, run);
    return run;
  }
}

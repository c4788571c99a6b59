/** `pack_after`: chooses the runs that are old enough, and packs them one at a time. */
import { bytesOfRun, isPackedPath } from "../packed/paths.ts";
import type { Clock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import { statOf } from "../support/files.ts";
import type { Logger } from "../support/log.ts";
import { formatBytes } from "../support/text.ts";
import type { Inventory } from "./inventory.ts";

const FIRST_RETRY_SECONDS = 60;
const LONGEST_RETRY_SECONDS = 86_400;

interface PackerOptions {
  readonly packAfter: number;
  readonly log: Logger;
  readonly clock: Clock;
}

/** Times are monotonic. */
interface Schedule {
  dueAt: number;
  failures: number;
  lastError?: string;
}

export class Packer {
  readonly #schedules = new Map<string, Schedule>();

  constructor(readonly inventory: Inventory, readonly options: PackerOptions) {}

  /** The oldest run that is due. */
  next(): string | undefined {
    const { packAfter, clock } = this.options;
    return this.inventory.paths.find((path) => {
      const run = isPackedPath(path) ? undefined : this.inventory.closedRun(path);
      if (!run) return false;
      // A run that ended in the future, by a clock that was set back since, waits no longer.
      const wait = packAfter - Math.max(0, clock.wall() - run.ended);
      if (!this.#schedules.has(path)) {
        this.#schedules.set(path, { dueAt: clock.monotonic() + wait, failures: 0 });
      }
      return this.#schedules.get(path)!.dueAt <= clock.monotonic();
    });
  }

  /** A run that cannot be packed stays as it is, and is tried again later and later. */
  async pack(path: string, signal?: AbortSignal): Promise<void> {
    const { packRun, RunInUse } = await import("../packed/pack.ts");
    try {
      const before = formatBytes(bytesOfRun(path));
      const after = formatBytes(bytesOfRun(await packRun(path, signal)));
      this.options.log.debug(`packed ${path}, from ${before} to ${after}`);
    } catch (error) {
      signal?.throwIfAborted();
      if (statOf(path)) return this.postpone(path, error instanceof RunInUse ? undefined : error);
    }
    this.#schedules.delete(path);
    this.inventory.refresh();
  }

  postpone(path: string, error: unknown): void {
    const { failures = 0, lastError } = this.#schedules.get(path) ?? {};
    const message = error === undefined ? lastError : errorMessage(error);
    if (message !== lastError) {
      this.options.log.warning(`cannot pack ${path}, so it stays as it is: ${message}`);
    }
    const wait = Math.min(FIRST_RETRY_SECONDS * 2 ** failures, LONGEST_RETRY_SECONDS);
    const dueAt = this.options.clock.monotonic() + wait;
    this.#schedules.set(path, { dueAt, failures: failures + 1, lastError: message });
  }
}

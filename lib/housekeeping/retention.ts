/** `keep_for`: deletes this supervisor's own runs, whole and by age. In any doubt, a run is kept. */
import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { basename, join } from "node:path";
import { tryLockRunFile } from "../documents/run-file.ts";
import { progressPath, readFinishedKeys } from "../outputs/progress-files.ts";
import { documentsPathOf, INDEX_FILE, readIndex } from "../packed/format.ts";
import { isPackedPath, removeFolder, temporaryPathOf } from "../packed/paths.ts";
import { errorMessage } from "../support/errors.ts";
import { replaceFile, statOf, writeFileAtomically } from "../support/files.ts";
import type { Logger } from "../support/log.ts";
import { formatBytes } from "../support/text.ts";
import { localTimeText, roughDuration } from "../support/time-text.ts";
import { ClockHistory, type ClockReading, FORMAT_VERSION } from "./clock-history.ts";
import { type ClosedRun, type Inventory, startTimeInName } from "./inventory.ts";

const SAVE_SECONDS = 60;

export interface RetentionOptions {
  readonly keepFor: number;
  /** This supervisor, as `recorderOf` gives it. */
  readonly recorder: string;
  /** The databases that must have a run before it goes. */
  readonly outputs: readonly { readonly title: string; readonly address: string }[];
  readonly log: Logger;
}

export class Retention {
  /** Whether old runs wait for a database, so that the folder goes on growing. */
  isHeldUp = false;
  readonly #clockPath: string;
  readonly #told = new Set<string>();
  #history?: ClockHistory;
  #savedAt = -Infinity;

  constructor(readonly inventory: Inventory, readonly options: RetentionOptions) {
    // Machines that share a folder have different uptimes.
    const machine = createHash("sha256").update(hostname()).digest("hex").slice(0, 12);
    this.#clockPath = join(inventory.directory, `.clock-${machine}.json`);
  }

  /** Deletes what is due. Call it every few seconds, after refreshing the inventory. */
  async sweep(now: ClockReading, signal?: AbortSignal): Promise<void> {
    const { inventory, options: { keepFor, recorder, outputs } } = this;
    // An empty folder may be a disk that is away, with the clock's history on it.
    if (inventory.paths.length === 0) return;
    const history = await this.#observeClock(now);
    const due = inventory.paths.filter((path) => startTimeInName(path) < now.wall - keepFor)
      .flatMap((path) => inventory.closedRun(path) ?? [])
      .filter(({ began, ended }) =>
        [began, ended].every((time) =>
          Math.min(now.wall - time, history.secondsSince(time)) > keepFor
        )
      );
    const finished = await Promise.all(
      (due.length > 0 ? outputs : [])
        .map(({ address }) => readFinishedKeys(progressPath(inventory.directory, address))),
    );
    let isHeldUp = false;
    for (const run of due) {
      signal?.throwIfAborted();
      if (run.recorder !== recorder) {
        const message = "keep_for: old runs stay that this config did not record on this machine";
        this.#tellOnce(`${message}, such as ${run.path}`, message);
        continue;
      }
      const lacking = outputs.find((_, at) => !finished[at].has(run.key));
      if (lacking) this.#tellOnce(`keep_for: old runs stay until ${lacking.title} has them`);
      else await this.#delete(run);
      isHeldUp ||= lacking !== undefined;
    }
    this.isHeldUp = isHeldUp;
  }

  async #observeClock(now: ClockReading): Promise<ClockHistory> {
    const history = this.#history ??= await this.#loadHistory(now);
    const jump = history.observe(now);
    if (jump > 0) {
      this.options.log.info(
        `keep_for does not count the last ${roughDuration(jump)}: ` +
          "the clock was set forward, or the machine was off",
      );
    }
    if (jump !== 0 || Math.abs(now.uptime - this.#savedAt) >= SAVE_SECONDS) {
      this.#savedAt = now.uptime;
      // A full disk must not stop the deleting. An older history gives no greater ages.
      await writeFileAtomically(this.#clockPath, JSON.stringify(history.saved)).catch(() => {});
    }
    return history;
  }

  /** A machine with a new name, as a container often has, goes on from the folder's last history. */
  async #loadHistory({ wall, uptime }: ClockReading): Promise<ClockHistory> {
    const paths = clockFilesIn(this.inventory.directory);
    const path = paths.includes(this.#clockPath) ? this.#clockPath : paths.at(-1);
    if (!path) return new ClockHistory(undefined);
    try {
      const saved = JSON.parse(await Deno.readTextFile(path));
      const numbers = [saved.uptime, saved.stretches.at(-1).since, saved.stretches.at(-1).until];
      if (saved.version === FORMAT_VERSION && numbers.every(Number.isFinite)) {
        // Another machine's uptime does not tell how much time has passed since.
        return new ClockHistory(path === this.#clockPath ? saved : { ...saved, uptime });
      }
    } catch {
      // Reported below.
    }
    this.options.log.warning(`cannot read ${path}, so keep_for counts ages from now`);
    const stretches = [{ since: wall, until: wall }];
    return new ClockHistory({ version: FORMAT_VERSION, stretches, uptime });
  }

  async #delete({ path, ended, bytes }: ClosedRun): Promise<void> {
    try {
      if (!await (isPackedPath(path) ? deletePacked : deletePlain)(path)) return;
      this.options.log.info(
        `keep_for: deleted ${path} (${formatBytes(bytes)}), which ended ${localTimeText(ended)}`,
      );
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) return;
      this.#tellOnce(`keep_for cannot delete ${path}: ${errorMessage(error)}`, path);
    }
  }

  #tellOnce(message: string, subject = message): void {
    if (!this.#told.has(subject)) this.options.log.warning(message);
    this.#told.add(subject);
  }
}

/** The clock histories of all machines that have used the folder, the last saved at the end. */
function clockFilesIn(directory: string): string[] {
  const savedAt = (path: string): number => statOf(path)?.mtime?.getTime() ?? 0;
  return [...Deno.readDirSync(directory)]
    .filter(({ name }) => /^\.clock-[0-9a-f]{12}\.json$/.test(name))
    .map(({ name }) => join(directory, name))
    .sort((a, b) => savedAt(a) - savedAt(b));
}

/** Gives false, and leaves the run, while it is being packed or repaired. */
async function deletePlain(path: string): Promise<boolean> {
  using lock = tryLockRunFile(path);
  if (!lock) return false;
  await removeFolder(temporaryPathOf(path, "packing"));
  await Deno.remove(path);
  return true;
}

/** It is renamed first, so that a crash leaves no part of a run in sight. */
async function deletePacked(path: string): Promise<boolean> {
  const { format, tables } = readIndex(path);
  const own = [
    INDEX_FILE,
    basename(documentsPathOf(path, format)),
    ...tables.map(({ file }) => file),
  ];
  const other = Deno.readDirSync(path).find(({ name }) => !own.includes(name));
  if (other) throw new Error(`it holds ${other.name}, which yaqherd did not write`);
  const hidden = temporaryPathOf(path, "deleting");
  await removeFolder(hidden);
  await replaceFile(path, hidden);
  await removeFolder(hidden);
  return true;
}

/** Removes what a crash left of packed runs that were being deleted. */
export async function finishDeleting(directory: string): Promise<void> {
  for await (const { name } of Deno.readDir(directory)) {
    if (/^\.\d{8}T\d{6}Z-.+\.packed\.deleting$/.test(name)) {
      await removeFolder(join(directory, name));
    }
  }
}

/** Answers questions about a daemon's past measurements from its runs. It blocks, so it runs in a worker. */
import { idsAfter } from "../ring/ids.ts";
import type { Mappings } from "../ring/mappings.ts";
import type { Block } from "../ring/ring.ts";
import { rowBytes, type Setup } from "../ring/setup.ts";
import type { Resumption } from "../ring/selection.ts";
import { bisect } from "../support/bisect.ts";
import { DaemonInRun, type PropertyChange } from "./daemon-in-run.ts";
import type { OpenRuns } from "./open-runs.ts";
import { type Entry, type RunEntry, RunIndex, type Series } from "./run-index.ts";

/** The most that one reply from the runs holds. It has at least one row, however large. */
export interface ReplyLimit {
  readonly rows: number;
  readonly bytes: number;
}

export interface ArchiveRows {
  /** Undefined if the runs have no more before the cache. */
  readonly block?: Block;
  /** How many from the asked one on are gone. The jump after a crash does not count. */
  readonly missed: number;
  readonly resumed?: Resumption;
}

/** All numbers of measurements here are sequence numbers. */
export class Archive {
  readonly #index: RunIndex;

  constructor(readonly series: Series, readonly runs: OpenRuns) {
    this.#index = new RunIndex(series);
  }

  /** The first consecutive measurements from `asked` on. It looks no further than `cached`. */
  read(asked: number, cached: number, limit: ReplyLimit): ArchiveRows {
    const entries = this.#entriesFor(asked);
    const { hasHeader } = this.#index;
    let [from, missed] = [asked, 0];
    let block: Block | undefined;
    for (let at = placeOf(entries, asked); from < cached && !block; at++) {
      const next: Entry | undefined = entries[at + 1];
      const run = this.#open(entries[at]);
      const rows = run && Math.max(1, Math.floor(limit.bytes / rowBytes(run.setup.channels)));
      block = run?.read(from, next?.since ?? Infinity, Math.min(rows!, limit.rows));
      const to = block?.first ?? Math.min(next?.since ?? cached, cached);
      if (to > cached) block = undefined;
      const isJump = !block && next?.since === to && "after" in next && next.after === "crash";
      // Nobody knows how far a run went before a crash, but it had its first measurement.
      if (isJump) missed += Number(from === entries[at]?.since && "run" in entries[at]);
      else missed += Math.min(to, cached) - from;
      from = Math.min(to, cached);
    }
    if (from > asked) {
      // An index under a mount point knows nothing of what the disk holds between its entries.
      if (!hasHeader) throw this.#awayError();
      // So that a run that was only out of reach for a moment is not passed over.
      this.#allEntries();
    }
    return { block, missed, resumed: resumptionWithin(entries, asked, from) };
  }

  /** The setup of a measurement, and the first one that may have another. */
  describe(sequence: number): { setup: Setup; until: number | undefined } | undefined {
    const entries = this.#entriesFor(sequence);
    const at = placeOf(entries, sequence);
    const setup = this.#open(entries[at])?.setup;
    return setup && { setup, until: entries[at + 1]?.since };
  }

  /** The properties of the measurement `from`, and each change before `until`. */
  properties(from: number, until: number): PropertyChange[] {
    const entries = this.#entriesFor(from);
    const covering = entries.slice(
      Math.max(0, placeOf(entries, from)),
      placeOf(entries, until - 1) + 1,
    );
    return covering.filter(isRun).flatMap((entry) => {
      const changes = this.#open(entry)?.properties(from, until) ?? [];
      return changes.length > 0 ? changes : [{ since: entry.since, values: {} }];
    });
  }

  mappings(id: number): Mappings | undefined {
    const entries = this.#entriesFor(Infinity);
    for (let at = entries.length - 1; at >= 0; at--) {
      const entry = entries[at];
      if (!isRun(entry) || idsAfter(entry.mappingId, id) > 0) continue;
      const mappings = this.#open(entry)?.mappings(id);
      // Each run that uses them has a copy, so an earlier run may stand in for one that is gone.
      if (mappings || entry.mappingId !== id) return mappings;
    }
    // "There are none" is true only if the folder is there.
    this.#allEntries();
  }

  /** The first measurement at or after a time. Undefined if that is after all the runs. */
  find(time: number): number | undefined {
    const runs = this.#allEntries().filter(isRun);
    const later = runs.findIndex((entry) => entry.time >= time);
    const entry: RunEntry | undefined = runs[(later < 0 ? runs.length : later) - 1];
    if (!entry) return runs[0]?.since;
    // For a run that is gone, its first measurement: reading from there tells of the loss.
    const run = this.#open(entry);
    return run ? run.find(time) ?? runs[later]?.since : entry.since;
  }

  /** Throws if the folder that knows of this measurement is away. */
  #entriesFor(sequence: number): readonly Entry[] {
    this.#index.update();
    const { entries, hasHeader } = this.#index;
    if (hasHeader || entries[0]?.since <= sequence) return entries;
    throw this.#awayError();
  }

  /** Throws if the folder is away. */
  #allEntries(): readonly Entry[] {
    return this.#entriesFor(-Infinity);
  }

  #awayError(): Error {
    return new Error(
      `the runs in ${this.series.directory} are away, or were replaced: put that folder back, ` +
        "or restart yaqherd to go on without it",
    );
  }

  #open(entry: Entry | undefined): DaemonInRun | undefined {
    if (!entry || !isRun(entry)) return undefined;
    const pages = this.runs.open(this.series.directory, entry.run);
    return pages && DaemonInRun.find(pages, this.series, entry);
  }
}

function isRun(entry: Entry): entry is RunEntry {
  return "run" in entry;
}

/** The last entry that begins at or before a measurement, or -1. */
function placeOf(entries: readonly Entry[], sequence: number): number {
  return bisect(0, entries.length, (at) => entries[at].since > sequence) - 1;
}

/** Whether a supervisor started between a client's last measurement and the next that it gets. */
function resumptionWithin(
  entries: readonly Entry[],
  asked: number,
  given: number,
): Resumption | undefined {
  const starts = entries.slice(placeOf(entries, asked - 1) + 1, placeOf(entries, given) + 1)
    .filter((entry) => "after" in entry);
  if (starts.some(({ after, since }) => after === "crash" && since > asked)) return "crash";
  return starts.some(({ after }) => after === "stop") ? "stop" : undefined;
}

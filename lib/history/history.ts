/** Answers questions about the recorded past of a lab, for a program that goes on running. */
import { FileStore } from "../catalog/files/file-store.ts";
import { PackedCache } from "../catalog/files/packed-cache.ts";
import { type HoleSurvey, surveyHoles } from "../catalog/holes.ts";
import { folderSource } from "../catalog/locate.ts";
import { onceEach, type Store, type Warn } from "../catalog/store.ts";
import type { RunStart } from "../documents/types.ts";
import { systemClock } from "../support/clock.ts";
import { UsageError } from "../support/errors.ts";
import { suggestion } from "../support/text.ts";
import type { TimeRange } from "../support/time-range.ts";
import { isCalendarTime, toMicroseconds } from "../support/time-text.ts";
import { type Field, streamsOf } from "../tables/fields.ts";
import { sourcesOf } from "../tables/plan.ts";
import { rowTable } from "../tables/row-table.ts";
import type { Table } from "../tables/table.ts";
import { gridOf, gridTable, outlinedContents, type TableOptions } from "./build-table.ts";
import { HourBlocks } from "./hour-blocks.ts";
import { describeFields, fieldsIn, type KnownField } from "./known-fields.ts";
import { pacer, type Pause } from "./pacer.ts";
import { RunIndex } from "./run-index.ts";
import { type PointSeries, pointSeries, type StepSeries, stepSeries } from "./series.ts";
import { Steps } from "./steps.ts";
import type { IndexedRun } from "./indexed-run.ts";

const LIMITS = { fields: 1000, points: 20_000, fieldsTimesPoints: 1_000_000 };
/** Each holds its answer in memory. Further queries wait. */
const MAX_QUERIES_AT_ONCE = 6;
/** How long runs without a summary are searched for a field, or for the list of fields. */
const SEARCH_SECONDS = 1;

interface HistoryQuery extends TimeRange {
  readonly fields: readonly string[];
  /** Leaves out a field that no run has, in place of refusing the query. */
  readonly skipUnknown?: boolean;
}

/** A bad query is refused with a `UsageError`. Each query ends early when its signal aborts. */
export class History {
  readonly #index: RunIndex;
  readonly #blocks: HourBlocks;
  #known = { layouts: 0, fields: new Map<string, Field>() };
  #running = 0;

  constructor(store: Store, readonly warn: Warn, directory?: string) {
    this.#index = new RunIndex(store, warn, directory);
    this.#blocks = new HourBlocks(this.#index.shared);
  }

  static ofFolder(directory: string, warn: Warn): History {
    const warnOnce = onceEach(warn);
    const store = new FileStore(folderSource(directory), warnOnce, new PackedCache(true));
    return new History(store, warnOnce, directory);
  }

  /** Keeps the folder's summaries up to date until the signal aborts. Never rejects. */
  keepUp(signal: AbortSignal): Promise<void> {
    return this.#index.keepUp(signal);
  }

  /** Writes the summaries that are missing now. */
  updateSummaries(signal?: AbortSignal): Promise<void> {
    return this.#index.updateSummaries(pacer(signal));
  }

  /** Statistics of `points` equal steps. `time` is the start of each. */
  async steps(
    query: HistoryQuery & { points: number },
    signal?: AbortSignal,
  ): Promise<{ time: Float64Array; fields: Map<string, StepSeries[]> }> {
    checkQuery(query, query.points);
    const steps = Steps.dividing(query, query.points);
    const time = new Float64Array(steps.count).map((_, step) => steps.startOf(step));
    const fields = await this.#answer(
      query,
      signal,
      (...given) => stepSeries(steps, this.#blocks, ...given),
    );
    return { time, fields };
  }

  /** Every value, for a range that holds few. */
  async points(query: HistoryQuery, signal?: AbortSignal): Promise<Map<string, PointSeries[]>> {
    checkQuery(query);
    return await this.#answer(query, signal, (...given) => pointSeries(query, ...given));
  }

  /** On a grid with `every`. Otherwise a row for each measurement, empty for the other daemons. */
  async table(
    query: HistoryQuery & Pick<TableOptions, "every" | "by">,
    signal?: AbortSignal,
  ): Promise<Table> {
    checkQuery(query);
    const grid = gridOf(query, query);
    return await this.#answer(query, signal, async (runs, known, pause) => {
      if (known.length === 0) throw new UsageError("there are no fields to make a table of");
      const contents = runs.map(outlinedContents);
      // These have the units of this range.
      const streams = streamsOf(contents.flatMap(({ descriptors }) => descriptors));
      const fields = known.map((field) => streams.get(field.stream)?.get(field.key) ?? field);
      const sources = (await sourcesOf(contents, fields, query, this.warn))
        .map((source) => ({ ...source, checkRowCount: undefined }));
      return grid
        ? gridTable(runs, { fields, sources }, grid, this.warn, pause)
        : rowTable({ fields, sources }, false, this.warn);
    });
  }

  /** Every field that can be plotted, also of daemons that have since been removed. */
  async fields(signal?: AbortSignal): Promise<KnownField[]> {
    const runs = await this.#index.readOutlines(SEARCH_SECONDS, pacer(signal));
    return describeFields(this.#knownFields().values(), runs);
  }

  /** The units of a field that a query has named, unless they have ever changed. */
  unitsOf(field: string): string | undefined {
    return this.#knownFields().get(field)?.units;
  }

  /** The runs that have rows in the range, oldest first. `until` is null without a stop document. */
  async runs(
    range: TimeRange,
    signal?: AbortSignal,
  ): Promise<{ start: RunStart; until: number | null }[]> {
    const runs = await this.#index.within(range, pacer(signal));
    return await Promise.all(runs.map(async ({ run }) => {
      return { start: run.start, until: (await run.quickStop())?.time ?? null };
    }));
  }

  /** The holes that touch the range, and how much of it each daemon covers. */
  async holes(range: TimeRange, signal?: AbortSignal): Promise<HoleSurvey> {
    const pause = pacer(signal);
    return await withRetry(async () => {
      const runs = new Map((await this.#index.list()).map((each) => [each.run, each]));
      return await surveyHoles([...runs.keys()], range, undefined, async (run) => {
        await pause();
        return await runs.get(run)!.gapsOutline();
      });
    });
  }

  async #answer<T>(
    query: HistoryQuery,
    signal: AbortSignal | undefined,
    read: (runs: IndexedRun[], fields: Field[], pause: Pause) => Promise<T>,
  ): Promise<T> {
    while (this.#running >= MAX_QUERIES_AT_ONCE) await systemClock.sleep(0.005, signal);
    this.#running++;
    const pause = pacer(signal);
    try {
      return await withRetry(async () => {
        const runs = await this.#index.within(query, pause);
        return await read(runs, await this.#fieldsOf(query, pause), pause);
      });
    } finally {
      this.#running--;
    }
  }

  #knownFields(): Map<string, Field> {
    const layouts = this.#index.shared.layouts.all;
    if (layouts.length !== this.#known.layouts) {
      this.#known = { layouts: layouts.length, fields: fieldsIn(layouts) };
    }
    return this.#known.fields;
  }

  async #fieldsOf({ fields: names, skipUnknown }: HistoryQuery, pause: Pause): Promise<Field[]> {
    let known = this.#knownFields();
    if (!names.every((name) => known.has(name))) {
      await this.#index.readOutlines(SEARCH_SECONDS, pause);
      known = this.#knownFields();
    }
    const unknown = names.find((name) => !known.has(name));
    if (unknown !== undefined && !skipUnknown) {
      throw new UsageError(
        `no run has a field ${JSON.stringify(unknown)} that is a single measured number` +
          suggestion(unknown, known.keys()),
      );
    }
    return [...new Set(names)].flatMap((name) => known.get(name) ?? []);
  }
}

/** A run may be deleted while it is read. The second attempt lists the runs again. */
function withRetry<T>(attempt: () => Promise<T>): Promise<T> {
  return attempt().catch((error) =>
    error instanceof Deno.errors.NotFound ? attempt() : Promise.reject(error)
  );
}

function checkQuery({ fields, since, until }: HistoryQuery, points = 1): void {
  const refuse = (message: string): never => {
    throw new UsageError(message);
  };
  if (!isCalendarTime(since) || !isCalendarTime(until)) refuse("since and until must be dates");
  if (!(since < until)) refuse("since must be before until");
  if (fields.length > LIMITS.fields) refuse(`too many fields: at most ${LIMITS.fields}`);
  if (!Number.isInteger(points) || points < 1 || points > LIMITS.points) {
    refuse(`points must be a whole number from 1 to ${LIMITS.points}`);
  }
  if (points * fields.length > LIMITS.fieldsTimesPoints) {
    refuse(`too many fields and points: their product may be ${LIMITS.fieldsTimesPoints} at most`);
  }
  if (toMicroseconds(until) - toMicroseconds(since) < points) {
    refuse("too many points for this range: a step must be a microsecond or more");
  }
}

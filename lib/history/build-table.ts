/** Makes a table of one or more runs: their rows as they are, or on a time grid. */
import { filled } from "../assets/asset-store.ts";
import type { Neighbours } from "../catalog/lookup.ts";
import type { StoredRun, Warn } from "../catalog/store.ts";
import { parseDuration } from "../support/duration.ts";
import { UsageError } from "../support/errors.ts";
import type { Moment } from "../support/parse-time.ts";
import type { TimeRange } from "../support/time-range.ts";
import { isNumeric } from "../tables/fields.ts";
import { gridWithMetadata, rowsWithMetadata } from "../tables/metadata-columns.ts";
import { contentsOf, planTable, type RunContents, type TablePlan } from "../tables/plan.ts";
import { rowTable } from "../tables/row-table.ts";
import { Table, type TableColumn, TIME_COLUMN } from "../tables/table.ts";
import { type Aggregate, AGGREGATES, type Grid, GridReader } from "./grid.ts";
import { IndexedRun, SharedMemory } from "./indexed-run.ts";
import { pacer, type Pause } from "./pacer.ts";

export interface TableOptions {
  /** By default, the stream that holds `fields`, or `primary`, or the only one. */
  stream?: string;
  /** The name of a stream stands for all of its fields. */
  fields?: readonly string[];
  /** Rows from this time on. */
  since?: Moment;
  /** Rows before this time. */
  until?: Moment;
  /** Puts the fields on a time grid with this step: seconds, or text such as `10s` or `5min`. */
  every?: number | string;
  /** What a step makes of its values; by default their mean. */
  by?: Aggregate;
  /** Keys of the runs' start metadata, such as `sample` or `sample.name`, as more columns. */
  meta?: readonly string[];
  /** Loads the values that a run only refers to, such as the images of an area detector. */
  fill?: boolean;
  /** Called as each run is looked through, before any row is read. */
  onProgress?: (runsDone: number, runs: number) => void;
}

/** The runs of a table. */
interface TableRuns {
  /** Oldest first. */
  readonly runs: readonly StoredRun[];
  /** By default, only these runs tell of holes. */
  readonly neighbours?: Neighbours;
  /** Each run counts its rows from 1, so only a table of a single run has `seq_num`. */
  readonly hasSeqNum?: boolean;
}

/** An export reads each level once, or twice where a window ends. */
const LEVEL_CACHE_BYTES = 4 << 20;

/** Undefined if the options ask for no grid. */
export function gridOf({ every, by }: TableOptions, range: TimeRange): Grid | undefined {
  if (every === undefined) {
    if (by !== undefined) throw new UsageError(`"${by}" needs a time grid, as with --every 10s`);
    return undefined;
  }
  const seconds = parseDuration(every);
  if (seconds === undefined || !(seconds >= 0.001 && seconds < 1e9)) {
    throw new UsageError(`"${every}" is no step for a grid: try 10s, 5min or 1h (at least 1ms)`);
  }
  if (by !== undefined && !AGGREGATES.includes(by)) {
    throw new UsageError(`"${by}" is not one of ${AGGREGATES.join(", ")}`);
  }
  return { seconds, by: by ?? "mean", since: range.since, until: range.until };
}

export async function buildTable(
  { runs, neighbours = { all: runs, isChosen: () => true }, hasSeqNum = false }: TableRuns,
  range: TimeRange,
  options: TableOptions,
  warn: Warn,
): Promise<Table> {
  const grid = gridOf(options, range);
  const shared = new SharedMemory(LEVEL_CACHE_BYTES);
  const indexed = runs.map((run) => new IndexedRun(options.fill ? filled(run) : run, shared, warn));
  const contents: RunContents[] = [];
  for (const run of indexed) {
    options.onProgress?.(contents.length, runs.length);
    if (grid) await run.update();
    contents.push(grid ? outlinedContents(run) : await contentsOf(run.run));
  }
  const plan = await planTable(contents, { ...options, range, neighbours, isGrid: !!grid }, warn);
  const meta = [...new Set(options.meta)];
  if (grid) {
    const table = gridTable(indexed, plan, grid, warn);
    return meta.length > 0 ? gridWithMetadata(plan, meta, table, grid.seconds) : table;
  }
  const build = (part: TablePlan): Table => rowTable(part, hasSeqNum, warn);
  return meta.length > 0 ? rowsWithMetadata(plan, meta, build) : build(plan);
}

export function outlinedContents({ run, outline }: IndexedRun): RunContents {
  const descriptors = outline!.streams.map(({ uid, time, layout, rows, undatedRows }) => {
    return { uid, time, name: layout.name, data_keys: layout.data_keys, rows: rows + undatedRows };
  });
  return { run, descriptors, mocked: outline!.mocked };
}

export function gridTable(
  runs: readonly IndexedRun[],
  { fields, sources }: TablePlan,
  grid: Grid,
  warn: Warn,
  pause: Pause = pacer(),
): Table {
  const unfit = fields.find((field) => grid.by === "last" ? !field.isScalar : !isNumeric(field));
  if (unfit) throw new UsageError(`${unfit.key} is no single number, so it has no ${grid.by}`);
  for (const { descriptors, checkRowCount } of sources) {
    checkRowCount?.(descriptors.reduce((sum, { rows = 0 }) => sum + rows, 0));
  }
  const columns = fields.map(({ name, dtype, units }): TableColumn => {
    return { name, units, dtype: grid.by === "mean" ? "number" : dtype };
  });
  const reader = new GridReader(runs, fields, grid, warn, pause);
  return new Table([TIME_COLUMN, ...columns], () => reader.batches());
}

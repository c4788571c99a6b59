/** The channels of several daemons as one file: a row for each time, and a column for each channel. */
import type { Column } from "../documents/types.ts";
import { exportTable } from "../tables/export.ts";
import { Table, type TableColumn, TIME_COLUMN } from "../tables/table.ts";
import { READ_AHEAD_BYTES } from "./cache-pages.ts";
import { type ChannelRows, channelRows, type Piece, type RowsQuery } from "./channel-rows.ts";
import { keyOf, type LineName } from "./envelope.ts";
import { Refusal } from "./refusal.ts";

const BATCH_ROWS = 2048;

export async function* channelsFile(
  query: RowsQuery,
  format: "csv" | "parquet",
): AsyncGenerator<Uint8Array> {
  const { channels, every } = query;
  const unrecorded = channels.find(({ isInRuns }) => !isInRuns);
  if (every && unrecorded) {
    throw new Refusal(400, `Means are made from the runs, and ${unrecorded.id} is not recorded.`);
  }
  const byDaemon = [...Map.groupBy(channels, ({ daemon }) => daemon).values()];
  const readAheadBytes = READ_AHEAD_BYTES / byDaemon.length;
  const sources = await Promise.all(
    byDaemon.map((own) => channelRows({ ...query, channels: own }, readAheadBytes)),
  );
  // Values in other units, and mocked ones, get a column of their own.
  const lines = channels.flatMap(({ id, units }): LineName[] => {
    const found = sources.flatMap(({ names }) => names).filter((name) => name.id === id);
    const distinct = new Map(found.map((name) => [keyOf(name), name]));
    return found.length > 0 ? [...distinct.values()] : [{ id, units, mock: false }];
  });
  const columns = lines.map(({ id, units, mock }): TableColumn => {
    const hasOtherUnits = lines.some((other) => other.id === id && other.units !== units);
    const suffix = hasOtherUnits && format === "parquet" ? ` (${units ?? "no units"})` : "";
    return {
      name: `${id}${mock ? " mocked" : ""}${suffix}`,
      dtype: "number",
      units: units ?? undefined,
    };
  });
  const table = new Table([TIME_COLUMN, ...columns], () => mergeByTime(sources, lines));
  if (format === "csv") return yield* exportTable(table, { units: true, spreadsheetTimes: true });
  // The types are known, which saves the pass that a cache could not serve twice.
  const { parquetChunks } = await import("../tables/parquet.ts");
  yield* parquetChunks(
    table,
    table.columns.map(({ dtype }) => ({ element: dtype === "time" ? "time" : "float", depth: 0 })),
  );
}

/** How far a piece has been written, and to which column. */
interface Cursor extends Piece {
  readonly column: number;
  row: number;
}

async function* mergeByTime(
  sources: readonly ChannelRows[],
  lines: readonly LineName[],
): AsyncGenerator<Column[]> {
  const columnOf = new Map(lines.map((line, at) => [keyOf(line), at + 1]));
  const cursorAtStart = (piece: Piece): Cursor => (
    { ...piece, column: columnOf.get(keyOf(piece))!, row: 0 }
  );
  const readers = sources.map(({ batches }) => ({
    batches: batches[Symbol.asyncIterator]() as AsyncIterator<Piece[]> | undefined,
    cursors: [] as Cursor[],
  }));
  const newBatch = (): (number | null)[][] => [TIME_COLUMN, ...lines].map(() => []);
  const hasRows = ({ row, times }: Cursor): boolean => row < times.length;
  let batch = newBatch();
  while (true) {
    for (const reader of readers) {
      while (reader.batches && !reader.cursors.some(hasRows)) {
        const { done, value } = await reader.batches.next();
        if (done) reader.batches = undefined;
        else reader.cursors = value.map(cursorAtStart);
      }
    }
    const cursors = readers.flatMap((reader) => reader.cursors).filter(hasRows);
    if (cursors.length === 0) break;
    // Rows are safe to write until a piece runs out: its daemon may have an earlier one next.
    while (cursors.every(hasRows)) {
      let time = Infinity;
      for (const { times, row } of cursors) time = Math.min(time, times[row]);
      const last = batch[0].push(time) - 1;
      for (let column = 1; column < batch.length; column++) batch[column].push(null);
      for (const cursor of cursors) {
        if (cursor.times[cursor.row] > time) continue;
        batch[cursor.column][last] = cursor.values[cursor.row++];
      }
      if (last + 1 < BATCH_ROWS) continue;
      yield batch;
      batch = newBatch();
    }
  }
  if (batch[0].length > 0) yield batch;
}

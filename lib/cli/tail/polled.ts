/** Reads a yaq sensor without a cache. It keeps only its newest measurement, so some may be missed. */
import type { Retrier } from "../../follow/retry.ts";
import { idsAfter } from "../../ring/ids.ts";
import { systemClock } from "../../support/clock.ts";
import { counted } from "../../support/text.ts";
import type { TableColumn } from "../../tables/table.ts";
import { printNotice } from "../output.ts";
import { type Batch, columnsOf, type Reader, RESTARTED } from "./batch.ts";
import type { Connection } from "./connection.ts";

/** @param withNewest Whether to begin with the measurement that it has now. */
export async function polledReader(
  daemon: Connection,
  retrier: Retrier,
  withNewest: boolean,
): Promise<Reader> {
  const newestId = async (): Promise<number | undefined> =>
    daemon.has("get_measurement_id")
      ? await daemon.call("get_measurement_id")
      : (await daemon.call<{ measurement_id?: number }>("get_measured")).measurement_id;
  const first = await newestId();
  if (first === undefined) throw new Error("its measurements have no id; update its yaqd-core");
  printNotice("this daemon has no cache, so it is polled; times are those of arrival");
  let seen = withNewest ? null : first;
  let columns: TableColumn[] = [];
  let knownKeys = "";

  async function poll(): Promise<Batch | null> {
    if (await newestId() === seen) return null;
    const row = await daemon.call<Record<string, unknown>>("get_measured");
    const time = systemClock.wall();
    const id = Number(row.measurement_id ?? await newestId());
    const keys = Object.keys(row).filter((key) => key !== "measurement_id" && key !== "mapping_id");
    if (JSON.stringify(keys.toSorted()) !== knownKeys) {
      const units = await daemon.call<Record<string, string | null>>("get_channel_units");
      columns = columnsOf(keys.map((name) => ({ name, units: units[name] })));
      knownKeys = JSON.stringify(keys.toSorted());
    }
    seen ??= id - 1;
    if (idsAfter(id, seen) < 0) {
      printNotice(RESTARTED);
      seen = 0;
    }
    const missed = idsAfter(id, seen) - 1;
    if (missed > 0) {
      printNotice(
        `missed ${counted(missed, "measurement")} before id ${id}: it keeps only its newest`,
      );
    }
    seen = id;
    if (missed < 0 || keys.length === 0) return null;
    const cells = [time, id, ...columns.slice(2).map(({ name }) => row[name])];
    return { count: 1, columns, values: cells.map((cell) => [cell]) };
  }

  return () => retrier.run(poll);
}

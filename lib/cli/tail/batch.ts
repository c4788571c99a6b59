/** What `tail` prints, whichever way it reads the sensor. */
import type { Column } from "../../documents/types.ts";
import type { TableColumn } from "../../tables/table.ts";

/** Consecutive measurements. The first two columns are their times and their ids. */
export interface Batch {
  readonly count: number;
  readonly columns: readonly TableColumn[];
  readonly values: readonly Column[];
}

/** Gives up to `maxRows` rows, or null if nothing is new. Waits while the daemon is away. */
export type Reader = (maxRows: number) => Promise<Batch | null>;

export const RESTARTED =
  "it restarted, and its ids began again; what it measured just before may be missing";

export function columnsOf(
  channels: readonly { readonly name: string; readonly units?: string | null }[],
): TableColumn[] {
  return [
    { name: "measurement_time", dtype: "time" },
    { name: "measurement_id", dtype: "integer" },
    ...channels.map(({ name, units }): TableColumn => (
      { name, dtype: "number", units: units ?? undefined }
    )),
  ];
}

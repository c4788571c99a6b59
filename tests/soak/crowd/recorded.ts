import assert from "node:assert/strict";
import { openCatalog } from "../../../lib/catalog/mod.ts";
import { cellAt } from "../../../lib/documents/columns.ts";
import { type Rows, type Testimony, Witness } from "./witness.ts";

/** Takes every recorded run past a witness for each daemon. A hole needs its row in `gaps`. */
export async function checkRuns(
  folder: string,
  testimonies: Testimony[],
  onRows: (daemon: string, rows: Rows) => void,
) {
  await using catalog = await openCatalog(folder, { onWarning: assert.fail });
  const runs = (await Array.fromAsync(catalog.search({}))).reverse();
  const witnesses = new Map(testimonies.map((each) => [each.sensor.name, new Witness(each)]));
  for (const run of runs) {
    assert.equal((await run.stop())?.exit_status, "success");
    const streams = new Map<string, string>();
    for await (const [kind, document] of run.documents()) {
      if (kind === "descriptor") streams.set(document.uid, document.name);
      if (kind !== "event_page") continue;
      const [stream, { data, time }] = [streams.get(document.descriptor)!, document];
      if (stream === "gaps") {
        data.gaps_daemon.forEach((name, row) => {
          // The other causes take no ids. The soak's second part checks them.
          if (data.gaps_cause[row] !== "overrun") return;
          const witness = witnesses.get(name)!;
          assert.equal(cellAt(data.gaps_first, row), witness.nextId, `a gap of ${name}`);
          witness.skip(cellAt(data.gaps_lost, row) as number);
        });
      } else if (
        !["primary", "alarms"].includes(stream) && !/_(mappings|properties)$/.test(stream)
      ) {
        const { measurement_id, mapping_id: _, ...values } = Object.fromEntries(
          Object.entries(data).map(([key, column]) => [key.slice(stream.length + 1), column]),
        );
        const times = time.data ?? Float64Array.from(time);
        const rows = { ids: measurement_id.data, times, values };
        witnesses.get(stream)!.take(rows);
        onRows(stream, rows);
      }
    }
  }
  return { runs: runs.length, witnesses };
}

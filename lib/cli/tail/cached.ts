/** Reads a yaqherd daemon through its cache, and prints a notice for each hole. */
import type { Follower } from "../../follow/follower.ts";
import { RESTART_REASON } from "../../follow/holes.ts";
import type { FollowedPage } from "../../follow/page.ts";
import { describeHole, type Hole, isOpen } from "../../ring/holes.ts";
import { counted } from "../../support/text.ts";
import { printNotice } from "../output.ts";
import { columnsOf, type Reader, RESTARTED } from "./batch.ts";

export function cachedReader(follower: Follower): Reader {
  let wasMock = false;
  return async (maxRows) => {
    const page = await follower.next(maxRows);
    const { setup: { channels, mock }, count, times, ids, values, holes } = page;
    for (const hole of holes) printNotice(describe(hole, page));
    if (count === 0) return null;
    if (mock !== wasMock) {
      printNotice(mock ? "MOCKED: these values are not real" : "the values are real from here on");
    }
    wasMock = mock;
    return {
      count,
      columns: columnsOf(channels),
      values: [
        { dtype: "float64", shape: [count], data: times },
        { dtype: "int32", shape: [count], data: ids },
        ...channels.map(({ name }) => values[name]),
      ],
    };
  };
}

function describe(hole: Hole, { restarted, skipped, ids }: FollowedPage): string {
  const { cause, reason, lost } = hole;
  const some = lost === undefined ? "measurements" : counted(lost, "measurement");
  if (isOpen(hole)) return `waiting: ${reason}`;
  if (restarted && reason === RESTART_REASON) return RESTARTED;
  if (cause === "overrun") return `missed ${some}, overwritten in its cache; raise cache_size`;
  if (cause === "missed" && skipped) {
    return `its driver missed ${some} before id ${ids[skipped.findLastIndex(Boolean)]}`;
  }
  return `a hole: ${describeHole(hole)}`;
}

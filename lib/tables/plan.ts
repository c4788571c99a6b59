/** Chooses a table's fields and the streams that hold them, and warns of what the table would hide. */
import type { Neighbours } from "../catalog/lookup.ts";
import type { StoredRun, Warn } from "../catalog/store.ts";
import { GAPS_STREAM } from "../documents/naming.ts";
import type { TimeRange } from "../support/time-range.ts";
import { chooseFields, type Field, isRecorderSummary, streamsOf } from "./fields.ts";
import { warnOfFailures, warnOfHoles } from "./hole-warnings.ts";
import type { Source, StreamDescription } from "./sources.ts";
import {
  mockedIn,
  rowCountCheck,
  warnOfChanges,
  warnOfMixing,
  warnOfMocks,
  warnOfSummary,
} from "./table-warnings.ts";

export interface RunContents {
  readonly run: StoredRun;
  readonly descriptors: readonly StreamDescription[];
  /** The daemons that were mocked. */
  readonly mocked: readonly unknown[];
}

interface TableChoice {
  readonly stream?: string;
  readonly fields?: readonly string[];
  readonly range: TimeRange;
  readonly isGrid: boolean;
  readonly neighbours: Neighbours;
}

export interface TablePlan {
  readonly fields: readonly Field[];
  /** Oldest run first. */
  readonly sources: readonly Source[];
}

/** Leaves out the configuration, which would make memory grow with the number of runs. */
export async function contentsOf(run: StoredRun): Promise<RunContents> {
  const whole = await run.descriptors();
  const descriptors = whole.map(({ uid, time, name, data_keys }) => ({
    uid,
    time,
    name,
    data_keys,
  }));
  return { run, descriptors, mocked: mockedIn(run, whole) };
}

export async function planTable(
  contents: readonly RunContents[],
  choice: TableChoice,
  warn: Warn,
): Promise<TablePlan> {
  const { range, isGrid, neighbours } = choice;
  const streams = streamsOf(
    contents.flatMap(({ run, descriptors }) =>
      descriptors.map((each) => ({
        ...each,
        isRecorderSummary: isRecorderSummary(run.start, each.name),
      }))
    ),
  );
  const fields = chooseFields(streams, choice, isGrid, warn);
  const sources = await sourcesOf(contents, fields, range, warn);
  await warnOfMixing(sources, warn);
  if (choice.stream === undefined) warnOfSummary(fields, streams, warn);
  warnOfMocks(sources, new Map(contents.map(({ run, mocked }) => [run, mocked])), warn);
  if (isGrid || range.since > -Infinity) warnOfChanges(fields, streams, warn);
  await warnOfFailures(contents.map(({ run }) => run), neighbours, range, warn);
  if (fields[0].stream !== GAPS_STREAM) await warnOfHoles(neighbours, fields, range, warn);
  return { fields, sources };
}

export async function sourcesOf(
  contents: readonly RunContents[],
  chosen: readonly Field[],
  range: TimeRange,
  warn: Warn,
): Promise<Source[]> {
  const fieldsByStream = Map.groupBy(chosen, ({ stream }) => stream);
  const sources: Source[] = [];
  for (const { run, descriptors: all } of contents) {
    const counts = (await run.quickStop())?.num_events ?? {};
    for (const [stream, ofStream] of Map.groupBy(all, ({ name }) => name)) {
      const fields = fieldsByStream.get(stream) ?? [];
      const descriptors = ofStream
        .filter(({ data_keys }) => fields.some(({ key }) => Object.hasOwn(data_keys, key)));
      if (descriptors.length === 0) continue;
      const checkRowCount = descriptors.length === ofStream.length
        ? rowCountCheck(run, descriptors[0], counts[stream], warn)
        : undefined;
      sources.push({ run, descriptors, fields, range, checkRowCount });
    }
  }
  return sources;
}

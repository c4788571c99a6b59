/** What the catalog asks of a place that keeps runs: a set of files, or a MongoDB. */
import type { NumberRows } from "../documents/numbers.ts";
import type {
  Descriptor,
  EventPage,
  NamedDocument,
  RunStart,
  RunStop,
} from "../documents/types.ts";
import type { TimeRange } from "../support/time-range.ts";
import type { Filter } from "./filter.ts";
import type { RowSpan } from "./row-span.ts";

export type Warn = (message: string) => void;

/** Passes each message on only the first time. */
export function onceEach(warn: Warn): Warn {
  const given = new Set<string>();
  return (message) => {
    if (given.has(message)) return;
    given.add(message);
    warn(message);
  };
}

/** The members of an event page that a table needs. */
export type Rows =
  & Pick<EventPage, "time" | "seq_num" | "data">
  & Partial<Pick<EventPage, "timestamps">>;

export type DescriptorId = Pick<Descriptor, "uid">;

export interface RowOptions {
  /** A hint: other keys may come too. By default, all. */
  keys?: readonly string[];
  withTimestamps?: boolean;
}

/** Keys of one descriptor, and the times that are wanted of them. */
export interface NumberRequest extends DescriptorId {
  readonly keys: readonly string[];
  /** A hint: rows outside these may come too. */
  readonly ranges: readonly TimeRange[];
}

export interface Original {
  named: NamedDocument;
  /** Good until the next document is asked for. The rows of a packed run have none. */
  bytes?: Uint8Array;
}

export interface StoredRun {
  readonly start: RunStart;
  /** For people: a path, or a URI without its password. */
  readonly location: string;
  /** Set when the run is a file, or the folder of a packed run. */
  readonly path?: string;
  /** Reads only the run's end, so it misses a stop document that is followed by damaged bytes. */
  quickStop(): Promise<RunStop | undefined>;
  stop(): Promise<RunStop | undefined>;
  descriptors(): Promise<Descriptor[]>;
  /** By the events' own `time`. May read the whole run. */
  spans(descriptors: readonly DescriptorId[]): Promise<RowSpan[]>;
  /** A quick look for rows in a range that is not between the run's start and stop. */
  mayHaveRowsIn(range: TimeRange): Promise<boolean>;
  /** The range is a hint: rows outside it may come too. */
  rows(
    descriptors: readonly DescriptorId[],
    range: TimeRange,
    options?: RowOptions,
  ): AsyncIterable<Rows>;
  /** For a store that has a quicker way to numbers than `rows`. It ignores values kept outside. */
  numbers?(
    requests: readonly NumberRequest[],
    onOtherValue: (key: string) => void,
  ): AsyncIterable<NumberRows>;
  documents(): AsyncIterable<NamedDocument>;
  /** For a store of files: the documents with their bytes, so that a copy can be exact. */
  originals?(): AsyncIterable<Original>;
}

export type CopyOutcome = "copied" | "updated" | "already there";

export interface Store {
  readonly location: string;
  /** Newest first. */
  find(filter: Filter): AsyncIterable<StoredRun>;
  /** Adds whatever the store lacks of this run. */
  put(run: StoredRun): Promise<CopyOutcome>;
  close(): Promise<void>;
}

/** Fills in what old writers left out of a descriptor. */
export function completeDescriptor(descriptor: Partial<Descriptor>): Descriptor {
  const { name, data_keys, object_keys, configuration } = descriptor;
  return {
    ...descriptor as Descriptor,
    name: name ?? "primary",
    data_keys: data_keys ?? {},
    object_keys: object_keys ?? {},
    configuration: configuration ?? {},
  };
}

/** Reads the next batch of a run, plain or packed, from a checkpoint on. */
import type { Warn } from "../catalog/store.ts";
import { isRecorded } from "../documents/metadata.ts";
import { SUMMARY_STREAM } from "../documents/naming.ts";
import { weightOf } from "../documents/pages.ts";
import { namedDocument, readAt, readRecords, readStart } from "../documents/read.ts";
import type { EventPage, NamedDocument } from "../documents/types.ts";
import { isPackedPath } from "../packed/paths.ts";
import { type PackedRecord, PackedRun, PackedRunDamage } from "../packed/read.ts";
import { errorMessage } from "../support/errors.ts";
import { type Batch, type Checkpoint, NOTHING_SENT, type Output } from "./output.ts";
import { PageJoiner } from "./page-joiner.ts";

/** About the most that is sent again after a failure. Of joined pages, only the numbers count. */
const BATCH_BYTES = 2 << 20;
const FINGERPRINT_BYTES = 48;
/** In place of a fingerprint, since a packed run never changes. It is no base64. */
const PACKED = "(packed)";

export interface NextBatch extends Batch {
  /** Where it begins: the checkpoint that was given, unless that no longer fits the run. */
  readonly from: Checkpoint;
  readonly to: Pick<Checkpoint, "offset" | "fingerprint" | "isClosed">;
  /** Whether it reaches the end of what the run holds now. */
  readonly isLast: boolean;
}

interface BatchOptions extends Pick<Output, "wantsOnlyValues"> {
  readonly warn: Warn;
  readonly batchBytes?: number;
}

/** The documents from one offset on. */
interface Stretch {
  readonly documents: NamedDocument[];
  readonly to: NextBatch["to"];
  readonly isLast: boolean;
}

/** Reads about one batch, and nothing from `end` on. */
type StretchReader = (offset: number, end?: number) => Stretch;

export function readBatch(path: string, sent: Checkpoint, options: BatchOptions): NextBatch {
  // After a repair or a power cut, the same offset may be another place in the file. A run that was
  // packed when part of it had been sent starts over too.
  const fingerprint = isPackedPath(path) ? PACKED : fingerprintAt(path, sent.offset);
  const from = fingerprint === sent.fingerprint ? sent : NOTHING_SENT;
  const read = (isPackedPath(path) ? packedReader : plainReader)(path, options);
  function* earlier(): Generator<NamedDocument> {
    for (let offset = 0, isLast = false; !isLast;) {
      const stretch = read(offset, from.offset);
      yield* stretch.documents;
      [offset, isLast] = [stretch.to.offset, stretch.isLast];
    }
  }
  return { path, from, isFirst: from.offset === 0, earlier, ...read(from.offset) };
}

function plainReader(path: string, options: BatchOptions): StretchReader {
  const { wantsOnlyValues, warn, batchBytes = BATCH_BYTES } = options;
  // In other programs' runs, `time` need not be the time of acquisition.
  const mayJoin = wantsOnlyValues && isRecorded(readStart(path));
  return (first, end) => {
    const [documents, joiner] = [[] as NamedDocument[], new PageJoiner()];
    let [offset, decodedBytes, isLast] = [first, 0, true];
    const hasRoom = (): boolean => decodedBytes + joiner.bytes < batchBytes;
    const shortcut = (bytes: Uint8Array, at: number): number => {
      const length = mayJoin && hasRoom() ? joiner.add(bytes) : 0;
      if (length > 0) offset = at + length;
      return length;
    };
    for (const item of readRecords(path, first, { end, shortcut })) {
      if (item.kind === "damage") {
        if (!item.isTail) warn(`${path}: bytes ${item.offset} to ${item.end} are damaged`);
        continue;
      }
      isLast = hasRoom();
      if (!isLast) break;
      documents.push(...joiner.take(), namedDocument(item));
      decodedBytes += item.bytes.length;
      offset = item.end;
    }
    documents.push(...joiner.take());
    const isClosed = documents.at(-1)?.[0] === "stop";
    return {
      documents,
      isLast,
      to: { offset, fingerprint: fingerprintAt(path, offset), isClosed },
    };
  };
}

function fingerprintAt(path: string, offset: number): string {
  using file = Deno.openSync(path);
  const length = Math.min(offset, FINGERPRINT_BYTES);
  return readAt(file, offset - length, new Uint8Array(length)).toBase64();
}

function packedReader(path: string, options: BatchOptions): StretchReader {
  const { wantsOnlyValues, warn, batchBytes = BATCH_BYTES } = options;
  const run = new PackedRun(path);
  const records = !wantsOnlyValues ? run.records() : run.records((table, group) => {
    const keys = table.stream === SUMMARY_STREAM ? [] : undefined;
    const rows = run.readGroup(table, group, { keys, timestamps: true });
    return { descriptor: table.descriptor, ...rows } as unknown as EventPage;
  });
  const readUnlessDamaged = (record: PackedRecord): NamedDocument[] => {
    try {
      return [record.read()];
    } catch (error) {
      if (!(error instanceof PackedRunDamage)) throw error;
      warn(errorMessage(error));
      return [];
    }
  };
  return (offset, end = records.length) => {
    const documents: NamedDocument[] = [];
    for (let bytes = 0; offset < end && bytes < batchBytes; offset++) {
      for (const named of readUnlessDamaged(records[offset])) {
        documents.push(named);
        bytes += 8 * weightOf(named[1]);
      }
    }
    const to = { offset, fingerprint: PACKED, isClosed: offset === records.length };
    return { documents, isLast: offset >= end, to };
  };
}

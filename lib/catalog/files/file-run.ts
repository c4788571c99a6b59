/** A run that is a msgpack or JSONL file. */
import type { NumberRows } from "../../documents/numbers.ts";
import { PageReader } from "../../documents/page-reader.ts";
import { PageTemplates } from "../../documents/page-template.ts";
import {
  type FileRecord,
  namedDocument,
  readRecords,
  readStop,
  type Selection,
} from "../../documents/read.ts";
import { isBeingWritten, isOurRunFile } from "../../documents/run-file.ts";
import type { Descriptor, NamedDocument, RunStart, RunStop } from "../../documents/types.ts";
import { Mutex, yieldToEventLoop } from "../../support/async.ts";
import { isNDArray } from "../../support/ndarray.ts";
import { formatBytes } from "../../support/text.ts";
import { EventPacker } from "../../documents/pages.ts";
import { ALL_TIME, type TimeRange } from "../../support/time-range.ts";
import { emptySpan, overlaps, type RowSpan } from "../row-span.ts";
import {
  completeDescriptor,
  type DescriptorId,
  type NumberRequest,
  type RowOptions,
  type Rows,
  type StoredRun,
  type Warn,
} from "../store.ts";
import { type Region, sampleTimes, TimeIndex } from "./time-index.ts";

/** A file up to this size is read whole to see what times it holds. A larger one is sampled first. */
const SMALL_FILE_BYTES = 1 << 22;
/** How far the times between two samples are taken to reach beyond those samples. */
const SAMPLE_MARGIN_SECONDS = 300;

const REPAIR = '"yaqherd runs repair" mends the file';
const LOST_DESCRIPTOR = `rows that have lost their descriptor were skipped; ${REPAIR}`;

export class FileRun implements StoredRun {
  readonly location: string;
  #stop?: RunStop;
  /** With the inode that it is of, as `runs repair` and `runs copy` replace a file. */
  #index?: { inode: number | null; times: TimeIndex };
  #sampled?: RowSpan;
  /** Weak, as one table asks several times, but thousands of runs must not keep theirs. */
  #descriptors?: { version: string; list: WeakRef<Descriptor[]> };
  readonly #indexing = new Mutex();

  constructor(readonly path: string, readonly start: RunStart, readonly warn: Warn) {
    this.location = path;
  }

  /** The file's whole records, with a warning for what lies between them. */
  *records(selection?: Selection, offset = 0): Generator<FileRecord> {
    for (const item of readRecords(this.path, offset, selection)) {
      if (item.kind === "record") yield item;
      else if (!item.isTail || !isBeingWritten(this.path)) {
        this.warn(
          `${this.path}: ${formatBytes(item.end - item.offset)} at byte ${item.offset} ` +
            `${item.isTail ? "are a torn tail" : "are damaged"} and were skipped; ${REPAIR}`,
        );
      }
    }
  }

  /** The file stays open throughout, so that it may be packed and removed meanwhile. */
  *#recordsIn(regions: readonly Region[], selection: Selection = {}): Generator<FileRecord> {
    using file = Deno.openSync(this.path);
    for (const { offset, end } of regions) yield* this.records({ ...selection, file, end }, offset);
  }

  quickStop(): Promise<RunStop | undefined> {
    if (!this.#stop) {
      const last = readStop(this.path);
      if (last?.run_start === this.start.uid) this.#stop = last;
    }
    return Promise.resolve(this.#stop);
  }

  async stop(): Promise<RunStop | undefined> {
    if (!await this.quickStop()) await this.descriptors();
    return this.#stop;
  }

  /** A daemon may join a run at any time, so the first call passes over the whole file. */
  async descriptors(): Promise<Descriptor[]> {
    const { ino, size } = Deno.statSync(this.path);
    const version = `${ino} ${size}`;
    const known = this.#descriptors?.version === version && this.#descriptors.list.deref();
    const list = known || await this.#readDescriptors();
    this.#descriptors = { version, list: new WeakRef(list) };
    return [...list];
  }

  async #readDescriptors(): Promise<Descriptor[]> {
    const descriptors = new Map<string, Descriptor>();
    const otherRuns = new Set<unknown>();
    // Our own msgpack files take no longer to index than to pass over.
    const isIndexed = this.#index || isOurRunFile(this.path) && this.path.endsWith(".msgpack");
    const index = isIndexed ? await this.#timeIndex() : undefined;
    const records = index ? this.#recordsIn(index.heads) : this.records({ skim: true });
    for (const { name, document } of records) {
      if (name === "start" && document.uid !== this.start.uid) otherRuns.add(document.uid);
      if (otherRuns.has(document.run_start)) continue;
      if (name === "descriptor") descriptors.set(`${document.uid}`, completeDescriptor(document));
      if (name === "stop") this.#stop = document as RunStop;
    }
    if (otherRuns.size > 0) {
      this.warn(`${this.path}: holds several runs, but only the first is read; give each a file`);
    } else if (index?.spans.keys().some((uid) => !descriptors.has(uid))) {
      this.warn(`${this.path}: ${LOST_DESCRIPTOR}`);
    }
    await yieldToEventLoop();
    return [...descriptors.values()];
  }

  /** Records that include the events and pages of these descriptors in the range, and no others'. */
  async #events(
    descriptors: readonly DescriptorId[],
    range: TimeRange,
    unwanted: string[],
  ): Promise<Iterable<FileRecord>> {
    const wanted = new Set(descriptors.map(({ uid }) => uid));
    const named = new Set<string>();
    const wants = (uid: string): boolean => named.add(uid) && wanted.has(uid);
    const selection = { wants, unwanted, shortcut: skipper(wants) };
    if (!this.#index && range.since === ALL_TIME.since && range.until === ALL_TIME.until) {
      return this.#checkingDescriptors(this.records(selection), named);
    }
    return this.#recordsIn((await this.#timeIndex()).regionsOf([range], wanted), selection);
  }

  *#checkingDescriptors(records: Iterable<FileRecord>, named: Set<string>): Generator<FileRecord> {
    const described = new Set<unknown>();
    for (const record of records) {
      if (record.name === "descriptor") described.add(record.document.uid);
      yield record;
    }
    if (!named.isSubsetOf(described)) this.warn(`${this.path}: ${LOST_DESCRIPTOR}`);
  }

  async spans(descriptors: readonly DescriptorId[]): Promise<RowSpan[]> {
    const { spans } = await this.#timeIndex();
    return descriptors.map(({ uid }) => ({ ...spans.get(uid) ?? emptySpan() }));
  }

  #timeIndex(): Promise<TimeIndex> {
    return this.#indexing.run(async () => {
      const { ino: inode, size } = Deno.statSync(this.path);
      if (this.#index?.inode !== inode || size < this.#index.times.end) {
        this.#index = { inode, times: new TimeIndex() };
      }
      const { times } = this.#index;
      if (size > times.end) await times.update((...from) => this.records(...from));
      return times;
    });
  }

  async mayHaveRowsIn(range: TimeRange): Promise<boolean> {
    const { size } = Deno.statSync(this.path);
    if (size > SMALL_FILE_BYTES && !this.#index) {
      const sampled = this.#sampled ??= sampleTimes(this.path, size);
      const times = [
        sampled.first,
        sampled.last,
        this.start.time,
        this.#stop?.time ?? Date.now() / 1000,
      ].filter(Number.isFinite);
      const reach = {
        first: Math.min(...times) - SAMPLE_MARGIN_SECONDS,
        last: Math.max(...times) + SAMPLE_MARGIN_SECONDS,
      };
      if (!overlaps(reach, range)) return false;
    }
    return (await this.#timeIndex()).regionsOf([range]).length > 0;
  }

  async *numbers(
    requests: readonly NumberRequest[],
    onOtherValue: (key: string) => void,
  ): AsyncGenerator<NumberRows> {
    const keys = new Map(requests.map(({ uid, keys }) => [uid, keys]));
    const reader = new PageReader((uid) => keys.get(uid), onOtherValue);
    using file = Deno.openSync(this.path);
    const selection: Selection = {
      file,
      wants: (uid) => keys.has(uid),
      unwanted: ["uid", "timestamps", "filled", "seq_num"],
      shortcut: (bytes) => reader.addPages(bytes),
    };
    const ranges = requests.flatMap(({ ranges }) => ranges);
    for (const { offset, end } of (await this.#timeIndex()).regionsOf(ranges, keys.keys())) {
      for (const record of this.records({ ...selection, end }, offset)) reader.addRecord(record);
      yield* reader.take();
    }
  }

  async *rows(
    descriptors: readonly DescriptorId[],
    range: TimeRange,
    { withTimestamps = false }: RowOptions = {},
  ): AsyncGenerator<Rows> {
    const packer = new EventPacker();
    const unwanted = ["uid", "filled", ...withTimestamps ? [] : ["timestamps"]];
    for (const record of await this.#events(descriptors, range, unwanted)) {
      const [name, document] = namedDocument(record);
      if (name === "event") yield* packer.add(document);
      if (name !== "event_page") continue;
      yield* packer.flush();
      for (const [key, column] of Object.entries(document.data)) {
        if (Array.isArray(column) || isNDArray(column)) continue;
        this.warn(`${this.path}: ${key} is of a type that only Python reads, and is left empty`);
        delete document.data[key];
      }
      yield document;
    }
    yield* packer.flush();
  }

  async *documents(): AsyncGenerator<NamedDocument> {
    for (const record of this.records()) yield namedDocument(record);
  }
}

/** Passes quickly over small pages, up to the first whose descriptor is wanted. */
function skipper(wants: (descriptor: string) => boolean): Selection["shortcut"] {
  const templates = new PageTemplates();
  return (bytes) => {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    for (let start = 0;;) {
      const page = templates.find(view, start);
      if (!page || wants(page.descriptor)) return start;
      start += page.length;
    }
  };
}

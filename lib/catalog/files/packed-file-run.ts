/** A run that is a folder of Parquet files, and a plain run that may become one while it is read. */
import { toFloats } from "../../documents/columns.ts";
import { type NumberRows, numbersOf } from "../../documents/numbers.ts";
import { namedDocument } from "../../documents/read.ts";
import type { Descriptor, NamedDocument, RunStart, RunStop } from "../../documents/types.ts";
import { documentsFileIn, packedPathOf } from "../../packed/paths.ts";
import type { GroupRows, GroupSelection, PackedRun } from "../../packed/read.ts";
import { yieldToEventLoop } from "../../support/async.ts";
import { errorMessage } from "../../support/errors.ts";
import { statOf } from "../../support/files.ts";
import type { TimeRange } from "../../support/time-range.ts";
import { emptySpan, overlaps, type RowSpan } from "../row-span.ts";
import type {
  DescriptorId,
  NumberRequest,
  Original,
  RowOptions,
  Rows,
  StoredRun,
  Warn,
} from "../store.ts";
import { FileRun } from "./file-run.ts";
import type { PackedCache } from "./packed-cache.ts";

/** A query of more columns than this would only push the others out of the cache. */
const MAX_CACHED_KEYS = 16;

export class PackedFileRun implements StoredRun {
  readonly location: string;
  readonly #documents: FileRun;

  constructor(
    readonly path: string,
    readonly start: RunStart,
    readonly warn: Warn,
    readonly cache: PackedCache,
  ) {
    this.location = path;
    this.#documents = new FileRun(documentsFileIn(path), start, warn);
  }

  open(): Promise<PackedRun> {
    return this.cache.open(this.path);
  }

  quickStop(): Promise<RunStop | undefined> {
    return this.#documents.quickStop();
  }

  stop(): Promise<RunStop | undefined> {
    return this.#documents.stop();
  }

  descriptors(): Promise<Descriptor[]> {
    return this.#documents.descriptors();
  }

  async spans(descriptors: readonly DescriptorId[]): Promise<RowSpan[]> {
    const { tables } = await this.open();
    return descriptors.map(({ uid }) =>
      (tables.find(({ descriptor }) => descriptor === uid)?.groups ?? []).reduce((span, group) => ({
        rows: span.rows + group.rows,
        first: Math.min(span.first, group.since),
        last: Math.max(span.last, group.until),
      }), emptySpan())
    );
  }

  async mayHaveRowsIn(range: TimeRange): Promise<boolean> {
    return (await this.open()).tables.flatMap(({ groups }) => groups)
      .some(({ since, until }) => overlaps({ first: since, last: until }, range));
  }

  async *rows(
    descriptors: readonly DescriptorId[],
    range: TimeRange,
    { keys, withTimestamps }: RowOptions = {},
  ): AsyncGenerator<Rows> {
    for (const { uid } of descriptors) {
      for (const group of await this.#groups(uid, [range])) {
        yield* group.read({ keys, timestamps: withTimestamps });
      }
    }
  }

  async *numbers(
    requests: readonly NumberRequest[],
    onOtherValue: (key: string) => void,
  ): AsyncGenerator<NumberRows> {
    const isFew = requests.flatMap(({ keys }) => keys).length <= MAX_CACHED_KEYS;
    const cache = isFew ? this.cache.columns : undefined;
    for (const { uid: descriptor, keys, ranges } of requests) {
      for (const group of await this.#groups(descriptor, ranges)) {
        const names = [null, ...keys].map((key) =>
          `${this.path} ${descriptor} ${group.index} ${key}`
        );
        const cached = names.flatMap((name) => cache?.get(name) ?? []);
        if (cached.length === names.length) {
          yield { descriptor, time: cached[0], values: cached.slice(1) };
          continue;
        }
        for (const rows of group.read({ keys })) {
          const [time, values] = [toFloats(rows.time), numbersOf(rows, keys, onOtherValue)];
          [time, ...values].forEach((column, at) => cache?.set(names[at], column));
          yield { descriptor, time, values };
        }
      }
    }
  }

  /** The row groups that may have rows in the ranges. Reading a damaged one gives nothing. */
  async #groups(
    uid: string,
    ranges: readonly TimeRange[],
  ): Promise<{ index: number; read(selection: GroupSelection): GroupRows[] }[]> {
    const run = await this.open();
    const table = run.tables.find(({ descriptor }) => descriptor === uid);
    return (table?.groups ?? []).flatMap(({ since, until, rows }, index) => {
      if (!ranges.some((range) => overlaps({ first: since, last: until }, range))) return [];
      const read = (selection: GroupSelection): GroupRows[] =>
        this.#unlessDamaged(() => run.readGroup(table!, index, selection), `${rows} rows`);
      return [{ index, read }];
    });
  }

  async *originals(): AsyncGenerator<Original> {
    for (const { read, bytes } of (await this.open()).records()) {
      yield* this.#unlessDamaged(() => ({ named: read(), bytes }), "some rows");
      await yieldToEventLoop();
    }
  }

  async *documents(): AsyncGenerator<NamedDocument> {
    for await (const { named } of this.originals()) yield named;
  }

  /** As in a plain run, damage costs only the rows that it touches. */
  #unlessDamaged<T>(read: () => T, what: string): T[] {
    try {
      return [read()];
    } catch (error) {
      this.warn(`${errorMessage(error)}; ${what} were skipped`);
      return [];
    }
  }
}

/** A plain run. If its file has gone because it was packed, the packed run is read in its place. */
export class PackableFileRun extends FileRun {
  #packed?: PackedFileRun;

  constructor(path: string, start: RunStart, warn: Warn, readonly cache: PackedCache) {
    super(path, start, warn);
  }

  /** Throws `error` again, unless packing is its cause. */
  #successor(error: unknown): PackedFileRun {
    const path = packedPathOf(this.path);
    if (!(error instanceof Deno.errors.NotFound) || path === this.path || !statOf(path)) {
      throw error;
    }
    return this.#packed ??= new PackedFileRun(path, this.start, this.warn, this.cache);
  }

  async #ask<T>(plain: () => Promise<T>, packed: (run: PackedFileRun) => Promise<T>): Promise<T> {
    try {
      return await plain();
    } catch (error) {
      return await packed(this.#successor(error));
    }
  }

  /** `plain` keeps its file open from its first item on, so no item can come twice. */
  async *#iterate<T>(
    plain: Iterable<T> | AsyncIterable<T>,
    packed: (run: PackedFileRun) => AsyncIterable<T>,
  ): AsyncGenerator<T> {
    let hasBegun = false;
    try {
      for await (const item of plain) {
        hasBegun = true;
        yield item;
      }
    } catch (error) {
      if (hasBegun) throw error;
      yield* packed(this.#successor(error));
    }
  }

  override quickStop(): Promise<RunStop | undefined> {
    return this.#ask(() => super.quickStop(), (run) => run.quickStop());
  }

  override descriptors(): Promise<Descriptor[]> {
    return this.#ask(() => super.descriptors(), (run) => run.descriptors());
  }

  override spans(descriptors: readonly DescriptorId[]): Promise<RowSpan[]> {
    return this.#ask(() => super.spans(descriptors), (run) => run.spans(descriptors));
  }

  override mayHaveRowsIn(range: TimeRange): Promise<boolean> {
    return this.#ask(() => super.mayHaveRowsIn(range), (run) => run.mayHaveRowsIn(range));
  }

  override numbers(...request: Parameters<FileRun["numbers"]>): AsyncGenerator<NumberRows> {
    return this.#iterate(super.numbers(...request), (run) => run.numbers(...request));
  }

  override rows(...request: Parameters<FileRun["rows"]>): AsyncGenerator<Rows> {
    return this.#iterate(super.rows(...request), (run) => run.rows(...request));
  }

  originals(): AsyncGenerator<Original> {
    const plain = this.records().map((record) => ({
      named: namedDocument(record),
      bytes: record.bytes,
    }));
    return this.#iterate<Original>(plain, (run) => run.originals());
  }

  override documents(): AsyncGenerator<NamedDocument> {
    return this.#iterate(super.documents(), (run) => run.documents());
  }
}

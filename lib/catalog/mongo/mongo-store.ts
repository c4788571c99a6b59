/** Runs in a MongoDB, in databroker's mongo-normalized layout. */
import type { Document, FindOptions } from "mongodb";
import type {
  Descriptor,
  Event,
  EventPage,
  NamedDocument,
  RunStart,
  RunStop,
} from "../../documents/types.ts";
import { type Filter, matches } from "../filter.ts";
import { EventPacker } from "../../documents/pages.ts";
import { ALL_TIME, type TimeRange } from "../../support/time-range.ts";
import {
  completeDescriptor,
  type CopyOutcome,
  type DescriptorId,
  type RowOptions,
  type Store,
  type StoredRun,
  type Warn,
} from "../store.ts";
import { emptySpan, type RowSpan } from "../row-span.ts";
import { Connection, type MongoSource } from "./connection.ts";
import { ensureIndexes } from "./indexes.ts";
import { fromBson, toBson } from "./values.ts";
import { MongoWriter } from "./writer.ts";

async function* findIn<T>(
  connection: Connection,
  name: string,
  query: Document,
  options: FindOptions = {},
): AsyncGenerator<T> {
  const projection = { _id: 0, ...options.projection };
  for await (
    const document of connection.collection(name).find(query, { ...options, projection })
  ) {
    yield fromBson(document) as T;
  }
}

function timeQuery({ since = -Infinity, until = Infinity }: Partial<TimeRange>): Document {
  return since === -Infinity && until === Infinity ? {} : { time: { $gte: since, $lt: until } };
}

export class MongoStore implements Store {
  readonly location: string;
  #indexing?: Promise<void>;

  private constructor(readonly connection: Connection, readonly warn: Warn) {
    this.location = connection.location;
  }

  static async open(source: MongoSource, warn: Warn): Promise<MongoStore> {
    const connection = new Connection(source);
    try {
      await connection.ping();
    } catch (error) {
      await connection.close();
      throw error;
    }
    return new MongoStore(connection, warn);
  }

  /** The server narrows the search, and `matches` decides it, so that files give the same runs. */
  async *find(filter: Filter): AsyncGenerator<StoredRun> {
    const prefix = filter.uidPrefix?.replace(/[^\w-]/gu, "\\$&");
    const conditions = (filter.where ?? [])
      // A key or value that MongoDB could read as a query operator is left to `matches`.
      .filter(({ key, anyOf }) =>
        /^\w+(\.\w+)*$/.test(key) && anyOf.every((value) => typeof value !== "object")
      )
      .map(({ key, anyOf }) => ({ [key]: { $in: toBson(anyOf) } }));
    const query = { $and: [timeQuery(filter), ...conditions], uid: { $regex: `^${prefix ?? ""}` } };
    const options = { sort: { time: -1, scan_id: -1 }, allowDiskUse: true } as const;
    for await (const start of findIn<RunStart>(this.connection, "run_start", query, options)) {
      if (matches(start, filter)) yield new MongoRun(this.connection, start);
    }
  }

  async put(run: StoredRun): Promise<CopyOutcome> {
    await (this.#indexing ??= ensureIndexes(this.connection));
    const { uid } = run.start;
    if (await isWholeCopy(new MongoRun(this.connection, run.start), run)) return "already there";
    const wasThere = await this.connection.collection("run_start").findOne({ uid }) !== null;
    const writer = new MongoWriter(this.connection, (text) => this.warn(`run ${uid}: ${text}`));
    for await (const named of run.documents()) {
      if (named[0] === "stop") await writer.flush();
      // Without its stop document, the run does not pass for a whole copy the next time.
      if (named[0] !== "stop" || writer.refused === 0) await writer.add(named);
    }
    await writer.flush();
    if (writer.refused > 0) throw new Error(`MongoDB refused ${writer.refused} of its documents`);
    if (!wasThere) return "copied";
    return writer.inserted > 0 ? "updated" : "already there";
  }

  close(): Promise<void> {
    return this.connection.close();
  }
}

/** Counts the rows too, as a copy with a stop document may have come from a damaged file. */
async function isWholeCopy(copy: StoredRun, run: StoredRun): Promise<boolean> {
  const stop = await copy.stop();
  if (!stop || stop.uid !== (await run.stop())?.uid) return false;
  const descriptors = await run.descriptors();
  const [spans, copied] = [await run.spans(descriptors), await copy.spans(descriptors)];
  return spans.every(({ rows }, at) => rows <= copied[at].rows);
}

class MongoRun implements StoredRun {
  readonly location: string;

  constructor(readonly connection: Connection, readonly start: RunStart) {
    this.location = connection.location;
  }

  #ofRun<T>(name: string, options?: FindOptions): Promise<T[]> {
    const query = { run_start: this.start.uid };
    return Array.fromAsync(findIn<T>(this.connection, name, query, options));
  }

  quickStop(): Promise<RunStop | undefined> {
    return this.stop();
  }

  async stop(): Promise<RunStop | undefined> {
    return (await this.#ofRun<RunStop>("run_stop"))[0];
  }

  async descriptors(): Promise<Descriptor[]> {
    return (await this.#ofRun<Descriptor>("event_descriptor", { sort: { time: 1 } }))
      .map(completeDescriptor);
  }

  spans(descriptors: readonly DescriptorId[]): Promise<RowSpan[]> {
    const events = this.connection.collection("event");
    return Promise.all(descriptors.map(async ({ uid: descriptor }) => {
      const timeAtEnd = async (time: 1 | -1): Promise<number> =>
        Number(
          (await events.findOne({ descriptor }, { sort: { time }, projection: { time: 1 } }))!.time,
        );
      const rows = await events.countDocuments({ descriptor });
      return rows === 0
        ? emptySpan()
        : { rows, first: await timeAtEnd(1), last: await timeAtEnd(-1) };
    }));
  }

  async mayHaveRowsIn(range: TimeRange): Promise<boolean> {
    const descriptor = { $in: (await this.descriptors()).map(({ uid }) => uid) };
    const query = { descriptor, ...timeQuery(range) };
    return await this.connection.collection("event").findOne(query) !== null;
  }

  rows(
    descriptors: readonly DescriptorId[],
    range: TimeRange,
    { keys, withTimestamps = false }: RowOptions = {},
  ): AsyncGenerator<EventPage> {
    // Tables compare whole microseconds.
    const wider = { since: range.since - 0.001, until: range.until + 0.001 };
    // A key with a dot or a dollar sign cannot be named in a projection.
    const isNamed = keys?.length && keys.every((key) => /^[^.$]+$/.test(key));
    const members = [
      ...["descriptor", "time", "seq_num"],
      ...isNamed ? keys.map((key) => `data.${key}`) : ["data"],
      ...withTimestamps ? ["timestamps"] : [],
    ];
    return this.#pages(descriptors, wider, Object.fromEntries(members.map((name) => [name, 1])));
  }

  async *#pages(
    descriptors: readonly DescriptorId[],
    range: TimeRange,
    projection: Document,
  ): AsyncGenerator<EventPage> {
    const query = { descriptor: { $in: descriptors.map(({ uid }) => uid) }, ...timeQuery(range) };
    const options = { sort: { time: 1 }, projection, batchSize: 5000, allowDiskUse: true } as const;
    const packer = new EventPacker();
    for await (const event of findIn<Event>(this.connection, "event", query, options)) {
      for (const page of packer.add(event)) yield page;
    }
    yield* packer.flush();
  }

  /** Old resources do not name their run, and are found through the events that refer to them. */
  async #resources(descriptors: readonly Descriptor[]): Promise<Document[]> {
    const resources = await this.#ofRun<Document>("resource");
    if (resources.length > 0) return resources;
    const uids = new Set<unknown>();
    for (const { uid, data_keys } of descriptors) {
      const keys = Object.keys(data_keys).filter((key) => data_keys[key].external);
      if (keys.length === 0) continue;
      for await (const { data } of this.rows([{ uid }], ALL_TIME, { keys })) {
        const ids = keys.flatMap((key) => data[key] ?? []).filter((id) => typeof id === "string");
        const datums = this.connection.collection("datum");
        for (const each of await datums.distinct("resource", { datum_id: { $in: ids } })) {
          uids.add(each);
        }
      }
    }
    if (uids.size === 0) return [];
    return await Array.fromAsync(
      findIn<Document>(this.connection, "resource", { uid: { $in: [...uids] } }),
    );
  }

  async *documents(): AsyncGenerator<NamedDocument> {
    // The stop is read first, or a run that ends meanwhile would look whole without its last rows.
    const stop = await this.stop();
    const descriptors = await this.descriptors();
    yield ["start", this.start];
    for (const descriptor of descriptors) yield ["descriptor", descriptor];
    for (const resource of await this.#resources(descriptors)) {
      yield ["resource", resource];
      const query = { resource: resource.uid };
      for await (const datum of findIn<Document>(this.connection, "datum", query)) {
        yield ["datum", datum];
      }
    }
    for (const resource of await this.#ofRun<Document>("stream_resource")) {
      yield ["stream_resource", resource];
      const query = { stream_resource: resource.uid };
      for await (const datum of findIn<Document>(this.connection, "stream_datum", query)) {
        yield ["stream_datum", datum];
      }
    }
    for (const descriptor of descriptors) {
      for await (const page of this.#pages([descriptor], ALL_TIME, {})) yield ["event_page", page];
    }
    if (stop) yield ["stop", stop];
  }
}

/** The replies that carry measurements. */
import type {
  HolesDescription,
  MeasurementDescription,
  PropertiesDescription,
} from "../client/remote-source.ts";
import { toPythonJson } from "../documents/json.ts";
import type { ReplyLimit } from "../durable/archive.ts";
import type { DurableCache } from "../durable/durable-cache.ts";
import type { Cache } from "../ring/cache.ts";
import { idOf } from "../ring/ids.ts";
import { Scratch } from "../ring/scratch.ts";
import { type Selected, Selection } from "../ring/selection.ts";
import { haveSameChannels, type Setup } from "../ring/setup.ts";
import { localSource } from "../ring/source.ts";
import { yieldToEventLoop } from "../support/async.ts";
import { encodeColumns } from "../yaq/columns.ts";
import type { Call } from "../yaq/connection.ts";
import { Encoded } from "../yaq/encoded.ts";
import { encodedLength, encodeMeasurement, encodeRows } from "../yaq/rows.ts";

/** The most that a reply from the runs holds. yaqc is slow with many rows at once. */
const RECORDED_ROWS: ReplyLimit = { rows: 1000, bytes: 2 ** 20 };
const RECORDED_COLUMNS: ReplyLimit = { rows: 100_000, bytes: 2 * 2 ** 20 };

/** Where a daemon's measurements are: its cache and, with durable ids, its runs. */
export interface Stores {
  readonly cache: Cache;
  readonly durable: DurableCache | undefined;
}

interface Request {
  readonly id: number | null;
  readonly max: number;
  readonly call: Call;
}

interface ReplyForm {
  readonly limit: ReplyLimit;
  belongTogether?(a: Setup, b: Setup): boolean;
  encode(selected: Selected): Encoded | Promise<Encoded>;
}

/**
 * Copies all the rows before any is sent, as a slow client would be overtaken by the writer; but a
 * block at a time, so that other clients are served in between.
 */
async function reply(
  { cache, durable }: Stores,
  { id, max, call }: Request,
  { limit, belongTogether, encode }: ReplyForm,
): Promise<Encoded> {
  const scratch = new Scratch();
  const select = (from: number | null): Selection =>
    new Selection(cache, from, max, belongTogether);
  async function fromCache(from: number | null): Promise<Selection> {
    await call.reserve(select(from).bytesToCopy);
    const selection = select(from);
    while (selection.step(scratch.allocate)) await yieldToEventLoop();
    return selection;
  }
  const { length, pieces } = await encode(
    !durable || id === null || id < 0 || max < 0 ? await fromCache(id) : await durable.select(id, {
      limit: { ...limit, rows: Math.min(limit.rows, max || Infinity) },
      reserve: (bytes) => call.reserve(bytes),
      fromCache,
      adopt: (block) => scratch.adopt(block),
    }),
  );
  function* thenRelease(): Generator<Uint8Array> {
    yield* pieces;
    scratch.release();
  }
  return new Encoded(length, thenRelease());
}

export function collectMeasured(stores: Stores, request: Request): Promise<Encoded> {
  return reply(stores, request, { limit: RECORDED_ROWS, encode: encodePairs });
}

async function encodePairs({ blocks }: Selected): Promise<Encoded> {
  let length = 0;
  for (const [index, block] of blocks.entries()) {
    length += encodedLength(block);
    if (index % 8 === 7) await yieldToEventLoop();
  }
  return encodeRows(blocks, length);
}

export function collectColumns(stores: Stores, request: Request): Promise<Encoded> {
  return reply(stores, request, {
    limit: RECORDED_COLUMNS,
    belongTogether: haveSameChannels,
    encode: (selected) => encodeColumns(selected, stores.cache),
  });
}

export async function getMeasured(
  cache: Cache,
  call: Call,
): Promise<Encoded | { measurement_id: number }> {
  await call.reserve(new Selection(cache, -1, 0).bytesToCopy);
  const block = cache.latest();
  return block ? encodeMeasurement(block) : { measurement_id: idOf(cache.end - 1) };
}

export async function describeMeasurement({ cache, durable }: Stores, id: number): Promise<string> {
  const { setup, until, isForgotten } = await (durable ?? cache).setupAt(id);
  const description: MeasurementDescription = {
    ...setup,
    epoch: cache.epoch,
    forgotten: isForgotten,
    until_id: until === Infinity ? null : idOf(until),
  };
  return JSON.stringify(description);
}

export async function describeProperties(
  { cache, durable }: Stores,
  id: number,
  count: number,
): Promise<string> {
  const { epoch } = cache;
  const changes = await durable?.properties(id, count) ??
    await localSource(() => cache).properties(id, count, epoch);
  return toPythonJson({ epoch, changes } satisfies PropertiesDescription);
}

export async function describeHoles(cache: Cache, afterVersion: number): Promise<string> {
  const { epoch } = cache;
  const holes = await localSource(() => cache).holes(afterVersion, epoch);
  return toPythonJson({ epoch, holes } satisfies HolesDescription);
}

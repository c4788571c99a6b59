/** Gives the lines of a time plot: from the caches as far as they reach, and from the runs before. */
import type { History } from "../history/history.ts";
import { bisect } from "../support/bisect.ts";
import { systemClock } from "../support/clock.ts";
import { errorMessage, UsageError } from "../support/errors.ts";
import type { Trace } from "./api.ts";
import type { CacheQuery } from "./cache-reader.ts";
import { sequenceAt, timeSpan } from "./cache-times.ts";
import { type FoundChannel, knownChannel } from "./channels.ts";
import { Envelopes } from "./envelope.ts";
import { isBeingRecorded, type Lab, type LabState } from "./lab.ts";

interface TraceQuery {
  readonly channels: readonly FoundChannel[];
  readonly range: [number, number];
  /** About how many pixels the plot is wide. */
  readonly points: number;
}

/** Unix time as a double has steps of about this many seconds. */
const FINEST_STEP = 2 ** -20;
/** The runs have summaries of whole seconds, minutes and hours, so these steps are the quickest. */
const ROUND_STEPS = [
  ...[1, 2, 3, 5, 7, 10, 15, 20],
  ...[1, 2, 3, 5, 7, 10, 20, 30].map((minutes) => minutes * 60),
  ...[1, 2, 3, 4, 6, 8, 12].map((hours) => hours * 3600),
];
/** Many channels get fewer steps each. */
const MAX_STEPS_IN_ALL = 40_000;
/** Up to this many values a step are read one by one, which gives their exact times. */
const RAW_VALUES_A_STEP = 3;
/** With longer steps, that would open too many runs. */
const LONGEST_RAW_STEP = 60;
/** With this few values in view, the line needs those just outside it too. */
const FEW_VALUES = 100;
const MANY_CACHED_ROWS = 100_000;

/** The step that is nearest to a pixel. */
export function stepOf([from, to]: [number, number], points: number): number {
  const least = 0.85 * (to - from) / points;
  if (least <= 0.5) return Math.max(FINEST_STEP, 2 ** Math.ceil(Math.log2(least)));
  return ROUND_STEPS.find((step) => step >= least) ?? 86_400 * Math.ceil(least / 86_400);
}

/** What the caches of these channels hold. Without any, the last hour of their record. */
export function cachedRange(channels: readonly FoundChannel[]): [number, number] {
  const spans = channels.flatMap(({ live }) => live ? [timeSpan(live.cache)] : [])
    .filter((span) => span !== undefined);
  if (spans.length > 0) {
    const [from, to] = [Math.min(...spans.flat()), Math.max(...spans.flat())];
    return from < to ? [from, to] : [from - 1, to + 1];
  }
  const ends = channels.flatMap(({ fields }) => fields.map(({ until }) => until));
  const to = ends.length > 0 ? Math.max(...ends) : systemClock.wall();
  const starts = channels.flatMap(({ fields }) => fields.map(({ since }) => since));
  return [Math.min(to - 1, Math.max(to - 3600, Math.min(to - 60, ...starts))), to];
}

export async function traceOf(
  lab: Lab,
  state: LabState,
  { channels, range, points }: TraceQuery,
  signal?: AbortSignal,
): Promise<Trace> {
  const step = stepOf(range, Math.max(16, Math.min(points, MAX_STEPS_IN_ALL / channels.length)));
  const cached = new Envelopes(step);
  const cachedSince = new Map<string, number>();
  for (const [daemon, own] of Map.groupBy(channels, ({ daemon }) => daemon)) {
    if (!own[0].live) continue;
    const start = isBeingRecorded(state, daemon) ? cacheStart(own, range, step) : range[0];
    const names = own.map(({ channel }) => channel);
    const query: CacheQuery = { daemon, channels: names, range: [start, range[1]], step };
    const { envelopes, since } = await lab.cacheReader.read(own[0].live, query);
    // A cache that begins after the range would draw a line across what only the runs hold.
    if (since <= range[1]) cached.addAll(envelopes);
    cachedSince.set(daemon, since);
  }
  const wanted = channels.flatMap(({ id, daemon, fields }) =>
    fields.map(({ field }) => ({ id, field, until: cachedSince.get(daemon) ?? Infinity }))
  ).filter(({ until }) => until > range[0]);
  const recorded = new Envelopes(step);
  let problem: string | undefined;
  try {
    if (lab.runs && wanted.length > 0) {
      await readRuns(await lab.runs.history, wanted, range, recorded, signal);
    }
  } catch (error) {
    problem = `The runs could not be read: ${errorMessage(error)}`;
  }
  const traced = channels.map((channel) => {
    const since = cachedSince.get(channel.daemon) ?? Infinity;
    const isWhole = isBeingRecorded(state, channel.daemon) && !problem || since === Infinity;
    return { ...knownChannel(channel), keptSince: isWhole ? null : since };
  });
  const lines = recorded.addAll(cached).lines(range);
  const [from, to] = range;
  return { from, to, now: systemClock.wall(), step, channels: traced, lines, problem };
}

/** Where to begin in the cache of a recorded daemon. The runs' summaries beat reading many rows. */
function cacheStart(
  own: readonly FoundChannel[],
  [from, to]: [number, number],
  step: number,
): number {
  const { cache } = own[0].live!;
  if (step < 1 || sequenceAt(cache, to) - sequenceAt(cache, from) < MANY_CACHED_ROWS) return from;
  const recordEnds = own.map(({ fields }) => Math.max(...fields.map(({ until }) => until)));
  return Math.max(from, Math.min(to, ...recordEnds));
}

/** A key of the runs, the channel that it belongs to, and the time at which the cache takes over. */
interface WantedField {
  readonly id: string;
  readonly field: string;
  readonly until: number;
}

async function readRuns(
  history: History,
  wanted: readonly WantedField[],
  [from, to]: [number, number],
  envelopes: Envelopes,
  signal?: AbortSignal,
): Promise<void> {
  const { step } = envelopes;
  const first = Math.floor(from / step);
  const end = Math.min(to, Math.max(...wanted.map(({ until }) => until)));
  const points = Math.floor(end / step) + 1 - first;
  const span = { since: first * step, until: (first + points) * step, skipUnknown: true };
  const fields = wanted.map(({ field }) => field);
  // A step is at least a microsecond in the runs, and so narrow a range holds few values.
  const steps = step < 1e-5 ? undefined : await history.steps({ ...span, fields, points }, signal);
  const sparse: (WantedField & { count: number })[] = [];
  for (const { id, field, until } of wanted) {
    const parts = steps?.fields.get(field) ?? [];
    const count = parts.reduce((sum, part) => part.count.reduce((a, b) => a + b, sum), 0);
    if (step <= LONGEST_RAW_STEP && count <= RAW_VALUES_A_STEP * (to - from) / step) {
      sparse.push({ id, field, until, count });
      continue;
    }
    const time = before(steps!.time, until);
    for (const part of parts) {
      envelopes.of({ id, ...part }).addSummaries({ ...part, time }, [from, to]);
    }
  }
  if (sparse.length === 0) return;
  const read = (margin: number): ReturnType<History["points"]> =>
    history.points({
      ...{ since: span.since - margin, until: span.until + margin, skipUnknown: true },
      fields: sparse.map(({ field }) => field),
    }, signal);
  const hasFew = sparse.some(({ count }) => count < FEW_VALUES);
  // Just outside a hole there may be more values than can be read.
  const values = await read(hasFew ? Math.min(600, Math.max(1, to - from)) : 0)
    .catch((error) => error instanceof UsageError ? read(0) : Promise.reject(error));
  for (const { id, field, until } of sparse) {
    for (const { units, mock, times, values: numbers } of values.get(field) ?? []) {
      envelopes.of({ id, units, mock }).add(before(times, until), numbers);
    }
  }
}

/** The part of ascending times that is earlier than `until`. */
function before(times: Float64Array, until: number): Float64Array {
  return times.subarray(0, bisect(0, times.length, (at) => times[at] >= until));
}

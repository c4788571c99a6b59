/** What the page shows of the whole lab, and of each daemon on its card. */
import type { AlarmChange } from "../alarms/types.ts";
import type { Cache } from "../ring/cache.ts";
import type { Block } from "../ring/ring.ts";
import { Extremes, isScalar, realValues } from "../ring/values.ts";
import { finishesWithin } from "../support/async.ts";
import { systemClock } from "../support/clock.ts";
import { ALL_TIME } from "../support/time-range.ts";
import type { DaemonSummary, DayCoverage, Line, Overview, Reading } from "./api.ts";
import { BUILD } from "./assets.ts";
import { timeSpan } from "./cache-times.ts";
import { LABELS } from "./channels.ts";
import { frameIn } from "./frame.ts";
import { lastDay } from "./holes.ts";
import type { Lab, LabDaemon, LabState } from "./lab.ts";
import { reusedFor } from "./reuse.ts";
import { stepOf } from "./trace.ts";

const MAX_PREVIEWS = 4;
const SPARK_POINTS = 96;
const THUMBNAIL_PIXELS = 96;
const DAY_REFRESH_SECONDS = 5;
/** The runs may be slow to read. The live values do not wait longer than this for them. */
const DAY_WAIT_SECONDS = 0.05;
const RECENT_CHANGES = 6;

export class Overviews {
  readonly #lab: Lab;
  readonly #refreshDays: () => Promise<unknown>;
  readonly #changes: () => Promise<AlarmChange[]>;
  #days = new Map<string, DayCoverage>();

  constructor(lab: Lab) {
    this.#lab = lab;
    this.#refreshDays = reusedFor(DAY_REFRESH_SECONDS, async () => this.#days = await lastDay(lab));
    this.#changes = reusedFor(1, async () => {
      const { changes } = await lab.stateFolder();
      return await changes.read(ALL_TIME, 20 * RECENT_CHANGES).catch(() => []);
    });
  }

  /** The first `previews` channels of each daemon get a sparkline or a thumbnail. */
  async take(previews: number): Promise<Overview> {
    const count = Math.min(Math.floor(previews), MAX_PREVIEWS);
    if (count > 0) await finishesWithin(this.#refreshDays(), DAY_WAIT_SECONDS);
    const alarmChanges = (await this.#changes()).filter(isListed).slice(-RECENT_CHANGES);
    const state = await this.#lab.state();
    const daemons: DaemonSummary[] = [];
    for (const daemon of state.daemons) daemons.push(await this.#summaryOf(daemon, state, count));
    const { recorder, rejection, warnings, alarms, canEdit } = state;
    return {
      ...{ build: BUILD, now: systemClock.wall(), canEdit, daemons },
      ...{ recorder, rejection, warnings, alarms, alarmChanges },
      failingNotifiers: state.notifiers.flatMap(({ name, last_error: error }) =>
        error ? [{ name, error }] : []
      ),
    };
  }

  async #summaryOf(daemon: LabDaemon, state: LabState, previews: number): Promise<DaemonSummary> {
    const { row, cache, lastErrorTime } = daemon;
    const { name, kind, port, condition, reason, rate, cached, restarts, errors, mock } = row;
    const block = cache.latest();
    const readings: Reading[] = readingsOf(cache, block)
      .map((reading) => ({ ...reading, label: LABELS[kind]?.[reading.name] }));
    if (block && previews > 0) {
      readings.unshift(...await this.#withPreviews(readings.splice(0, previews), daemon, block));
    }
    const span = timeSpan(cache);
    const now = systemClock.wall();
    return {
      ...{ name, kind, port, condition, reason, rate, cached, restarts, errors, mock, readings },
      isUnrecorded: state.recorder?.state === "recording" && !state.recorder.daemons.includes(name),
      cacheSeconds: span ? Math.max(0, span[1] - span[0]) : 0,
      age: span ? Math.max(0, now - span[1]) : null,
      lastError: row.last_error,
      lastErrorAge: lastErrorTime === null ? null : now - lastErrorTime,
      lost: row.record_lost ?? 0,
      day: this.#days.get(name) ?? null,
    };
  }

  async #withPreviews(readings: Reading[], daemon: LabDaemon, block: Block): Promise<Reading[]> {
    const { row: { name }, cache } = daemon;
    const channels = readings.filter(isScalar).map((reading) => reading.name);
    const range: [number, number] = [block.times[0] - sparkSeconds(cache, block), block.times[0]];
    const query = { daemon: name, channels, range, step: stepOf(range, SPARK_POINTS) };
    const cached = channels.length > 0 ? await this.#lab.cacheReader.read(daemon, query) : null;
    const lines = cached?.envelopes.lines(range) ?? [];
    return readings.map((reading) => {
      const view = frameIn(cache, block, reading.name, { points: THUMBNAIL_PIXELS })?.view;
      if (view?.type === "picture") return { ...reading, thumbnail: view };
      if (view) return { ...reading, spark: sparkOf(view.x.values, view.y) };
      const line = lines.find(({ id, units, mock }) =>
        id === `${name}.${reading.name}` && units === reading.units && mock === block.setup.mock
      );
      return { ...reading, spark: line && sparkOf(spacedTimes(line, query.step), line.values) };
    });
  }
}

/** A delay that began, or that did not run out, is not worth a line. */
export function isListed({ change }: AlarmChange): boolean {
  return change !== "pending" && change !== "ok";
}

/** The channels of the newest measurement, with their values. */
export function readingsOf(cache: Cache, newest: Block | undefined): Reading[] {
  return (newest ?? cache).setup.channels.map(({ name, units, shape, dtype }, at) => {
    const data = newest?.values[at];
    if (!data || !isScalar({ shape })) return { name, units, shape, value: null };
    const [value] = realValues({ dtype, data });
    if (typeof data[0] === "bigint" && !Number.isSafeInteger(value)) {
      return { name, units, shape, value: String(data[0]) };
    }
    return { name, units, shape, value: Number.isFinite(value) ? value : String(value) };
  });
}

/** About a minute. For a fast sensor, what its cache holds; for a slow one, thirty measurements. */
function sparkSeconds(cache: Cache, newest: Block): number {
  const { oldest } = cache.span();
  const ageOf = (sequence: number): number =>
    newest.times[0] - (cache.timeAt(Math.max(oldest, sequence)) ?? -Infinity);
  const seconds = Math.max(Math.min(60, ageOf(oldest + (newest.first - oldest >> 3))), 1e-3);
  const wanted = Math.min(Math.max(seconds, ageOf(newest.first - 30)), 7 * 86_400);
  return 60 * 2 ** Math.ceil(Math.log2(wanted / 60));
}

/** A step is several pixels wide here. With its extremes at its ends, a sine would be a sawtooth. */
function spacedTimes({ times, isReduced }: Line, step: number): readonly number[] {
  return isReduced ? times.map((time) => Math.floor(2 * time / step) * step / 2) : times;
}

function sparkOf(xs: readonly number[], ys: readonly (number | null)[]): Reading["spark"] {
  const { min, max } = new Extremes().take(Float64Array.from(ys, (y) => y ?? NaN), 0, ys.length);
  const scale = (value: number, low: number, high: number): number =>
    high > low ? Math.round((value / 2 - low / 2) / (high / 2 - low / 2) * 1000) : 500;
  return ys.map((y, at) =>
    y === null ? null : [scale(xs[at], xs[0], xs.at(-1)!), scale(y, min, max)]
  );
}

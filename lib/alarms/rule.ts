/** Judges an alarm by its rule's formulas, on every measurement of the daemons that they read. */
import type { RuleSettings } from "../config/alarms.ts";
import { compileFormula, type Rows } from "../formula/evaluate.ts";
import { InputMerger } from "../formula/merge.ts";
import { type Input, parseFormula } from "../formula/parse.ts";
import type { Clock } from "../support/clock.ts";
import { errorMessage } from "../support/errors.ts";
import type { Alarm, Evidence, Verdict } from "./alarm.ts";
import { evidenceOf, unknownRows } from "./evidence.ts";
import type { Feed } from "./feed.ts";

/** The time that a computed channel may take to follow its input's first measurement. */
const FOLLOW_SECONDS = 3;

export class Rule {
  readonly #inputs: readonly Input[];
  readonly #when: (rows: Rows) => Float64Array;
  readonly #clearWhen: ((rows: Rows) => Float64Array) | undefined;
  readonly #lookBack: number;
  readonly #merger: InputMerger;
  /** The time of the first row in which every input was known. */
  #firstKnown: number | undefined;
  #hasHeardAll = false;
  /** The last row's time minus the monotonic time. A device may stamp rows by its own clock. */
  #timeOffset = NaN;
  /** Monotonic: when every input was last known. */
  #knownAt = -Infinity;
  /** The latest row, if it is unknown and is held back because an origin is starting. */
  #heldBack: { time: number; evidence: Evidence } | undefined;

  /** There is a feed for each of `settings.daemons`, and for each of `settings.origins`. */
  constructor(
    readonly settings: RuleSettings,
    readonly alarm: Alarm,
    readonly feeds: readonly Feed[],
    readonly origins: readonly Feed[],
    readonly clock: Clock,
  ) {
    const { when, clearWhen, curves } = settings;
    const formulas = [when, clearWhen ?? []].flat().map((text) => parseFormula(text));
    const inputs = formulas.flatMap(({ inputs }) => inputs);
    this.#inputs = [...new Map(inputs.map((input) => [input.name, input])).values()];
    [this.#when, this.#clearWhen] = formulas.map((formula) => compileFormula(formula, curves));
    this.#lookBack = Math.max(...formulas.map(({ lookBack }) => lookBack));
    this.#merger = new InputMerger(this.#inputs);
    for (const { name, latest } of feeds) if (latest) this.#merger.add(name, latest);
    // A delay that an earlier form of the rule began must not run out before this one has judged.
    alarm.pause();
  }

  /** Call it after each time that the feeds have read. */
  judge(): void {
    for (const { name, pages } of this.feeds) {
      for (const page of pages) this.#merger.add(name, page);
    }
    for (let rows; (rows = this.#merger.take()).count > 0;) {
      this.#judgeRows(rows);
      this.#timeOffset = rows.times[rows.count - 1] - this.clock.monotonic();
    }
    if (this.#heldBack && !this.#isOriginStarting()) {
      this.alarm.judge(this.#heldBack.time, "unknown", this.#heldBack.evidence);
      this.#heldBack = undefined;
    }
    this.#hasHeardAll ||= this.feeds.every(({ firstTime }) => firstTime !== undefined);
    if (this.feeds.some(({ isExpected }) => isExpected)) this.alarm.pause();
    else this.alarm.advance(this.clock.monotonic() + this.#timeOffset);
  }

  #judgeRows(rows: Rows): void {
    let when: Float64Array, clearWhen: Float64Array | undefined;
    try {
      [when, clearWhen] = [this.#when(rows), this.#clearWhen?.(rows)];
    } catch (error) {
      const detail = `the rule cannot be worked out: ${errorMessage(error)}`;
      return this.alarm.judge(rows.times[0], "unknown", () => ({ detail, values: {} }));
    }
    const unknown = unknownRows(this.#inputs, rows);
    this.#firstKnown ??= rows.times[unknown?.indexOf(0) ?? 0];
    const verdictAt = (row: number): Verdict => {
      // `a or b` is true with one of them unknown, but nothing clears until all are known.
      if (when[row]) return "bad";
      if (when[row] !== 0 || unknown?.[row]) return "unknown";
      if (clearWhen === undefined || clearWhen[row]) return "good";
      return clearWhen[row] === 0 ? "between" : "unknown";
    };
    // The alarm needs only the first and the last row of each stretch with one verdict.
    const columns = [when, clearWhen, unknown].filter((column) => column !== undefined);
    const ends = columns.map(() => 0);
    for (let start = 0, end; start < rows.count; start = end) {
      for (let at = 0; at < columns.length; at++) {
        if (ends[at] === start) ends[at] = endOfStretch(columns[at], start);
      }
      end = Math.min(...ends);
      const [verdict, areInputsKnown] = [verdictAt(start), !unknown?.[start]];
      this.#judgeRow(rows, start, verdict, areInputsKnown);
      if (end - 1 > start) this.#judgeRow(rows, end - 1, verdict, areInputsKnown);
    }
  }

  #judgeRow(rows: Rows, row: number, verdict: Verdict, areInputsKnown: boolean): void {
    const time = rows.times[row];
    this.#heldBack = undefined;
    if (areInputsKnown) this.#knownAt = this.clock.monotonic();
    if (verdict === "unknown" && this.#isWarmingUp(time, areInputsKnown)) return this.alarm.pause();
    const feeds = this.feeds.map(({ view }) => view);
    const evidence = evidenceOf(this.#inputs, feeds, rows, row, verdict);
    if (verdict === "unknown" && !areInputsKnown && this.#isOriginStarting()) {
      this.#heldBack = { time, evidence };
      return this.alarm.pause();
    }
    this.alarm.judge(time, verdict, evidence);
  }

  /** A computed channel is NaN until its inputs have measured, and its `rate` has a history. */
  #isOriginStarting(): boolean {
    if ([...this.feeds, ...this.origins].some(({ view }) => view.trouble !== null)) return false;
    const awaitedAt = Math.max(...this.origins.map(({ awaitedAt }) => awaitedAt));
    const isKnownSince = this.#knownAt > awaitedAt + FOLLOW_SECONDS;
    const history = isKnownSince ? 0 : 2 * this.settings.origins.lookBack;
    return this.clock.monotonic() - awaitedAt < FOLLOW_SECONDS + history;
  }

  /** After a start, one daemon has measured before another, and `rate` has no history yet. */
  #isWarmingUp(time: number, areInputsKnown: boolean): boolean {
    if (areInputsKnown) return Math.abs(time - this.#firstKnown!) < 2 * this.#lookBack;
    if (this.#hasHeardAll || this.feeds.some(({ view }) => view.trouble !== null)) return false;
    return this.feeds.some(({ firstTime = Infinity }) => time < firstTime);
  }
}

/** The first row after `start` that differs from it. */
function endOfStretch(column: Float64Array | Uint8Array, start: number): number {
  const value = column[start];
  let row = start + 1;
  if (Number.isNaN(value)) { while (row < column.length && Number.isNaN(column[row])) row++; }
  else while (row < column.length && column[row] === value) row++;
  return row;
}

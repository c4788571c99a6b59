/** `average` and `rate`: functions of a value's recent past, in fixed memory. */

/** Samples that are closer together than this share of the window are kept as one group. */
const RESOLUTION = 0.001;
/** A window has at most 1 / RESOLUTION + 2 groups. They are kept in a circular buffer this long. */
const GROUPS = 1024;

const after = (group: number): number => (group + 1) % GROUPS;
const before = (group: number): number => (group + GROUPS - 1) % GROUPS;

/** Takes the next samples, and replaces each value by the function's result at that sample. */
export interface Window {
  apply(times: ArrayLike<number>, values: Float64Array): void;
}

/**
 * The mean of the known samples of the last `seconds`.
 *
 * It never subtracts from a running sum, where one overload of 1e37 would spoil all later means.
 * Instead each of the older groups holds the total of itself and of all later ones among them.
 */
export class MovingAverage implements Window {
  /** Of each group's first sample. */
  readonly #times = new Float64Array(GROUPS);
  readonly #sums = new Float64Array(GROUPS);
  readonly #counts = new Float64Array(GROUPS);
  #oldest = 0;
  #firstNewer = 0;
  #end = 0;
  /** The last time, and the totals of the newer groups. As fields, V8 would box them. */
  readonly #latest = { time: -Infinity, sum: 0, count: 0 };

  constructor(readonly seconds: number) {}

  apply(times: ArrayLike<number>, values: Float64Array): void {
    const latest = this.#latest;
    for (let row = 0; row < values.length; row++) {
      const time = times[row];
      if (Number.isNaN(values[row])) continue;
      // After the clock has stepped back, old samples would look recent.
      if (time < latest.time - this.seconds) {
        this.#oldest = this.#firstNewer = this.#end;
        latest.sum = latest.count = 0;
      }
      latest.time = time;
      while (this.#oldest !== this.#end && this.#times[this.#oldest] <= time - this.seconds) {
        if (this.#oldest === this.#firstNewer) this.#makeAllOlder();
        this.#oldest = after(this.#oldest);
      }
      let group = before(this.#end);
      const hasNewer = this.#firstNewer !== this.#end;
      if (!hasNewer || time - this.#times[group] >= this.seconds * RESOLUTION) {
        group = this.#end;
        this.#end = after(group);
        this.#times[group] = time;
        this.#sums[group] = this.#counts[group] = 0;
      }
      this.#sums[group] += values[row];
      this.#counts[group]++;
      latest.sum += values[row];
      latest.count++;
      values[row] = this.#oldest === this.#firstNewer
        ? latest.sum / latest.count
        : (latest.sum + this.#sums[this.#oldest]) /
          (latest.count + this.#counts[this.#oldest]);
    }
  }

  #makeAllOlder(): void {
    for (let group = before(this.#end); group !== this.#oldest; group = before(group)) {
      this.#sums[before(group)] += this.#sums[group];
      this.#counts[before(group)] += this.#counts[group];
    }
    this.#firstNewer = this.#end;
    this.#latest.sum = this.#latest.count = 0;
  }
}

/**
 * The change a second since the last sample that is at least `seconds` old. NaN until there is one:
 * the slope of two close, noisy samples would be a plausible wrong number.
 */
export class MovingRate implements Window {
  /** Of each group's first sample, which stands for the group. */
  readonly #times = new Float64Array(GROUPS);
  readonly #values = new Float64Array(GROUPS);
  #oldest = 0;
  #end = 0;
  #lastKnown = -Infinity;

  constructor(readonly seconds: number) {}

  apply(times: ArrayLike<number>, values: Float64Array): void {
    const { seconds } = this;
    let lastKnown = this.#lastKnown;
    for (let row = 0; row < values.length; row++) {
      const time = times[row];
      const isAfterOutage = Number.isNaN(values[row]) && time - lastKnown > seconds;
      if (isAfterOutage || time < lastKnown - seconds) this.#oldest = this.#end;
      if (Number.isNaN(values[row])) continue;
      lastKnown = time;
      const isEmpty = this.#oldest === this.#end;
      if (isEmpty || time - this.#times[before(this.#end)] >= seconds * RESOLUTION) {
        this.#times[this.#end] = time;
        this.#values[this.#end] = values[row];
        this.#end = after(this.#end);
      }
      let then = this.#oldest;
      while (after(then) !== this.#end && this.#times[after(then)] <= time - seconds) {
        then = after(then);
      }
      this.#oldest = then;
      values[row] = this.#times[then] <= time - seconds
        ? (values[row] - this.#values[then]) / (time - this.#times[then])
        : NaN;
    }
    this.#lastKnown = lastKnown;
  }
}

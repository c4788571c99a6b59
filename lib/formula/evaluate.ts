/** Evaluates a parsed formula on many measurements at a time. */
import { elementCount, type NDArray } from "../support/ndarray.ts";
import { type Curves, interpolator } from "./curve.ts";
import { applyAlong, type Operation, type Reduction } from "./operations.ts";
import type { Expression, Formula } from "./parse.ts";
import { reusedArray } from "./reused-array.ts";
import { MovingAverage, MovingRate, type Window } from "./windows.ts";

/** Measurements as columns. */
export interface Rows {
  readonly count: number;
  readonly times: ArrayLike<number>;
  /** By the name of each input. The first axis is the measurement, or 1 long to hold for all. */
  readonly values: Readonly<Record<string, NDArray | undefined>>;
}

/** `width` numbers for each row. Rows start `stride` apart, which is 0 if all are the same. */
interface Column {
  readonly data: Float64Array;
  readonly width: number;
  readonly stride: number;
}

type Step = (rows: Rows) => Column;

/** An input that is not there. It fits an array of any length. */
const UNKNOWN: Column = { data: Float64Array.of(NaN), width: 1, stride: 0 };

/**
 * Gives a function from rows to a number for each, valid until its next call. Give it the rows in
 * order, as `average` and `rate` remember them. It throws if arrays do not fit the formula.
 */
export function compileFormula(
  formula: Formula,
  curves: Curves = {},
): (rows: Rows) => Float64Array {
  const step = compile(formula.expression, curves);
  const output = reusedArray();
  return (rows) => {
    const { data, stride } = scalar(step(rows));
    return stride === 0 ? output(rows.count).fill(data[0]) : data;
  };
}

function compile(expression: Expression, curves: Curves): Step {
  const inner = (each: Expression): Step => compile(each, curves);
  switch (expression.type) {
    case "number": {
      const column = { data: Float64Array.of(expression.value), width: 1, stride: 0 };
      return () => column;
    }
    case "input":
      return inputStep(expression.name);
    case "element":
      return elementStep(expression.name, expression.index);
    case "operation":
      return operationStep(expression.operation.apply, expression.of.map(inner));
    case "reduction":
      return reductionStep(expression.reduction, expression.of.map(inner));
    case "interpolate":
      return operationStep(interpolator(curves[expression.curve]), [inner(expression.of)]);
    case "average":
      return windowStep(new MovingAverage(expression.seconds), inner(expression.of));
    case "rate":
      return windowStep(new MovingRate(expression.seconds), inner(expression.of));
  }
}

function scalar(column: Column): Column {
  if (column.width === 1) return column;
  throw new Error("it gives an array where one number is needed; use mean, sum, min, max or area");
}

function commonWidth(columns: readonly Column[]): number {
  let common = 1;
  for (const { width } of columns) {
    if (width === 1 || width === common) continue;
    if (common !== 1) throw new Error(`it combines arrays of ${common} and of ${width} values`);
    common = width;
  }
  return common;
}

function inputStep(name: string): Step {
  const output = reusedArray();
  return ({ values, count }) => {
    const array = values[name];
    if (!array) return UNKNOWN;
    if (array.dtype.startsWith("complex")) throw new Error(`"${name}" is complex, not real`);
    const width = array.data.length / array.shape[0] || elementCount(array.shape.slice(1));
    const stride = array.shape[0] === count ? width : 0;
    if (array.data instanceof Float64Array) return { data: array.data, width, stride };
    const data = output(array.data.length);
    for (let at = 0; at < data.length; at++) data[at] = Number(array.data[at]);
    return { data, width, stride };
  };
}

function elementStep(name: string, index: number): Step {
  const [input, output] = [inputStep(name), reusedArray()];
  return (rows) => {
    const column = input(rows);
    if (column === UNKNOWN) return UNKNOWN;
    if (index >= column.width) {
      throw new Error(`"${name}" has no element ${index}; its last is ${column.width - 1}`);
    }
    const data = output(rows.count);
    for (let row = 0; row < rows.count; row++) data[row] = column.data[row * column.stride + index];
    return { data, width: 1, stride: 1 };
  };
}

function operationStep(apply: Operation["apply"], steps: readonly Step[]): Step {
  const output = reusedArray();
  return (rows) => {
    const columns = steps.map((step) => step(rows));
    const [a, b = UNKNOWN, c = UNKNOWN] = columns;
    const width = commonWidth(columns);
    const isConstant = a.stride + b.stride + c.stride === 0;
    const count = isConstant ? 1 : rows.count;
    const data = output(count * width);
    // A scalar is combined with every element of an array.
    const elementSteps = [+(a.width > 1), +(b.width > 1), +(c.width > 1)];
    if (width === 1) {
      applyAlong(apply, data, [a.data, b.data, c.data], [a.stride, b.stride, c.stride]);
    }
    for (let row = 0; row < count && width > 1; row++) {
      const operands = [a, b, c].map((column) => column.data.subarray(row * column.stride));
      applyAlong(apply, data.subarray(row * width, (row + 1) * width), operands, elementSteps);
    }
    return { data, width, stride: isConstant ? 0 : width };
  };
}

function reductionStep({ apply }: Reduction, steps: readonly Step[]): Step {
  const output = reusedArray();
  const rowOf = ({ data, stride, width }: Column, row: number): Float64Array =>
    data.subarray(row * stride, row * stride + width);
  return (rows) => {
    const [values, axis = values] = steps.map((step) => step(rows));
    if (values === UNKNOWN || axis === UNKNOWN) return UNKNOWN;
    if (values.width !== axis.width) {
      throw new Error(`area has ${values.width} values, but an axis of ${axis.width}`);
    }
    const data = output(rows.count);
    for (let row = 0; row < rows.count; row++) {
      data[row] = apply(rowOf(values, row), rowOf(axis, row));
    }
    return { data, width: 1, stride: 1 };
  };
}

function windowStep(window: Window, step: Step): Step {
  const output = reusedArray();
  return (rows) => {
    const input = scalar(step(rows));
    const data = output(rows.count);
    if (input.stride === 0) data.fill(input.data[0]);
    else data.set(input.data);
    window.apply(rows.times, data);
    return { data, width: 1, stride: 1 };
  };
}

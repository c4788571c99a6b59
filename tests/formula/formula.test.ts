import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseCurve } from "../../lib/formula/curve.ts";
import { compileFormula } from "../../lib/formula/evaluate.ts";
import { InputMerger } from "../../lib/formula/merge.ts";
import { parseFormula } from "../../lib/formula/parse.ts";
import { mapValues } from "../../lib/support/objects.ts";
import { SEEDED } from "../helpers/basics.ts";

function column(values) {
  const shape = Array.isArray(values[0]) ? [values.length, values[0].length] : [values.length];
  return { dtype: "float64", shape, data: Float64Array.from(values.flat()) };
}

function rows(columns, times = Object.values(columns)[0]?.map((_, at) => at) ?? [0]) {
  return {
    count: times.length,
    times: Float64Array.from(times),
    values: mapValues(columns, column),
  };
}

const series = (text, columns, times?, curves?) => [
  ...compileFormula(parseFormula(text), curves)(rows(columns, times)),
];
const value = (text, inputs = {}) => series(text, mapValues(inputs, (each) => [each]))[0];

Deno.test("precedence is that of mathematics", () => {
  for (
    const [text, expected] of [
      ["-a^2", -9],
      ["(-a)^2", 9],
      ["2^3^2", 512],
      ["2**3**2", 512],
      ["2^-1", 0.5],
      ["2^-a^2", 2 ** -9],
      ["-a^2 + 10", 1],
      ["2 * -a^2", -18],
      ["1 - a - 1", -3],
      ["12 / a / 2", 2],
      ["1e-3 * a", 0.003],
      ["-10 % 360", 350],
      ["not a > 5", 1],
      ["not a > 5 and a > 4", 0],
      ["not -a^2 < 0", 0],
      ["not (a > 5 or a > 1)", 0],
      ["a > 5 and a > 6 or a == 3", 1],
      ["1 < a < 2", 0],
      ["1 < a <= 3 < 4", 1],
      ["(a > 1) == (a > 2)", 1],
      ["min(5, a, 4) + max(a, 7)", 10],
      ["if(a > 2, ln(exp(2)), 0) + log10(1000) + sqrt(16) + abs(-1)", 10],
      ["round(-2.5) + cos(pi)", -4],
      ["android + order + notch", 6],
      ["'a' + \"cold head\".T + 'cold head'['T']", 11],
    ]
  ) {
    const inputs = { a: 3, android: 1, order: 2, notch: 3, "cold head.T": 4 };
    assert.equal(value(text, inputs), expected, text);
  }
});

Deno.test("a formula with only the parentheses that it needs means the same as with all", () => {
  const RANK = { "or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "neg": 7, "^": 8 };
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { depthSize: "large", maxDepth: 5 },
      fc.integer({ min: 0, max: 4 }),
      fc.tuple(fc.constantFrom("neg", "not"), tie("tree")),
      fc.tuple(fc.constantFrom("or", "and", "+", "-", "*", "/", "^"), tie("tree"), tie("tree")),
    ),
  }));
  function write(node, isFull, least = 0) {
    if (typeof node === "number") return `${node}`;
    const [operator, a, b] = node;
    const [rank, isPower] = [RANK[operator], operator === "^"];
    const text = b === undefined
      ? `${operator === "neg" ? "-" : "not "}${write(a, isFull, rank)}`
      : `${write(a, isFull, rank + +isPower)} ${operator} ${write(b, isFull, rank + +!isPower)}`;
    return isFull || rank < least ? `(${text})` : text;
  }
  fc.assert(
    fc.property(tree, (node) => assert.equal(value(write(node, false)), value(write(node, true)))),
    { ...SEEDED, numRuns: 1000 },
  );
});

Deno.test("NaN is unknown, in comparisons and conditions too", () => {
  const unknown = ["x > 1", "x <= 1", "x == x", "x != 1", "not x", "x ^ 0", "1 ^ x", "0 * x"];
  for (const text of [...unknown, "if(x, 1, 1)", "min(x, 1)", "x > 1 and 1", "x > 1 or 0", "y"]) {
    assert.equal(value(text, { x: NaN }), NaN, text);
  }
  const known = ["x > 1 or 1", "x > 1 and 0", "isnan(x)", "if(1, 2, x)"];
  assert.deepEqual(known.map((text) => value(text, { x: NaN })), [1, 0, 1, 2]);
});

Deno.test("what is no formula is refused, with its cause", () => {
  for (
    const [text, message] of [
      ["", /empty/],
      ["a +", /Expected expression after \+/],
      ["(a", /Unclosed \(/],
      ["()", /not one formula/],
      ["a && b", /write "and"/],
      ["a = 1", /write ==/],
      ["2a", /write \* between/],
      ["a * 1,5", /numbers with a point/],
      ["a − 1", /"−" is not an operator/],
      ["a²", /"²" is not an operator/],
      ["a ? 1 : 2", /not one formula/],
      ["log(a)", /ln or log10/],
      ["sqr(a)", /did you mean "sqrt"/],
      ["sqrt(a, b)", /takes 1 value, not 2/],
      ["min()", /takes 1 value, not 0/],
      ["average(a)", /average\(x, "1min"\)/],
      ['rate(a, "soon")', /rate\(x, "1min"\)/],
      ["interpolate(a, 5)", /table\.csv/],
      ["a.b.c", /daemon\.channel/],
      ["a[b]", /whole number/],
      ["constructor(1)", /no function "constructor"/],
      ['a.constructor("Deno.exit()")()', /no function/],
      ["a+".repeat(2000) + "a", /at most 2000 characters/],
    ]
  ) assert.throws(() => parseFormula(text), message, text);
});

Deno.test("arrays are reduced, indexed and combined with scalars", () => {
  const given = { s: [[1, 2, 6], [0, 4, 8]], w: [[30, 20, 0]], dark: [1, 2] };
  const of = (text) => series(text, given, [0, 1]);
  assert.deepEqual(of("sum(s)"), [9, 12]);
  assert.deepEqual(of("mean(s - dark)"), [2, 2]);
  assert.deepEqual(of("max(s) - min(s) + s[1]"), [7, 12]);
  assert.deepEqual(of("sum(if(w > 10, s, 0))"), [3, 4]);
  assert.deepEqual(of("area(s, w)"), [95, 140]);
  assert.throws(() => of("s * 2"), /gives an array/);
  assert.throws(() => of("s[3]"), /its last is 2/);
  assert.throws(() => series("sum(s * t)", { s: [[1, 2]], t: [[1, 2, 3]] }), /of 2 and of 3/);
});

Deno.test("interpolate is exact at the points, and NaN outside them", () => {
  const curves = { ntc: [[30, 0.1], [20, 0.3], [10, 40]] };
  assert.deepEqual(
    series("interpolate(x, ntc)", { x: [30, 20, 10, 15, 9.9, 31, NaN] }, undefined, curves),
    [0.1, 0.3, 40, 20.15, NaN, NaN, NaN],
  );
});

Deno.test("a table is read as spreadsheets save it, and never guessed at", () => {
  for (
    const text of [
      "1,10\n2.5,20\n",
      "RuO2 no. 7\n\nohm;K\n1;10;\n;;\n2.5;20",
      '# cold\n"R","T"\n"1","1e1"\n"2.5","20" # last',
      "R (ohm)\tT (K)\n 1 \t10\n2.5   20",
    ]
  ) assert.deepEqual(parseCurve(text), [[1, 10], [2.5, 20]], text);
  assert.deepEqual(parseCurve("−1,10\n2,−20"), [[-1, 10], [2, -20]]);
  for (
    const [text, message] of [
      ["R;T\n1,5;10\n2,5;20\n3;30\n4;40", /line 2.*decimal point/],
      ["1,5 10\n2,5 20", /line 1.*decimal point/],
      ["1 3 10\n2 4 20", /line 1.*two numbers/],
      ["1.5,3.5,checked\n2.5,4.5,checked", /line 1.*nothing else/],
      ["1e-3,n/a\n2,20\n3,30", /line 1/],
      ["1,n/a\n2,20\n3,30", /line 1/],
      ["1,10\n2,\n3,30", /line 2/],
      ["1,10\n3,20\n2,30\n4,40", /line 3: 2 follows 3/],
      ["1,10\n1,20", /line 2: 1 follows 1/],
      ["R,T\n1,10", /not 1/],
    ]
  ) assert.throws(() => parseCurve(text), message, text);
});

Deno.test("average is the mean of the window's known samples, however the rows are cut", () => {
  const sample = fc.tuple(fc.integer({ min: 1, max: 9 }), fc.constantFrom(1, 2, 7, -40, NaN));
  fc.assert(
    fc.property(fc.array(sample, { minLength: 1, maxLength: 60 }), fc.nat(60), (samples, cut) => {
      let now = 0;
      const [times, x] = [samples.map(([step]) => now += step), samples.map(([, x]) => x)];
      const evaluate = compileFormula(parseFormula('average(x, "20s")'));
      const found = [[0, cut], [cut]].flatMap((range) => [
        ...evaluate(rows({ x: x.slice(...range) }, times.slice(...range))),
      ]);
      const expected = times.map((time, row) => {
        const known = x.filter((each, at) => at <= row && times[at] > time - 20 && !isNaN(each));
        return isNaN(x[row]) ? NaN : known.reduce((a, b) => a + b) / known.length;
      });
      assert.deepEqual(found, expected);
    }),
    SEEDED,
  );
});

Deno.test("average forgets an overload, and a time before the clock stepped back", () => {
  const x = [1, 9.9e37, Infinity, 1, 3, 5];
  assert.deepEqual(series("average(x, 2)", { x }).slice(3), [Infinity, 2, 4]);
  assert.deepEqual(series("average(x, 5)", { x: [9, 1, 3] }, [100, 0, 1]), [9, 1, 2]);
});

Deno.test("rate is per second, and unknown until it can look back the whole window", () => {
  const x = [0, 2, 4, 6, NaN, NaN, NaN, 14, 16, 18];
  assert.deepEqual(series('rate(x, "2s")', { x }), [NaN, NaN, 2, 2, NaN, NaN, NaN, NaN, NaN, 2]);
  assert.deepEqual(series('rate(x, "1s")', { x: [0, 30] }, [0, 60]), [NaN, 0.5]);
});

Deno.test("daemons are merged by time, each value holding until the next or until it is unknown", () => {
  const formula = parseFormula("a.x + sum(b.s)");
  const [merger, evaluate] = [new InputMerger(formula.inputs), compileFormula(formula)];
  function drain() {
    const found = [];
    for (let next = merger.take(); next.count > 0; next = merger.take()) {
      found.push(...[...evaluate(next)].map((result, at) => [next.times[at], result]));
    }
    return found;
  }
  merger.add("a", rows({ x: [1, 2] }, [1, 3]));
  merger.add("a", rows({ x: [3] }, [5]));
  merger.add("b", rows({ s: [[10, 10], [20, 20]] }, [2, 3]));
  merger.add("b", rows({ s: [[100, 100, 100]] }, [4]));
  assert.deepEqual(drain(), [[1, NaN], [2, 21], [3, 42], [4, 302], [5, 303]]);
  merger.markUnknown("b", 6);
  merger.add("a", rows({ x: [4, 5] }, [5.5, 7]));
  assert.deepEqual(drain(), [[5.5, 304], [6, NaN], [7, NaN]]);
  merger.add("a", rows({ x: [6, 7] }, [8, 10]));
  merger.markUnknown("a", 11);
  merger.add("b", rows({ s: [[1]] }, [9]));
  assert.deepEqual(drain(), [[8, NaN], [9, 7], [10, 8], [11, NaN]]);
});

Deno.test("average and rate stay right over many windows of samples at their finest spacing", () => {
  const times = Array.from({ length: 20_000 }, (_, row) => row / 1000 + row / 1e9);
  const x = times.map((time) => 3 * time);
  const [averages, rates] = ["average", "rate"].map((name) =>
    series(`${name}(x, "1s")`, { x }, times)
  );
  for (let row = 1000; row < times.length; row++) {
    assert.ok(Math.abs(averages[row] - 3 * (times[row] - 0.4995)) < 1e-5, `average at ${row}`);
    assert.ok(Math.abs(rates[row] - 3) < 1e-9, `rate at ${row}`);
  }
});

/**
 * Holds a record to the truth: what each device sent, and when each fault began and ended. At every
 * moment it must have a daemon's measurements or a hole with the right cause, and no other hole.
 */

/** The clock steps by whole days, so any recorded time tells the true one. */
export const DAY = 86_400;
/** How far a time may be from the truth, as messages and timers take a moment. */
const SLACK = 1.5;
/** How far from a hole a lost line may have been sent. */
const LOST_LINE_SLACK = 0.3;
/** How long refused lines may wait to be reported together. */
const MERGE_SECONDS = 60;
/** A device that speaks twenty times a second must be stale after this. */
const STALE_SECONDS = 5.5;
/** How long a daemon remembers a wait of a second. */
const IRREGULAR_SECONDS = 50;

/** Causes by daemon; `devices` is each daemon with a device, and `all` includes the idle one. */
type Causes = Record<string, string[]>;

export interface Fault {
  name: string;
  /** Until all had recovered. */
  since: number;
  until: number;
  /** The holes that it must leave, and those that it may. */
  must?: Causes;
  may?: Causes;
}

export interface Truth {
  /** When all first measured, and when the last stop began. */
  since: number;
  until: number;
  devices: Record<string, { sent: number[]; longestWait: number }>;
  faults: Fault[];
}

export interface RecordedLab {
  daemons: string[];
  rows: Record<string, { n: number; odd: number; time: number }[]>;
  primary: Record<string, { n: number; time: number }[]>;
  /** As `runs gaps --json` gives them. */
  holes: { daemon: string; cause: string; since: number; until: number; lost: number | null }[];
}

/** Each way in which the record departs from the truth, as a sentence. */
export function problemsOf(truth: Truth, record: RecordedLab): string[] {
  const toTrue = (time: number) => time - DAY * Math.round((time - truth.since) / DAY - 0.25);
  const problems: string[] = [];
  for (const daemon of record.daemons) {
    const faultsAt = (since: number, until: number, slack: number) =>
      truth.faults.filter((fault) => since < fault.until + slack && until > fault.since - slack);
    const inTrueTime = (row) => ({ ...row, time: toTrue(row.time) });
    const found = {
      device: truth.devices[daemon],
      rows: (record.rows[daemon] ?? []).map(inTrueTime).sort((a, b) => a.n - b.n),
      primary: (record.primary[daemon] ?? []).map(inTrueTime),
      holes: record.holes.filter((hole) => hole.daemon === daemon).map((hole) => {
        const ends = [toTrue(hole.since ?? hole.until), toTrue(hole.until ?? truth.until)];
        return { ...hole, since: Math.min(...ends), until: Math.max(...ends) };
      }),
      causesIn: (causes: Causes = {}) =>
        [causes.all, daemon in truth.devices && causes.devices, causes[daemon]]
          .flatMap((some) => some || []),
      report(what: string, since: number, until = since) {
        const during = faultsAt(since, until, SLACK).map(({ name }) => name).join("; ");
        const [from, to] = [since, until].map((time) => (time - truth.since).toFixed(1));
        problems.push(`${daemon}, ${from} to ${to} s (${during || "no fault"}): ${what}`);
      },
    };
    checkHoles(truth, found);
    if (!found.device) continue;
    checkRows(found);
    checkCoverage(truth, found);
    checkPrimary(found);
  }
  return problems;
}

const within = (time, { since, until }, slack) => time >= since - slack && time <= until + slack;

function checkHoles({ faults }: Truth, { device, rows, holes, causesIn, report }) {
  const slack = SLACK + (device?.longestWait ?? 0);
  const isIn = (hole, fault) =>
    within(hole.since, fault, slack) && within(hole.until, fault, slack);
  for (const hole of holes) {
    const allowed = faults.filter((fault) => isIn(hole, fault))
      .flatMap(({ must, may }) => [...causesIn(must), ...causesIn(may)]);
    const covered = rows.filter(({ time }) => within(time, hole, -SLACK));
    const tell = (what) => report(`a ${hole.cause} hole ${what}`, hole.since, hole.until);
    if (allowed.length === 0) tell("where nothing was wrong");
    else if (!allowed.includes(hole.cause)) {
      tell(`has the wrong cause, not ${allowed.join(" or ")}`);
    } else if (covered.length > 0) tell(`lies over ${covered.length} recorded rows`);
  }
  for (const fault of faults) {
    for (const cause of causesIn(fault.must)) {
      if (holes.some((hole) => hole.cause === cause && isIn(hole, fault))) continue;
      report(`there is no ${cause} hole`, fault.since, fault.until);
    }
  }
}

function checkRows({ device: { sent }, rows, holes, report }) {
  const pauses = holes.filter(({ cause }) => cause === "paused");
  const faults = {
    "hold values that were never sent": ({ n, odd }) => !(n in sent) || odd !== 2 * n + 1,
    "were recorded twice": ({ n }, at) => rows[at - 1]?.n === n,
    "have a wrong time, and no hole says so": ({ n, time }) =>
      Math.abs(time - sent[n]) > SLACK && !pauses.some((hole) => within(sent[n], hole, 0.5)),
  };
  for (const [what, isFaulty] of Object.entries(faults)) {
    const times = rows.filter(isFaulty).map(({ n, time }) => sent[n] ?? time);
    for (const spell of spellsOf(times)) {
      report(`${spell.length} rows ${what}`, spell[0], spell.at(-1));
    }
  }
}

/** Neither a line that was sent nor a stretch of silence may be missing without a hole. */
function checkCoverage(truth: Truth, { device: { sent, longestWait }, rows, holes, report }) {
  const losses = holes.filter(({ lost }) => lost !== 0);
  const isInHole = (time, slack) => losses.some((hole) => within(time, hole, slack));
  const recorded = new Set(rows.map(({ n }) => n));
  // The first refusal is reported at once, and the count of the rest can die with the process.
  const isUncounted = (time) =>
    holes.some((hole) => hole.cause === "refused" && within(time, hole, SLACK)) &&
    truth.faults.some(({ must, since }) =>
      must?.all?.includes("stopped") && since > time && since < time + MERGE_SECONDS
    );
  const lost = sent.filter((time, n) =>
    within(time, truth, 0) && !recorded.has(n) && !isInHole(time, LOST_LINE_SLACK) &&
    !isUncounted(time)
  );
  for (const spell of spellsOf(lost)) {
    report(
      `${spell.length} lines were sent, and are neither recorded nor in a hole`,
      spell[0],
      spell.at(-1),
    );
  }
  const times = [truth.since, ...rows.map(({ time }) => time), truth.until];
  const bare: number[] = [];
  for (let at = 1; at < times.length; at++) {
    if (times[at] - times[at - 1] < STALE_SECONDS) continue;
    for (let time = times[at - 1] + longestWait; time < times[at] - longestWait; time += 0.1) {
      if (!isInHole(time, SLACK)) bare.push(time);
    }
  }
  for (const spell of spellsOf(bare)) report("neither data nor a hole", spell[0], spell.at(-1));
}

function checkPrimary({ device: { sent, longestWait }, rows, primary, report }) {
  const limit = STALE_SECONDS + 10 * longestWait;
  // Garbled lines leave a wait that is too short for a hole, so the device counts as irregular.
  const waitEnds = rows.map(({ time }) => time).filter((time, at, times) => {
    const wait = time - times[at - 1];
    return wait > Math.max(0.5, 2 * longestWait) && wait < 1 + longestWait;
  });
  const allowanceAt = (time: number) =>
    waitEnds.some((end) => end < time && time < end + IRREGULAR_SECONDS) ? 1 : 0;
  const stale = primary.filter(({ n, time }) => time - sent[n] > limit + allowanceAt(time))
    .map(({ time }) => time);
  for (const spell of spellsOf(stale.sort((a, b) => a - b))) {
    report("primary repeats a stale value", spell[0], spell.at(-1));
  }
}

/** Splits rising times wherever they are seconds apart. */
function spellsOf(times: number[]) {
  const spells: number[][] = [];
  for (const [at, time] of times.entries()) {
    if (time - times[at - 1] < 2) spells.at(-1)!.push(time);
    else spells.push([time]);
  }
  return spells;
}

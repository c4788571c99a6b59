/** What the server sends to the page. Browser code reads these types, so they need nothing of Deno. */
import type { AlarmChange, AlarmRow } from "../alarms/types.ts";
import type { Health } from "../ring/health.ts";

export type { AlarmChange, AlarmRow, Note } from "../alarms/types.ts";

/** The page itself sets `unknown`, while it cannot reach the supervisor. */
export type Condition = Health["condition"] | "unknown";

export interface ChannelInfo {
  readonly name: string;
  readonly units: string | null;
  readonly shape: readonly number[];
}

export interface Reading extends ChannelInfo {
  /** Text for what JSON cannot hold, such as NaN. Null for an array, and before any measurement. */
  readonly value: number | string | null;
  /** What the value means, where the channel's name would mislead. */
  readonly label?: string;
  /** Pairs of x and y, each from 0 to 1000; null is a gap. */
  readonly spark?: readonly ([number, number] | null)[];
  readonly thumbnail?: Picture;
}

/** How whole a daemon's last 24 hours are. Places count from 0, a day ago, to 1, now. */
export interface DayCoverage {
  /** Where its record begins. */
  readonly start: number;
  /** The part of the time from there on that is in no hole. */
  readonly share: number;
  readonly holes: readonly (readonly [number, number])[];
}

export interface DaemonSummary {
  readonly name: string;
  readonly condition: Condition;
  readonly reason: Health["reason"];
  readonly kind: string;
  readonly port: number;
  readonly mock: boolean;
  /** Other daemons are recorded, and this one is not. */
  readonly isUnrecorded: boolean;
  readonly rate: number;
  readonly cached: number;
  readonly cacheSeconds: number;
  /** Seconds since the newest measurement; null before the first. */
  readonly age: number | null;
  readonly restarts: number;
  readonly errors: number;
  readonly lastError: string | null;
  readonly lastErrorAge: number | null;
  /** Measurements that the recorder lost. */
  readonly lost: number;
  readonly day: DayCoverage | null;
  readonly readings: readonly Reading[];
}

/** The part of the recorder's status that the page shows. */
interface RecorderSummary {
  readonly state: "starting" | "recording" | "retrying";
  readonly directory: string;
  readonly run: { readonly scan_id: number } | null;
  readonly recorded: number;
  readonly lost: number;
  readonly last_loss_time: number | null;
  readonly backlog: number;
  readonly last_error: string | null;
  readonly disk: { readonly free_bytes: number; readonly seconds_left: number | null } | null;
  readonly outputs: readonly {
    readonly title: string;
    readonly connected: boolean;
    readonly backlog_bytes: number;
    readonly last_error: string | null;
  }[];
}

export interface Overview {
  /** Changes with the page's own files. */
  readonly build: string;
  /** The supervisor's time. All times are Unix seconds. */
  readonly now: number;
  readonly canEdit: boolean;
  readonly daemons: readonly DaemonSummary[];
  readonly recorder: RecorderSummary | null;
  readonly rejection: { readonly time: number; readonly problems: readonly string[] } | null;
  /** About the config that is in force. */
  readonly warnings: readonly string[];
  readonly alarms: readonly AlarmRow[];
  /** The notifiers that cannot send, and why. */
  readonly failingNotifiers: readonly { readonly name: string; readonly error: string }[];
  /** Oldest first. */
  readonly alarmChanges: readonly AlarmChange[];
}

export interface DaemonDetails {
  readonly channels: readonly ChannelInfo[];
  /** TOML, without passwords. */
  readonly config: string;
  readonly python: string;
  /** Set if the daemon is not running: what became of it. Its channels are then the recorded ones. */
  readonly absence?: { readonly reason: string; readonly lastRecorded: number | null };
}

/** A scalar channel that is in the config, or in the runs. */
export interface KnownChannel {
  /** `daemon.channel`. */
  readonly id: string;
  readonly daemon: string;
  readonly channel: string;
  /** What to call it. This is `channel`, unless that would mislead. */
  readonly label: string;
  /** The latest. */
  readonly units: string | null;
  readonly isRemoved: boolean;
  /** Whether any run has values of it. */
  readonly isInRuns: boolean;
}

export interface TracedChannel extends KnownChannel {
  /** For a daemon that is not being recorded, the time at which its cache begins. */
  readonly keptSince: number | null;
}

/** The values of a channel that are in the same units, and either all real or all mocked. */
export interface Line {
  readonly id: string;
  readonly units: string | null;
  readonly mock: boolean;
  readonly times: readonly number[];
  /** Null is a gap. */
  readonly values: readonly (number | null)[];
  /** When a NaN or an infinity shares its pixel with numbers, and so breaks no line. */
  readonly blanks: readonly number[];
  /** Whether some points are the minimum or maximum of more than two measurements. */
  readonly isReduced: boolean;
}

/** Channels over a span of time, reduced to what a plot has pixels for. */
export interface Trace {
  readonly from: number;
  readonly to: number;
  readonly now: number;
  /** Each step of this many seconds gives at most two points. */
  readonly step: number;
  readonly channels: readonly TracedChannel[];
  readonly lines: readonly Line[];
  /** Why the runs could not be read. The lines then come from the caches alone. */
  readonly problem?: string;
}

/** Something that happened at a moment, or lasted for a while. */
export interface Mark {
  readonly kind: "hole" | "alarm" | "note" | "run" | "mocked" | "units";
  readonly since: number;
  /** Null while it lasts. */
  readonly until: number | null;
  /** Empty if it concerns the whole lab. */
  readonly daemons: readonly string[];
  /** A word or two for the plot. */
  readonly label: string;
  readonly text: string;
}

export interface Axis {
  readonly name: string;
  readonly units: string | null;
  readonly values: readonly number[];
}

/** One measurement of a channel with one axis, in ascending order of that axis. */
export interface Curve {
  readonly type: "curve";
  readonly x: Axis;
  readonly y: readonly (number | null)[];
  /** The ends of the whole axis, of which `x` may be a part. */
  readonly extent: readonly [number, number];
}

export interface Picture {
  readonly type: "picture";
  readonly x: Axis;
  readonly y: Axis;
  /** Base64 of float32, row by row. */
  readonly pixels: string;
}

export interface Frame {
  readonly id: number;
  readonly time: number;
  /** As they were at this measurement. */
  readonly units: string | null;
  readonly mock: boolean;
  readonly view: Curve | Picture;
  /** How what is shown differs from what was measured. */
  readonly notes: readonly string[];
}

/** The one interface through which a driver talks to its device. */
import type { Clock } from "../support/clock.ts";
import type { Logger } from "../support/log.ts";

export interface WaitOptions {
  /** Seconds; `Infinity` waits for ever, and 0 takes only what has come. By default the link's own. */
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

export interface LineOptions extends WaitOptions {
  /** What ends a line. By default the link's own. */
  readonly terminator?: string;
}

export interface LinkIO {
  /** Sends exactly these bytes; text as UTF-8. */
  write(data: string | Uint8Array, options?: WaitOptions): Promise<void>;
  /** The next line, without its terminator. */
  readLine(options?: LineOptions): Promise<string>;
  readBytes(count: number, options?: WaitOptions): Promise<Uint8Array>;
  /** Whatever has arrived: at least one byte. */
  read(options?: WaitOptions): Promise<Uint8Array>;
}

export interface Link extends LinkIO {
  /** Sends `request` exactly as written, and gives the line that answers it. */
  query(request: string | Uint8Array, options?: LineOptions): Promise<string>;
  /**
   * Has the link to itself for several steps, also against other daemons that share it.
   * Input from before the exchange is discarded. `timeout` is the default of each step.
   */
  exchange<T>(steps: (io: LinkIO) => Promise<T>, options?: WaitOptions): Promise<T>;
  close(): Promise<void>;
}

export interface LinkOptions extends SerialOptions {
  /** Seconds to wait for a reply. By default 2. */
  readonly timeout?: number;
  /** What ends a line. By default CR, LF or both. */
  readonly terminator?: string;
  /**
   * Seconds to wait out a reply that missed its time-out. By default that time-out, up to 2. Give 0
   * if the protocol itself tells which request a reply belongs to.
   */
  readonly lateReplyWait?: number;
  /**
   * For a `socket://` device that takes few connections: daemons share one, an `exchange` at a time.
   * A serial port is always shared.
   */
  readonly shared?: boolean;
}

/** With `baudRate`, a `socket://` address is a serial port too, which daemons can share. */
export interface SerialOptions {
  /** By default 9600. */
  readonly baudRate?: number;
  /** 5 to 8; by default 8. */
  readonly byteSize?: number;
  readonly parity?: "none" | "even" | "odd" | "mark" | "space";
  /** 1, 1.5 or 2; by default 1. */
  readonly stopBits?: number;
  readonly flowControl?: "none" | "rts-cts" | "xon-xoff";
  /** The levels of these lines. By default both are on. */
  readonly dtr?: boolean;
  readonly rts?: boolean;
  /** Seconds to wait after opening, for a board that resets. Input meanwhile is discarded. */
  readonly settleTime?: number;
}

export const LINK_OPTIONS = Object.keys(
  {
    timeout: 0,
    terminator: 0,
    lateReplyWait: 0,
    shared: 0,
    baudRate: 0,
    byteSize: 0,
    parity: 0,
    stopBits: 0,
    flowControl: 0,
    dtr: 0,
    rts: 0,
    settleTime: 0,
  } satisfies Record<keyof LinkOptions, 0>,
);

/** The device did not answer, or take what was written, in time. The link is still open. */
export class LinkTimeoutError extends Error {
  override name = "LinkTimeoutError";
}

/** The host's services to the links of one driver. */
export interface LinkEnvironment {
  /** Aborts when the driver must stop. Every wait then ends. */
  readonly signal: AbortSignal;
  readonly clock: Clock;
  readonly log: Logger;
  /** Calls `PortBroker.handle` on the supervisor's thread. Both values must survive `postMessage`. */
  askBroker(request: unknown): Promise<unknown>;
  /** Keeps a wait of the link's own, for its turn or for a late reply, out of `stall_timeout`. */
  untimed?<T>(wait: Promise<T>): Promise<T>;
  /** Told when a serial port goes away, which a driver that is idle would not notice. */
  portLost?(reason: Error, isStillInUse: () => boolean): void;
}

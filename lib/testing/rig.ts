/** The object that `startDriver` gives: a real daemon without a worker or a port. */
import { AssertionError } from "node:assert";
import { Buffer } from "node:buffer";
import { encodeParameters } from "../client/client.ts";
import type { DaemonSpec } from "../config/load.ts";
import type { Driver } from "../driver/declaration.ts";
import { type Hardware, withoutHardware } from "../host/mock.ts";
import type { HostStart } from "../host/protocol.ts";
import type { OpenLink } from "../host/session.ts";
import { PortBroker } from "../links/broker.ts";
import { linkOver } from "../links/buffered-link.ts";
import { openLink } from "../links/open.ts";
import { Daemon } from "../supervisor/daemon.ts";
import { handlersOf } from "../supervisor/handlers.ts";
import { type DaemonStatus, ServedDaemon } from "../supervisor/served-daemon.ts";
import { type AlarmClock, systemClock } from "../support/clock.ts";
import { suggestion } from "../support/text.ts";
import { ProtocolCodec } from "../yaq/codec.ts";
import { Encoded } from "../yaq/encoded.ts";
import { type FakeClock, settle } from "./fake-clock.ts";
import { launchInProcess } from "./in-process.ts";
import { Probe } from "./probe.ts";
import { readingsOf, type Stamp } from "./readings.ts";
import type { DriverOptions } from "./running-driver.ts";
import { Script } from "./scripted-link.ts";
import { show } from "./show.ts";

/** Real seconds. Generous, as only a test that fails waits so long. */
const TIMEOUT_SECONDS = 30;

export function rigOf(driver: object): Rig {
  if (driver instanceof Rig) return driver;
  throw new TypeError("give what startDriver gave, with await before it");
}

export class Rig implements AsyncDisposable {
  readonly log: string[] = [];
  readonly probe: Probe = new Probe();
  readonly daemon: Daemon;
  readonly #broker = new PortBroker();
  readonly #fakeClock: FakeClock | undefined;
  readonly #links: Script | Record<string, Script> | undefined;
  readonly #served: ServedDaemon;
  readonly #handlers: ReturnType<typeof handlersOf>;
  readonly #protocol: ProtocolCodec;

  constructor(driver: Driver, spec: DaemonSpec, { clock: fake, link, state }: DriverOptions) {
    this.#fakeClock = fake;
    this.#links = link as Script | Record<string, Script> | undefined;
    // Links remember late replies by clock and address, so each test needs a clock of its own.
    const clock: AlarmClock = fake ?? { ...systemClock };
    const hardware = ({ config }: HostStart): Hardware => {
      const real = { driver, openLink };
      const chosen = config.mock ? withoutHardware(real, config) : real;
      return this.probe.around(link ? { ...chosen, openLink: this.#openScripted } : chosen);
    };
    this.daemon = new Daemon(spec, {
      launch: launchInProcess(hardware, clock),
      broker: this.#broker,
      clock,
      writeLog: (line) => this.log.push(line.trimEnd()),
      stateFilePath: () => null,
      cacheChanged: () => {},
      checkClocks: () => {},
    });
    const supervision = { status: () => this.status(), shutdown: () => this.stop() };
    this.#served = new ServedDaemon(this.daemon, supervision);
    this.#handlers = handlersOf(this.daemon, supervision);
    this.#protocol = new ProtocolCodec(spec.protocol);
    this.daemon.presetState(state ?? {});
    this.daemon.start();
  }

  readonly #openScripted: OpenLink = (address, options, environment) =>
    Promise.try(() => {
      const script = this.#links instanceof Script ? this.#links : this.#links?.[address];
      if (!script) throw new Error(`the test has no link for the address ${show(address)}`);
      return linkOver(script.connect(address, environment.clock), options, environment);
    });

  get #scripts(): Script[] {
    return this.#links instanceof Script ? [this.#links] : Object.values(this.#links ?? {});
  }

  status(): DaemonStatus {
    return this.#served.status();
  }

  isProperty(name: string): boolean {
    return Object.hasOwn(this.daemon.spec.description.properties, name);
  }

  unknownName(name: string): TypeError {
    const { cache, spec } = this.daemon;
    const channels = cache.setup.channels.map((channel) => channel.name);
    const known = [...channels, ...Object.keys(spec.description.properties)].join(", ");
    return new TypeError(`there is no channel or property "${name}", only ${known}`);
  }

  async until<T>(
    probe: () => T | Promise<T>,
    what: string = String(probe),
  ): Promise<NonNullable<Exclude<T, false>>> {
    const deadline = systemClock.monotonic() + TIMEOUT_SECONDS;
    while (true) {
      await settle();
      this.#checkScripts();
      const result = await probe();
      if (result) return result as NonNullable<Exclude<T, false>>;
      if (systemClock.monotonic() > deadline) {
        const log = this.log.slice(-10).join("\n");
        throw new AssertionError({
          message: `waited ${TIMEOUT_SECONDS} s for ${what}; ${show(this.status())}\n${log}`,
        });
      }
      if (!this.#fakeClock?.wakeNext()) await systemClock.sleep(0.001);
    }
  }

  #checkScripts(): void {
    const failure = this.#scripts.find((script) => script.failure)?.failure;
    if (failure) throw new AssertionError({ message: failure.message });
  }

  async #await<T>(work: Promise<T>, what: string): Promise<T> {
    let isSettled = false;
    work.catch(() => {}).then(() => isSettled = true);
    await this.until(() => isSettled, what);
    return await work;
  }

  async opened(): Promise<void> {
    const { health } = this.daemon;
    await this.until(() => health.state !== "starting", "the device to open");
    if (health.state !== "running") throw new Error(`the driver failed: ${health.lastError}`);
  }

  restart(): Promise<void> {
    this.daemon.start();
    return this.opened();
  }

  async measure(): Promise<Stamp> {
    const { cache, health, spec } = this.daemon;
    const [next, restarts] = [cache.end, health.restarts];
    const hasMoved = (): boolean => cache.end > next || health.restarts > restarts;
    await this.until(() => health.state === "running" || hasMoved(), "the device to open");
    const isTriggered = spec.description.isTriggered && !this.daemon.isBusy && !hasMoved();
    if (isTriggered) await this.call("measure");
    await this.until(() => {
      if (cache.end > next) return true;
      if (health.restarts > restarts) throw new Error(`the driver failed: ${health.lastError}`);
      if (!isTriggered || this.daemon.isBusy) return false;
      throw new Error(`read gave no measurement; the last error: ${health.lastError ?? "none"}`);
    }, "a measurement");
    const first = Math.max(next, cache.span().oldest);
    return readingsOf(cache, first, first + 1)[0];
  }

  async measurements(count: number = 0): Promise<Stamp[]> {
    const { cache } = this.daemon;
    await this.until(() => cache.end - cache.first >= count, `${count} measurements`);
    return readingsOf(cache, cache.first, cache.end);
  }

  get(property: string): Promise<unknown> {
    return this.call(`get_${property}`);
  }

  async set(property: string, value: unknown): Promise<void> {
    await this.call(`set_${property}`, value);
  }

  async call(name: string, ...given: unknown[]): Promise<unknown> {
    const message = this.#protocol.message(name);
    if (!message) {
      throw new TypeError(`it has no message "${name}"${suggestion(name, this.#handlers.keys())}`);
    }
    const parameters = encodeParameters(name, message, given)
      .map((bytes, at) => message.parameters[at].codec.decode(bytes)!.value);
    const call = { reserve: () => Promise.resolve() };
    const handled = Promise.try(this.#handlers.get(name)!, parameters as never, call);
    const response = await this.#await(handled, `the answer to ${name}`);
    const bytes = response instanceof Encoded
      ? Buffer.concat(Array.from(response.pieces, (piece) => Uint8Array.from(piece)))
      : message.response.encode(response);
    return message.response.decode(bytes)!.value;
  }

  async stop(): Promise<void> {
    let isStopped = false;
    const stopping = this.daemon.stop("the test is over").finally(() => isStopped = true);
    // A driver's `close` may sleep.
    while (this.#fakeClock && (await settle(), !isStopped)) {
      if (!this.#fakeClock.wakeNext()) await systemClock.sleep(0.001);
    }
    await stopping;
    await this.#broker.settled();
    this.#scripts.forEach((script) => script.end());
  }

  /** It never throws, which would hide the error of the test itself. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }
}

/**
 * Owns every serial port and shared connection, on the supervisor's thread. Workers hold no
 * descriptor and no lock, so one that dies leaks nothing, and one that was replaced cannot write.
 */
import {
  type BrokerRequest,
  nameOf,
  type PortAddress,
  type SerialSettings,
} from "./broker-protocol.ts";
import { MockTransport } from "./mock.ts";
import { PortUser, SharedPort } from "./shared-port.ts";
import { TcpTransport } from "./tcp.ts";
import type { Transport } from "./transport.ts";

export class PortBroker {
  readonly #ports = new Map<string, SharedPort>();
  /** A port is opened again only once its old descriptor, and so its lock, is gone. */
  readonly #closing = new Map<string, Promise<void>>();
  readonly #users = new Map<object, Map<number, PortUser>>();
  readonly #released = new WeakSet<object>();

  /** Answers a worker's `askBroker`. A `read` stays pending until there is input. */
  async handle(owner: object, message: unknown): Promise<unknown> {
    if (this.#released.has(owner)) throw new Error("this worker has been replaced");
    const request = message as BrokerRequest;
    if (request.op === "open") {
      return await this.#open(owner, request.link, request.address, request.settings);
    }
    if (request.op === "close") return this.#close(owner, request.link);
    const user = this.#users.get(owner)?.get(request.link);
    if (!user?.port) throw new Error("the port is closed");
    switch (request.op) {
      case "read":
        return await user.port.read(user);
      case "write":
        return await user.port.write(user, new Uint8Array(request.bytes));
      case "take":
        return await user.port.take(user, request.turn, request);
      case "yield":
        return user.port.yield(user, request.turn, request.hasFailed);
    }
  }

  /** Closes all that `owner` has open, and refuses it for good. */
  release(owner: object): void {
    this.#released.add(owner);
    for (const link of this.#users.get(owner)?.keys() ?? []) this.#close(owner, link);
    this.#users.delete(owner);
  }

  /** Resolves once the ports that nobody uses any more are really closed. */
  async settled(): Promise<void> {
    await Promise.all(this.#closing.values());
  }

  async #open(
    owner: object,
    link: number,
    address: PortAddress,
    settings: SerialSettings,
  ): Promise<void> {
    const user = new PortUser(owner);
    this.#users.set(owner, (this.#users.get(owner) ?? new Map()).set(link, user));
    // COM3 and usb:A50285BI, or a device and its link in /dev/serial/by-id, are one port.
    const key = address.type === "serial"
      ? await (await import("./serial/port.ts")).deviceOf(address.path)
      : nameOf(address).toLowerCase();
    if (user.ended) throw user.ended;
    const port = this.#ports.get(key) ?? this.#openPort(key, address, settings);
    if (address.type === "serial") requireSameSettings(address.path, port.settings, settings);
    port.join(user);
    await port.ready;
  }

  #openPort(key: string, address: PortAddress, settings: SerialSettings): SharedPort {
    const open = async (signal: AbortSignal): Promise<Transport> => {
      await this.#closing.get(key);
      signal.throwIfAborted();
      if (address.type === "turns") return new MockTransport();
      if (address.type === "socket") return await TcpTransport.open(address, signal);
      const { openSerialPort } = await import("./serial/port.ts");
      // A path stays as it was written, for messages. Any other name only finds the port.
      const isPath = address.path.startsWith("/") && Deno.build.os !== "windows";
      return await openSerialPort(isPath ? address.path : key, settings);
    };
    const port = new SharedPort(settings, open, (closed) => {
      this.#ports.delete(key);
      this.#closing.set(key, closed);
    });
    this.#ports.set(key, port);
    return port;
  }

  #close(owner: object, link: number): void {
    const user = this.#users.get(owner)?.get(link);
    this.#users.get(owner)?.delete(link);
    user?.end(new Error("the port is closed"));
    user?.port?.leave(user);
  }
}

function requireSameSettings(path: string, current: SerialSettings, wanted: SerialSettings): void {
  for (const name of Object.keys(wanted) as (keyof SerialSettings)[]) {
    if (name === "settleTime" || current[name] === wanted[name]) continue;
    const key = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    throw new Error(
      `another daemon has ${path} open with ${key} = ${current[name]}, not ${wanted[name]}: ` +
        "daemons that share a port need the same settings",
    );
  }
}

/** A transport over a file descriptor that is open in non-blocking mode. */
import { getSystemErrorName } from "node:util";
import { abortable, Mutex } from "../../../support/async.ts";
import type { Receiver, Transport } from "../../transport.ts";
import { EAGAIN, EINTR, errno, libc } from "./libc.ts";
import { forget, READABLE, ready, WRITABLE } from "./poller.ts";

export class DescriptorTransport implements Transport {
  readonly #buffer = new Uint8Array(64 * 1024);
  readonly #writes = new Mutex();
  #receiver: Receiver | undefined;
  #ended: Error | undefined;
  #closing: Promise<void> | undefined;
  #isReceiverFull: void | Promise<void> = undefined;

  /** `release` closes the descriptor, once nothing uses it any more. */
  constructor(
    readonly address: string,
    readonly fd: number,
    readonly release: () => void | Promise<void>,
  ) {}

  listen(receiver: Receiver): void {
    this.#receiver = receiver;
    this.#pump().catch((error) => this.#end(error));
  }

  flush(): void {
    if (this.#ended) return;
    const buffer = this.#buffer;
    let filled = 0;
    let failure: Error | undefined;
    while (filled < buffer.length) {
      const count = libc.read(this.fd, buffer.subarray(filled), BigInt(buffer.length - filled));
      if (count <= 0) {
        failure = this.#failureOf(count);
        break;
      }
      filled += count;
    }
    if (filled > 0) this.#isReceiverFull = this.#receiver?.data(buffer.slice(0, filled));
    if (failure) this.#end(failure);
  }

  write(bytes: Uint8Array, signal: AbortSignal): Promise<void> {
    return this.#writes.run(async () => {
      let rest = bytes as Uint8Array<ArrayBuffer>;
      while (rest.length > 0) {
        signal.throwIfAborted();
        if (this.#ended) throw this.#ended;
        const count = libc.write(this.fd, rest, BigInt(rest.length));
        const failure = count < 0 && this.#failureOf(count);
        if (failure) throw failure;
        if (count > 0) rest = rest.subarray(count);
        else await abortable(ready(this.fd, WRITABLE), signal);
      }
    });
  }

  close(): Promise<void> {
    this.#ended ??= new Error(`${this.address} is closed`);
    return this.#closing ??= forget(this.fd).then(this.release);
  }

  async #pump(): Promise<void> {
    while (!this.#ended) {
      await ready(this.fd, READABLE);
      this.flush();
      if (this.#isReceiverFull) await this.#isReceiverFull;
    }
  }

  #failureOf(result: number): Error | undefined {
    const code = result < 0 ? errno() : 0;
    if (code === EAGAIN || code === EINTR) return undefined;
    const detail = code ? ` (${getSystemErrorName(-code)})` : "";
    return new Error(`${this.address} was unplugged or hung up${detail}`);
  }

  #end(reason: Error): void {
    this.#ended ??= reason;
    this.#receiver?.end(reason);
  }
}

/** A transport to a device in memory, for mock mode and for scripted links in tests. */
import type { Receiver, Transport } from "./transport.ts";

export class MockTransport implements Transport {
  isClosed = false;
  readonly #early: Uint8Array[] = [];
  #receiver: Receiver | undefined;
  #dropped: Error | undefined;

  /** `onWrite` sees each write. If it throws or rejects, so does the write. */
  constructor(
    readonly onWrite: (bytes: Uint8Array, transport: MockTransport) => unknown = () => {},
  ) {}

  /** Delivers bytes from the device; text as UTF-8. */
  push(data: string | Uint8Array): void {
    if (this.#dropped || this.isClosed) return;
    // A Buffer's `slice` would share its memory.
    const bytes = typeof data === "string" ? new TextEncoder().encode(data) : new Uint8Array(data);
    if (this.#receiver) this.#receiver.data(bytes);
    else this.#early.push(bytes);
  }

  /** Hangs up. What was pushed before can still be read. */
  drop(): void {
    this.#dropped ??= new Error("the device hung up");
    this.#receiver?.end(this.#dropped);
  }

  listen(receiver: Receiver): void {
    this.#receiver = receiver;
    for (const bytes of this.#early.splice(0)) receiver.data(bytes);
    if (this.#dropped) receiver.end(this.#dropped);
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.#dropped) throw this.#dropped;
    await this.onWrite(new Uint8Array(bytes), this);
  }

  close(): Promise<void> {
    this.isClosed = true;
    return Promise.resolve();
  }
}

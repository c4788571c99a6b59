/** The connection of `tail`. A daemon given by name is looked up again after each lost connection. */
import { hasMessage } from "../../client/has-message.ts";
import { type Client, DaemonError } from "../../client/mod.ts";
import { checkName, connectTo } from "../connect.ts";
import { resolveTarget } from "../target.ts";

export class Connection implements Disposable {
  #client: Client;
  #isLost = false;

  private constructor(
    client: Client,
    /** Undefined for a target that was given by its port. */
    readonly name: string | undefined,
    readonly config: string | undefined,
  ) {
    this.#client = client;
  }

  static async open(target: string, config: string | undefined): Promise<Connection> {
    const { name } = await resolveTarget(target, config);
    return new Connection(await connectTo(target, config), name, config);
  }

  get kind(): string {
    return this.#client.protocol.protocol;
  }

  has(message: string): boolean {
    return hasMessage(this.#client, message);
  }

  async call<Response>(message: string, ...parameters: unknown[]): Promise<Response> {
    if (this.#isLost && this.name !== undefined) await this.#findAgain(this.name);
    this.#isLost = false;
    try {
      return await this.#client.call(message, ...parameters);
    } catch (error) {
      this.#isLost = !(error instanceof DaemonError);
      throw error;
    }
  }

  /** Tries the old port first: if yaqherd rejected the saved config, its port is not in use. */
  async #findAgain(name: string): Promise<void> {
    try {
      await checkName(this.#client, name);
    } catch {
      const client = await connectTo(name, this.config);
      this.#client.close();
      this.#client = client;
    }
  }

  [Symbol.dispose](): void {
    this.#client.close();
  }
}

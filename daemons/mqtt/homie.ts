/** What is known of a device that follows the Homie convention, 3 or 4. It outlasts a reconnect. */
import type { ChannelSpecs, Context, Emit } from "yaqherd/driver";
import { Fault, quote } from "../text/fault.ts";
import { plainNumberOf, textOf } from "./payload.ts";
import type { Message } from "./subscription.ts";

const ATTRIBUTE = /^(?:\$state|\$nodes|[^/]+\/\$properties|[^/]+\/[^/]+\/\$(?:datatype|unit))$/;
const VALUE = /^[^/$][^/]*\/[^/$][^/]*$/;

type Services = Pick<Context, "reportError" | "setChannels">;

interface Property {
  /** `node/property`. */
  readonly path: string;
  readonly name: string;
  readonly units: string | null;
}

export class HomieDevice {
  readonly #attributes = new Map<string, string>();
  readonly #values = new Map<string, number | Fault>();
  #properties: Property[] = [];
  #recorded: Record<string, number> = {};

  /** @param root Such as `homie/oven`. */
  constructor(readonly root: string, readonly datatypes: readonly string[]) {}

  get state(): string | undefined {
    return this.#attributes.get("$state") || undefined;
  }

  /** A value that comes during init is recorded once the device is ready. */
  get #isMeasuring(): boolean {
    return this.state === "ready" || this.state === "init";
  }

  get hasChannels(): boolean {
    return this.#properties.length > 0;
  }

  /** Starts over from the retained messages, which come in no particular order. */
  restore(retained: readonly Message[], context: Services): void {
    this.#values.clear();
    for (const message of retained) this.#store(message);
    // Otherwise they are from before the device went away, and would pass for new on its return.
    if (!this.#isMeasuring) this.#values.clear();
    this.#describe(context);
  }

  take(message: Message, emit: Emit, context: Services): void {
    const stateBefore = this.state;
    const path = this.#store(message);
    if (path === undefined) return;
    const isValue = VALUE.test(path);
    if (this.state !== stateBefore) {
      if (this.state !== "ready") this.#values.clear();
      this.reportBadState(context);
    }
    // During init the description is half old and half new.
    if (!isValue && this.state === "ready") this.#describe(context);
    if (!isValue) return this.recordIfChanged(message.time, emit);
    if (!this.#properties.some((property) => property.path === path)) return;

    const value = this.#values.get(path);
    if (value instanceof Fault) {
      context.reportError(`${quote(message.topic)}: ${value.problem}`);
    } else if (!this.#isMeasuring) {
      this.#values.delete(path);
      context.reportError(
        `${quote(message.topic)}: skipped, as $state is ${quote(this.state ?? "")}`,
      );
    } else if (message.isRetained || value === undefined) {
      this.recordIfChanged(message.time, emit);
    } else if (this.state === "ready") {
      emit(this.#recorded = this.#row(), message.time);
    }
  }

  reportBadState({ reportError }: Services): void {
    if (this.state !== "lost" && this.state !== "alert") return;
    reportError(`${this.root} has the $state "${this.state}"`);
  }

  /** Records values that have not been recorded yet, or one row of NaN when the device stops being ready. */
  recordIfChanged(time: number, emit: Emit): void {
    const row = this.#row();
    const hasChanged = this.state === "ready"
      ? Object.keys(row).some((name) => !isNaN(row[name]) && row[name] !== this.#recorded[name])
      : Object.values(this.#recorded).some((value) => !isNaN(value));
    if (hasChanged && this.hasChannels) emit(this.#recorded = row, time);
  }

  #row(): Record<string, number> {
    return Object.fromEntries(this.#properties.map(({ path, name }) => {
      const value = this.#values.get(path);
      return [name, this.state === "ready" && typeof value === "number" ? value : NaN];
    }));
  }

  /** Gives the topic's path below the root, if it is one that matters. */
  #store({ topic, payload }: Message): string | undefined {
    const path = topic.slice(this.root.length + 1);
    if (ATTRIBUTE.test(path)) {
      const text = textOf(payload);
      this.#attributes.set(path, typeof text === "string" ? text : "");
    } else if (!VALUE.test(path)) {
      return undefined;
    } else if (payload.length === 0) {
      this.#values.delete(path);
    } else {
      this.#values.set(path, plainNumberOf(textOf(payload)));
    }
    return path;
  }

  #describe(context: Services): void {
    const attribute = (path: string): string => this.#attributes.get(path) ?? "";
    const list = (path: string): string[] => [...new Set(attribute(path).match(/[^,\s]+/g))];
    const properties = list("$nodes").flatMap((node) =>
      list(`${node}/$properties`).map((id) => `${node}/${id}`)
    ).filter((path) => this.datatypes.includes(attribute(`${path}/$datatype`))).map((path) => ({
      path,
      name: path.replace("/", "_"),
      units: attribute(`${path}/$unit`) || null,
    }));
    const channels: ChannelSpecs = Object.fromEntries(
      properties.map(({ name, units }) => [name, { units }]),
    );
    if (Object.keys(channels).length < properties.length) {
      throw new Error(`two properties of ${this.root} would have the same NODE_PROPERTY name`);
    }
    this.#properties = properties;
    context.setChannels(channels);
  }
}

/** Writes one daemon's streams in one run. */
import type { DeviceConfiguration } from "../documents/types.ts";
import type { FollowedPage } from "../follow/page.ts";
import { isSameSetup, type Setup } from "../ring/setup.ts";
import { configurationOf, NO_CONFIGURATION } from "../streams/configuration.ts";
import { DaemonStreams } from "../streams/daemon-streams.ts";
import { measurementFields } from "../streams/fields.ts";
import type { NamedStream, RunNames } from "../streams/run-names.ts";
import type { StreamTable } from "../streams/types.ts";
import type { DaemonReader } from "./daemon-reader.ts";
import type { RunWriter, WriteListener } from "./run-writer.ts";

export class DaemonWriter {
  /** The setup that a descriptor has given for the daemon. It then holds for the whole run. */
  described: Setup | undefined;
  /** As the start document says. */
  readonly isMock: boolean;
  #streams: DaemonStreams | undefined;
  /** What is left of a page whose writing the disk broke off. */
  #unwritten: { readonly page: FollowedPage; readonly tables: StreamTable[] } | undefined;

  constructor(
    readonly reader: DaemonReader,
    readonly stream: NamedStream,
    readonly names: RunNames,
  ) {
    this.isMock = reader.setup.mock;
  }

  /** databroker returns the rows of two descriptors out of order, so a change takes a new run. */
  fits({ setup, mappings: [first] }: FollowedPage): boolean {
    return setup.mock === this.isMock && isSameSetup(this.described ?? setup, setup) &&
      (!this.#streams || !first || this.#streams.fitsMappings(first.mappings));
  }

  /** If it throws, call it again with the same page. `listener` hears only of the measurements. */
  write(writer: RunWriter, page: FollowedPage, listener: WriteListener): void {
    const { setup } = page;
    this.described = setup;
    const streams = this.#streams ??= new DaemonStreams({
      daemon: this.reader.daemon.name,
      stream: this.stream,
      names: this.names,
      fields: measurementFields(setup),
      properties: setup.properties,
    });
    if (this.#unwritten?.page !== page) this.#unwritten = { page, tables: streams.tablesOf(page) };
    for (const { tables } = this.#unwritten; tables.length > 0; tables.shift()) {
      const { stream } = tables[0];
      if (!writer.hasStream(stream)) this.#describe(writer, stream, page);
      writer.appendRows(tables[0], stream === this.stream.name ? listener : undefined);
    }
    this.#unwritten = undefined;
  }

  /** The daemon's settings and, with a page, the mappings and properties of its first row. */
  configuration(time: number, page?: FollowedPage): DeviceConfiguration {
    const { name: daemon, address } = this.reader.daemon;
    return configurationOf(this.described!, {
      ...{ daemon, address, stream: this.stream.name, time },
      mappings: page?.mappings[0]?.mappings,
      properties: page?.properties[0]?.values,
    });
  }

  #describe(writer: RunWriter, name: string, page: FollowedPage): void {
    const object = this.stream.name;
    const isMeasurements = name === object;
    const data_keys = this.#streams!.describe()[name];
    if (isMeasurements) Object.values(data_keys).forEach((key) => key.object_name = object);
    writer.addStream({
      ...isMeasurements && this.reader.daemon.addToIndex?.(writer.path, page),
      name,
      data_keys,
      object_keys: { [object]: Object.keys(data_keys) },
      configuration: {
        [object]: isMeasurements ? this.configuration(writer.start.time, page) : NO_CONFIGURATION,
      },
    });
  }
}

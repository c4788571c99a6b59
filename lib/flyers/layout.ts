/** Which of a daemon's columns go into a flyer's streams, and under what names. */
import { remoteSource } from "../client/remote-source.ts";
import type { DataKey } from "../documents/types.ts";
import { detailsHole } from "../follow/holes.ts";
import type { FollowedPage } from "../follow/page.ts";
import type { Mappings } from "../ring/mappings.ts";
import type { Setup } from "../ring/setup.ts";
import { DaemonStreams, measurementsOf } from "../streams/daemon-streams.ts";
import { changedFields, type Fields, measurementFields } from "../streams/fields.ts";
import { RunNames } from "../streams/run-names.ts";
import { suggestion } from "../support/text.ts";
import type { Monitored } from "./options.ts";
import type { FlyerTable, StreamDescriptions } from "./protocol.ts";
import { checkWaveform, sampleChannels, unroll } from "./waveform.ts";

/** What a daemon measures now. */
interface Survey {
  readonly monitored: Monitored;
  readonly name: string;
  readonly setup: Setup;
  readonly fields: Fields;
  /** Null for a daemon without mappings. */
  readonly mappings: Mappings | null;
}

export async function layOut(monitored: readonly Monitored[]): Promise<Layout[]> {
  const surveys = await Promise.all(monitored.map(survey));
  const names = new RunNames(surveys.map(({ monitored, name, fields }) => ({
    name: monitored.stream ?? name,
    fields: [...fields.keys()],
  })));
  return surveys.map((each, at) => {
    const { name: daemon, fields, mappings, setup: { properties } } = each;
    const stream = names.daemons[at];
    const streams = new DaemonStreams({ daemon, stream, names, fields, properties });
    if (mappings) streams.expectMappings(mappings);
    return new Layout(each, streams);
  });
}

async function survey(monitored: Monitored): Promise<Survey> {
  const { daemon, waveform } = monitored;
  const { name } = await daemon.call<{ name: string }>("id");
  await daemon.call("get_status").catch((cause) => {
    // A TypeError says that it has no such message.
    if (!(cause instanceof TypeError)) throw cause;
    throw new Error(
      `"${name}" is not a yaqherd daemon, and keeps no cache: ` +
        'put a daemon of kind "yaq-proxy" in front of it',
    );
  });
  // This one waits for a daemon that has yet to learn its channels from its device.
  await daemon.call("get_channel_names");
  const source = remoteSource(daemon);
  const { nextId } = await source.collect(-1, 1);
  const { setup } = await source.collect(nextId, 1);
  const known = setup.channels.map((channel) => channel.name);
  const chosen = monitored.channels ?? known;
  for (const channel of [...chosen, ...waveform && "times" in waveform ? [waveform.times] : []]) {
    if (known.includes(channel)) continue;
    throw new Error(`"${name}" has no channel "${channel}"${suggestion(channel, known)}`);
  }
  const channels = chosen.map((channel) => setup.channels[known.indexOf(channel)]);
  if (waveform) checkWaveform(name, setup, channels, waveform);
  const fields = measurementFields({
    channels: waveform ? sampleChannels(channels) : channels,
    hasMappings: setup.hasMappings,
  });
  const mappings = setup.hasMappings ? await source.mappings() : null;
  return { monitored, name, setup, fields, mappings };
}

export class Layout {
  readonly monitored: Monitored;
  readonly daemonName: string;
  readonly stream: string;
  readonly #survey: Survey;
  readonly #streams: DaemonStreams;
  #lastLeftOut: string | undefined;

  constructor(survey: Survey, streams: DaemonStreams) {
    this.monitored = survey.monitored;
    this.daemonName = survey.name;
    this.stream = streams.stream;
    this.#survey = survey;
    this.#streams = streams;
  }

  describe(pivot: boolean): StreamDescriptions {
    const streams = this.#streams.describe();
    if (pivot) return streams;
    const stacked = Object.entries(streams[this.stream]).map((
      [name, key],
    ): [string, DataKey] => [name, { ...key, dtype: "array", shape: [null, ...key.shape] }]);
    return { ...streams, [this.stream]: Object.fromEntries(stacked) };
  }

  /** Leaves out the mappings that their stream cannot hold, with a hole for each. */
  withFittingMappings(page: FollowedPage): FollowedPage {
    const holes = [...page.holes];
    const fitting = page.mappings.filter(({ row, mappings }) => {
      this.#streams.expectMappings(mappings);
      if (this.#streams.fitsMappings(mappings)) return true;
      const key = `${page.epoch} ${mappings.id}`;
      const reason = `the mappings of mapping_id ${mappings.id} have other shapes or units than ` +
        "the run describes, and were left out";
      if (key !== this.#lastLeftOut) holes.push(detailsHole(reason, page, row, row + 1));
      this.#lastLeftOut = key;
      return false;
    });
    return { ...page, mappings: fitting, holes };
  }

  /** Throws if the page's channels do not fit what was described. */
  tablesOf(page: FollowedPage): FlyerTable[] {
    const changed = this.#changedChannels(page.setup);
    if (changed.length > 0) {
      throw new Error(
        `"${this.daemonName}" changed ${changed.join(", ")} during the flight, ` +
          "which one stream cannot hold",
      );
    }
    const { monitored: { waveform }, fields } = this.#survey;
    if (!waveform) return this.#streams.tablesOf(page);
    const chosen = [...measurementsOf(page).columns].filter(([field]) => fields.has(field));
    return this.#streams.tablesOf(page, unroll(page, new Map(chosen), waveform));
  }

  #changedChannels(now: Setup): string[] {
    const { setup, fields, monitored: { waveform } } = this.#survey;
    const isRead = (name: string): boolean =>
      fields.has(name) || !!waveform && "times" in waveform && waveform.times === name;
    const read = ({ channels }: Setup): Fields =>
      new Map(channels.filter(({ name }) => isRead(name)).map((each) => [each.name, each]));
    const changed = changedFields(read(setup), read(now));
    if (now.hasMappings !== setup.hasMappings) changed.push("mapping_id");
    if (now.mock !== setup.mock) changed.push("mock");
    return changed;
  }
}

/** `scpi-sensor`: sends each channel's query, and makes one measurement of all the replies. */
import { addressType, type ChannelSpecs, type Context, defineDriver } from "yaqherd/driver";
import type { Link, LinkIO } from "yaqherd/driver";
import { errorMessage } from "../lib/support/errors.ts";
import { elementCount } from "../lib/support/ndarray.ts";
import { mapValues } from "../lib/support/objects.ts";
import { memory } from "./common/memory.ts";
import { orNothing, pollFor } from "./common/polling.ts";
import { serialOptions } from "./common/port-config.ts";
import { checkScpi, isArray, SCPI_FIELDS, type ScpiConfig, specOf } from "./scpi/config.ts";
import { ScpiQuery } from "./scpi/query.ts";
import type { Readings } from "./scpi/reply.ts";
import { quote } from "./text/fault.ts";

type ScpiContext = Context<typeof SCPI_FIELDS>;

interface Device {
  readonly link: Link;
  readonly queries: readonly ScpiQuery[];
  terminated(command: string): string;
  /** The last line was refused. If it was not the reply, that may still come. */
  mayOweReply: boolean;
}

const SECOND_REPLY_SECONDS = 0.25;

const queriesOf = memory<ScpiQuery[]>();

function planQueries(config: ScpiConfig): ScpiQuery[] {
  const isSerial = addressType(config.visa_address) === "serial";
  const groups = Map.groupBy(Object.entries(config.channels), ([, { query }]) => query);
  return [...groups.values()].map((channels) => new ScpiQuery(channels, { ...config, isSerial }));
}

function channelsOf(config: ScpiConfig, lengths?: Map<string, number>): ChannelSpecs {
  return mapValues(config.channels, (channel, name) => specOf(channel, lengths?.get(name)));
}

/** A number whose reply was refused is NaN. Without an array, or any reply, there is no measurement. */
function measurementOf(readings: Readings, context: ScpiContext): Readings | null {
  const { config } = context;
  if (Object.keys(readings).length === 0) return null;
  const lengths = new Map<string, number>();
  for (const [name, channel] of Object.entries(config.channels)) {
    const value = readings[name] ??= NaN;
    if (!isArray(channel)) continue;
    if (typeof value === "number") return null;
    const { shape } = channel;
    if (value.length === 0 || shape && value.length !== elementCount(shape)) {
      const wanted = shape ? `, but its shape is [${shape}]` : "";
      context.reportError(`skipped a measurement: ${name} has ${value.length} values${wanted}`);
      return null;
    }
    if (!shape) lengths.set(name, value.length);
  }
  if (lengths.size > 0) context.setChannels(channelsOf(config, lengths));
  return readings;
}

async function ask(
  device: Device,
  query: ScpiQuery,
  io: LinkIO,
  context: ScpiContext,
): Promise<Readings> {
  await io.write(device.terminated(query.text));
  context.trace?.(query.text, "sent");
  const readings = await query.read(io, context);
  const isRefused = Object.keys(readings).length === 0;
  if (device.mayOweReply && !isRefused) {
    const poll = (): Promise<string | undefined> => orNothing(io.readLine({ timeout: 0 }));
    const second = await pollFor(SECOND_REPLY_SECONDS, poll, context);
    if (second && /\d/.test(second) && !query.isNoReply(second)) {
      throw new Error(`a second reply came, ${quote(second)}, so one was for the query before`);
    }
  }
  device.mayOweReply = isRefused;
  return readings;
}

export default defineDriver({
  kind: "scpi-sensor",
  doc: "An instrument that answers SCPI queries, over a socket, VXI-11 or a serial port.",
  config: SCPI_FIELDS,
  check: checkScpi,
  channels: (config): ChannelSpecs => channelsOf(config),
  mock: {
    channels: (config): ChannelSpecs =>
      channelsOf(config, new Map(Object.keys(config.channels).map((name) => [name, 1000]))),
  },

  async open(context: ScpiContext): Promise<Device> {
    const { config, connect } = context;
    const { visa_address, timeout } = config;
    const isSerial = addressType(visa_address) === "serial";
    const link = await connect(visa_address, { timeout, ...isSerial ? serialOptions(config) : {} });
    const ending = config.write_terminator ?? (isSerial ? "\r\n" : "\n");
    const terminated = (command: string): string => command.replace(/[\r\n]+$/, "") + ending;
    for (const command of config.open_commands) {
      if (command.includes("?")) await link.query(terminated(command));
      else await link.write(terminated(command));
    }
    const queries = queriesOf(context, () => planQueries(config));
    return { link, terminated, queries, mayOweReply: false };
  },

  async read(device, context): Promise<Readings | null> {
    const readings: Readings = {};
    for (const query of device.queries) {
      const reply = device.link.exchange((io) => ask(device, query, io, context)).catch((error) => {
        throw new Error(`${query.text}: ${errorMessage(error)}`);
      });
      Object.assign(readings, await reply);
    }
    return measurementOf(readings, context);
  },

  /** Each line is the reply to the next query, in the order of the channels. */
  replay(captured, emit, context): void {
    const queries = planQueries(context.config);
    let replies: Readings[] = [];
    for (const line of new TextDecoder().decode(captured).split(/[\r\n]+/)) {
      const reply = queries[replies.length].replay(line, context);
      if (!reply || replies.push(reply) < queries.length) continue;
      const measurement = measurementOf(Object.assign({}, ...replies), context);
      if (measurement) emit(measurement);
      replies = [];
    }
  },
});

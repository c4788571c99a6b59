/** `serial-query-sensor`: a device that answers a request with a line of numbers. */
import { type Context, defineDriver, type Fields, type Link } from "yaqherd/driver";
import { memory } from "./common/memory.ts";
import { orNothing } from "./common/polling.ts";
import { Dialogue } from "./serial/dialogue.ts";
import { checkSerial, connect, SERIAL_FIELDS, SERIAL_TRAITS } from "./serial/line-config.ts";
import { capturedLines, LineSource } from "./serial/line-source.ts";
import { checkSteps, STEP_FIELDS } from "./serial/query-config.ts";
import { Query, UnusableReply } from "./serial/query.ts";
import { CHANNEL_FIELDS, channelsOf } from "./text/config.ts";
import type { Measurement } from "./text/fault.ts";

/** Time for replies to the open commands to come and be discarded, if nothing says what they are. */
const AFTER_COMMANDS_SECONDS = 0.2;
const DIRECT_REPLY_SECONDS = 0.3;

const FIELDS = {
  ...SERIAL_FIELDS,
  query: {
    type: ["string", {
      type: "array",
      items: ["string", { type: "record", fields: STEP_FIELDS }],
    }],
    doc: 'Sent exactly as written, as in "R\\r"; or a list of steps, each text or a table.',
  },
  channels: {
    type: {
      type: "map",
      values: {
        type: "record",
        fields: {
          ...CHANNEL_FIELDS,
          step: {
            type: "int",
            default: null,
            min: 0,
            doc: "The step of query whose reply holds it, counted from 0. By default the last.",
          },
        },
      },
    },
    doc: "Where in the reply each channel's value is.",
  },
  timeout: { type: "double", default: 1, above: 0, doc: "Seconds to wait for each reply." },
  silence_timeout: {
    type: "double",
    default: null,
    above: 0,
    doc: "Stands in for timeout, under the name that serial-sensor uses.",
  },
} as const satisfies Fields;

interface Device {
  readonly link: Link;
  readonly timeout: number;
  readonly source: LineSource;
  readonly query: Query;
}

const queryOf = memory<Promise<Query>>();

export default defineDriver({
  kind: "serial-query-sensor",
  doc: "A device on a serial port that answers a request with a line of numbers.",
  traits: SERIAL_TRAITS,
  config: FIELDS,
  check(config, reject): void {
    checkSerial(config, reject);
    checkSteps(config, reject);
  },
  channels: channelsOf,

  async open(context: Context<typeof FIELDS>): Promise<Device> {
    const { config } = context;
    const timeout = config.silence_timeout ?? config.timeout;
    const query = await queryOf(context, () => Query.create(config));
    const link = await connect(config, context, timeout);
    const source = new LineSource(config, context);
    if (config.open_commands.length > 0) {
      await link.exchange(async (io) => {
        await new Dialogue(io, source, context).sendOpenCommands(timeout);
        await context.sleep(AFTER_COMMANDS_SECONDS);
      });
    }
    return { link, timeout, source, query };
  },

  read: ({ link, timeout, source, query }, context): Promise<Measurement | null> =>
    link.exchange((io) => {
      source.dropUnfinished();
      return query.measure(new Dialogue(io, source, context), timeout, context);
    }).catch((error) => {
      if (error instanceof UnusableReply) return null;
      throw error;
    }),

  async replay(captured, emit, context): Promise<void> {
    const query = await Query.create(context.config);
    await query.replay(capturedLines(captured, context.config, context), emit, context);
  },

  messages: {
    direct_serial_write: {
      doc: "Sends bytes to the device, for debugging. What comes back is logged.",
      request: { message: { type: "bytes" } },
      handle: ({ link }, { message }, { log, sleep }) =>
        link.exchange(async (io) => {
          await io.write(message);
          await sleep(DIRECT_REPLY_SECONDS);
          const reply = await orNothing(io.read({ timeout: 0 }));
          const text = reply && String.fromCharCode(...reply.slice(0, 500));
          if (text) log.info(`the device replied ${JSON.stringify(text)}`);
        }),
    },
  },
});

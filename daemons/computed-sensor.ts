/** `computed-sensor`: formulas over the channels of other daemons. */
import { defineDriver } from "yaqherd/driver";
import { FORMULAS_TYPE } from "../lib/driver/daemon-keys.ts";
import { ComputedChannels } from "../lib/formula/channels.ts";
import { InputMerger } from "../lib/formula/merge.ts";
import { parseEndpoint } from "../lib/support/endpoint.ts";
import { mapValues } from "../lib/support/objects.ts";

const POLL_SECONDS = 0.05;

export default defineDriver({
  kind: "computed-sensor",
  doc: "Formulas over the channels of other daemons. It measures whenever one of them does.",
  config: {
    channels: { type: FORMULAS_TYPE, doc: "A formula over daemon.channel for each channel." },
    inputs: {
      type: { type: "map", values: "string" },
      default: {},
      doc: 'The "HOST:PORT" of each daemon that another yaqherd runs, by its name.',
    },
  },
  channels: (config) => mapValues(config.channels, ({ units }) => ({ units })),
  mock: { needless: true },
  check({ inputs }, reject): void {
    for (const [name, address] of Object.entries(inputs)) {
      if (!parseEndpoint(address)) reject(["inputs", name], 'give "HOST:PORT"');
    }
  },

  async stream(_device, emit, context): Promise<never> {
    const { InputDaemon } = await import("./computed/input-daemon.ts");
    const channels = new ComputedChannels(
      context.config.channels,
      (text) => context.log.warning(text),
    );
    const isMocked = "mock" in context.config && context.config.mock === true;
    const merger = new InputMerger(channels.inputs);
    const daemons = [...Map.groupBy(channels.inputs, ({ daemon }) => daemon!)].map((
      [name, inputs],
    ) => new InputDaemon(name, context.config.inputs[name], inputs, merger, context));
    for (let isFirst = true;; isFirst = false) {
      await Promise.all(daemons.map((daemon) => daemon.poll()));
      context.setMocked(isMocked || daemons.some((daemon) => daemon.isMocked));
      const started = context.clock.wall();
      let last: Record<string, number> | undefined;
      for (let rows = merger.take(); rows.count > 0; rows = merger.take()) {
        const results = channels.evaluate(rows);
        if (isFirst) last = mapValues(results, (column) => column.at(-1)!);
        else emit.block(results, rows.times);
      }
      // The first rows are the inputs' values from before the start. Together they are one result.
      if (last) emit(last, started);
      if (!daemons.some((daemon) => daemon.isBehind)) await context.sleep(POLL_SECONDS);
    }
  },
});

/** `mqtt-sensor`: numbers that devices publish to a broker. */
import { defineDriver, type Values } from "yaqherd/driver";
import { memory } from "./common/memory.ts";
import { Router } from "./mqtt/router.ts";
import { checkSensor, rulesOf, SENSOR_FIELDS } from "./mqtt/sensor-config.ts";
import { Subscription } from "./mqtt/subscription.ts";
import { disjointFilters, matchTopic } from "./mqtt/topics.ts";
import { channelsOf } from "./text/config.ts";
import { watchForEmptyChannels } from "./text/empty-channels.ts";

const routerOf = memory<Router>();

export default defineDriver({
  kind: "mqtt-sensor",
  doc: "Numbers that devices publish to an MQTT broker, plain or in JSON.",
  config: SENSOR_FIELDS,
  check: checkSensor,
  channels: channelsOf,

  async open(context): Promise<{ subscription: Subscription; router: Router }> {
    const { config } = context;
    const router = routerOf(context, () => new Router(config));
    context.setChannels(router.channels);
    const filters = disjointFilters(rulesOf(config).map(({ topic }) => topic));
    return { subscription: await Subscription.open(config, filters, context), router };
  },

  async stream({ subscription, router }, emit, context): Promise<never> {
    const { silence_timeout } = context.config;
    const watch = watchForEmptyChannels(context, "topic and field");
    const record = (values: Values, time: number): void => (watch(values), emit(values, time));
    for (let heardAt = context.clock.monotonic();;) {
      const left = silence_timeout && heardAt + silence_timeout - context.clock.monotonic();
      const messages = left !== null && left <= 0 ? [] : await subscription.receive(left);
      if (messages.length === 0) {
        throw new Error(`no message came within silence_timeout (${silence_timeout} s)`);
      }
      for (const message of messages) {
        if (router.take(message, record, context)) heardAt = context.clock.monotonic();
      }
    }
  },

  /** A line is a payload, after its topic if it starts with one, as `mosquitto_sub -v` prints it. */
  replay(captured, emit, context): void {
    const router = new Router(context.config);
    const filters = rulesOf(context.config).map(({ topic }) => topic);
    context.setChannels(router.channels);
    for (const line of new TextDecoder().decode(captured).split(/[\r\n]+/).filter(Boolean)) {
      const [, word, rest] = /^([^\s{[]+) (.*)/.exec(line) ?? [];
      const isTopic = word && (word.includes("/") || filters.some((one) => matchTopic(one, word)));
      const topic = isTopic ? word : filters[0].replace(/[+#]/g, "x");
      const payload = new TextEncoder().encode(isTopic ? rest : line);
      router.take({ topic, payload, isRetained: false, time: context.clock.wall() }, emit, context);
    }
  },
});

/** The `channels` key of the fake sensors. */
import type { Fields, Reject, ValuesOf } from "yaqherd/driver";
import { mapValues } from "../../lib/support/objects.ts";
import { randomWalk } from "./random.ts";

export const WALK_KEYS = {
  channels: {
    type: {
      type: "map",
      values: {
        type: "record",
        fields: {
          kind: { type: { type: "enum", symbols: ["random-walk"] }, default: "random-walk" },
          min: { type: "double", default: -1, doc: "The least value." },
          max: { type: "double", default: 1, doc: "The greatest value." },
          units: { type: "string", default: null, doc: "The units of the values." },
        },
      },
    },
    default: { random_walk: {} },
    doc: "A table for each channel.",
  },
} as const satisfies Fields;

type Config = ValuesOf<typeof WALK_KEYS>;

export function checkWalks({ channels }: Config, reject: Reject): void {
  for (const [name, { min, max }] of Object.entries(channels)) {
    if (!(Number.isFinite(max - min) && min <= max)) {
      reject(["channels", name, "max"], `give a finite number that is not below min (${min})`);
    }
  }
}

export function walkChannels({ channels }: Config): Record<string, { units: string | null }> {
  return mapValues(channels, ({ units }) => ({ units }));
}

/** Gives a function that takes one step on every channel. */
export function startWalks({ channels }: Config): () => Record<string, number> {
  const walks = mapValues(channels, ({ min, max }) => randomWalk(min, max));
  return () => mapValues(walks, (step) => step());
}

/** The routes that change something. They take a POST of JSON, and need `web_edit`. */
import { parseDuration } from "../support/duration.ts";
import type { Lab } from "./lab.ts";
import type { Route } from "./query.ts";
import { Refusal } from "./refusal.ts";

const MAX_BODY_BYTES = 65_536;

type Body = Record<string, unknown>;

export function editRoutes(lab: Lab): Record<string, Route> {
  const route = (change: (body: Body) => Promise<unknown>): Route => async (_query, request) =>
    Response.json(await change(await bodyOf(request)));
  return {
    "/api/notes": route((body) => {
      const { time } = body;
      if (time !== undefined && typeof time !== "number") {
        throw new Refusal(400, '"time" must be Unix seconds.');
      }
      return lab.call("addNote", textIn(body, "text"), time);
    }),
    "/api/alarms/ack": route(async (body) => ({
      message: await lab.call("acknowledge", textIn(body, "name")),
    })),
    "/api/alarms/mute": route(async (body) => {
      const seconds = `${body.for}` === "0" ? 0 : parseDuration(`${body.for}`);
      if (seconds === undefined) {
        throw new Refusal(400, '"for" must be a duration such as "2h", or 0 to end the mute.');
      }
      return { message: await lab.call("mute", textIn(body, "name"), seconds) };
    }),
  };
}

async function bodyOf(request: Request): Promise<Body> {
  if (!(Number(request.headers.get("content-length") ?? NaN) <= MAX_BODY_BYTES)) {
    throw new Refusal(413, `Send at most ${MAX_BODY_BYTES} bytes, with a Content-Length.`);
  }
  return Object(
    await request.json().catch(() => {
      throw new Refusal(400, "The body is not JSON.");
    }),
  );
}

function textIn(body: Body, key: string): string {
  const text = body[key];
  if (typeof text === "string") return text;
  throw new Refusal(400, `The body needs "${key}", as text.`);
}

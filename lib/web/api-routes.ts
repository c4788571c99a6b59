/** The routes that scripts may rely on. The manual's page on monitoring describes each. */
import { parseDuration } from "../support/duration.ts";
import { ALL_TIME, type TimeRange } from "../support/time-range.ts";
import { suggestion } from "../support/text.ts";
import { chooseChannels, findChannels } from "./channels.ts";
import type { Downloads, FileName } from "./downloads.ts";
import type { Lab } from "./lab.ts";
import { channelsIn, type Route } from "./query.ts";
import { Refusal } from "./refusal.ts";

export function apiRoutes(lab: Lab, downloads: Downloads): Record<string, Route> {
  return {
    "/api/daemons": async () => Response.json((await lab.state()).daemons.map(({ row }) => row)),
    "/api/alarms": async () => Response.json((await lab.state()).alarms),
    "/api/notes": async (query) => {
      const { notes } = await lab.stateFolder();
      return Response.json(await notes.read(await sinceAndUntil(query)));
    },
    "/api/history": async (query, { signal }) => {
      if (!lab.runs) {
        throw new Refusal(404, "Recording is off. Add [supervisor.record] to keep a history.");
      }
      const { historyJson } = await import("../history/api.ts");
      const text = await historyJson(await lab.runs.history, query, signal);
      return new Response(text, { headers: { "content-type": "application/json" } });
    },
    "/api/download": (query, request) => download(lab, downloads, query, request),
    "/metrics": async () => (await import("./metrics.ts")).metricsResponse(await lab.state()),
  };
}

async function sinceAndUntil(query: URLSearchParams): Promise<TimeRange> {
  const [since, until] = ["since", "until"].map((name) => query.get(name) ?? undefined);
  if (since === undefined && until === undefined) return ALL_TIME;
  return await (await import("../support/parse-time.ts")).parseRange(since, until);
}

async function download(
  lab: Lab,
  downloads: Downloads,
  query: URLSearchParams,
  request: Request,
): Promise<Response> {
  const format = query.get("format") ?? "csv";
  if (format !== "csv" && format !== "parquet") throw new Refusal(400, "format is csv or parquet.");
  const every = query.has("every") ? parseDuration(query.get("every")!) ?? NaN : undefined;
  if (every !== undefined && !(every >= 0.001 && every < Infinity)) {
    throw new Refusal(400, "every must be a duration of 1 ms or more, such as 10s.");
  }
  const range = await sinceAndUntil(query);
  const choice = channelsIn(query);
  if ((choice.daemon === undefined) === (choice.ids.length === 0)) {
    throw new Refusal(400, "Give either channel=DAEMON.CHANNEL, once or more, or daemon=NAME.");
  }
  const all = await findChannels(lab, await lab.state());
  const ids = all.map(({ id }) => id);
  const unknown = choice.ids.find((id) => !ids.includes(id));
  if (unknown !== undefined) {
    throw new Refusal(404, `There is no channel ${unknown}${suggestion(unknown, ids)}`);
  }
  const channels = chooseChannels(all, choice);
  if (channels.length === 0) {
    const hint = suggestion(choice.daemon!, all.map(({ daemon }) => daemon));
    throw new Refusal(404, `There is no daemon ${choice.daemon} with a scalar channel${hint}`);
  }
  const { channelsFile } = await import("./channels-table.ts");
  const history = await lab.runs?.history;
  const name = choice.daemon ?? (channels.length === 1 ? channels[0].id : "history");
  const file: FileName = {
    name,
    format,
    time: Number.isFinite(range.since) ? range.since : undefined,
  };
  return downloads.respond(
    request,
    file,
    () => channelsFile({ channels, range, every, history }, format),
  );
}

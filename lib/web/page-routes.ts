/** The routes under `/page/`, which only the page uses. They may change with it. */
import { systemClock } from "../support/clock.ts";
import { ALL_TIME } from "../support/time-range.ts";
import { chooseChannels, findChannels, type FoundChannel, knownChannel } from "./channels.ts";
import { absentDetails, detailsOf } from "./details.ts";
import type { Downloads } from "./downloads.ts";
import { frameOf } from "./frame.ts";
import type { Lab, LabDaemon } from "./lab.ts";
import { marksOf } from "./marks.ts";
import { isListed, Overviews } from "./overview.ts";
import { channelsIn, numberIn, pointsIn, rangeIn, type Route, timeRangeIn } from "./query.ts";
import { Refusal } from "./refusal.ts";
import { cachedRange, stepOf, traceOf } from "./trace.ts";

/** Plots read the caches as they are now, so an older state of the supervisor will do. */
const PLOT_STATE_SECONDS = 0.5;
const LOGBOOK_ROWS = 200;

export function pageRoutes(lab: Lab, downloads: Downloads): Record<string, Route> {
  const overviews = new Overviews(lab);
  const state = (): ReturnType<Lab["state"]> => lab.state(PLOT_STATE_SECONDS);

  async function daemonIn(query: URLSearchParams): Promise<LabDaemon | undefined> {
    return (await state()).daemons.find(({ row }) => row.name === query.get("daemon"));
  }

  async function chosen(query: URLSearchParams): Promise<FoundChannel[]> {
    return chooseChannels(await findChannels(lab, await state()), channelsIn(query));
  }

  function json(answer: (...given: Parameters<Route>) => Promise<unknown>): Route {
    return async (query, request) => Response.json(await answer(query, request));
  }

  return {
    "/page/overview": json((query) => overviews.take(numberIn(query, "previews") ?? 0)),
    "/page/channels": json(async () => {
      const { recorder } = await state();
      const channels = await findChannels(lab, await state());
      const starts = channels.flatMap(({ fields }) => fields.map(({ since }) => since));
      return {
        channels: channels.map(knownChannel),
        recorded: recorder?.daemons ?? [],
        seconds: Math.max(0, systemClock.wall() - Math.min(...starts)),
      };
    }),
    "/page/details": json(async (query) => {
      const daemon = await daemonIn(query);
      if (daemon) return detailsOf(daemon);
      const isDisabled = (await state()).disabled.includes(query.get("daemon") ?? "");
      return absentDetails(await chosen(query), isDisabled);
    }),
    "/page/trace": json(async (query, { signal }) => {
      const channels = await chosen(query);
      const range = timeRangeIn(query, systemClock.wall()) ?? cachedRange(channels);
      return await traceOf(
        lab,
        await state(),
        { channels, range, points: pointsIn(query) },
        signal,
      );
    }),
    "/page/marks": json(async (query) => {
      const channels = await chosen(query);
      const [since, until] = timeRangeIn(query, systemClock.wall()) ?? cachedRange(channels);
      const daemons = channels.map(({ daemon }) => daemon);
      const step = stepOf([since, until], pointsIn(query));
      return await marksOf(lab, await state(), { daemons, range: { since, until }, step });
    }),
    "/page/frame": json(async (query) => {
      const [id, unless] = [numberIn(query, "id"), numberIn(query, "unless")];
      const options = { points: pointsIn(query), range: rangeIn(query), id, unless };
      // A reload may remove a daemon while it is shown, which is no fault.
      const daemon = await daemonIn(query);
      return daemon ? frameOf(daemon.cache, query.get("channel") ?? "", options) : null;
    }),
    "/page/logbook": json((query) => logbook(lab, query.get("search") ?? "")),
    "/page/cache.csv": async (query, request) => {
      const daemon = await daemonIn(query);
      if (!daemon) throw new Refusal(404, "There is no such daemon in the config.");
      const { cacheFile } = await import("./cache-table.ts");
      const file = { name: daemon.row.name, format: "csv" } as const;
      return downloads.respond(request, file, () => cacheFile(daemon));
    },
  };
}

/** The newest notes and changes of alarms that hold each word of the search. */
async function logbook(lab: Lab, search: string): Promise<{ entries: object[]; older: number }> {
  const words = search.toLowerCase().split(/\s+/);
  const folder = await lab.stateFolder();
  const matches = (text: string): boolean =>
    words.every((word) => text.toLowerCase().includes(word));
  const notes = await folder.notes.read(ALL_TIME, Infinity, ({ text }) => matches(`note ${text}`));
  // An alarm that chatters for months leaves millions of changes.
  const changes = await folder.changes.read(
    ALL_TIME,
    10 * LOGBOOK_ROWS,
    ({ change, name, message }) => matches(`${change} ${name} ${message}`),
  );
  const entries = [...notes, ...changes.filter(isListed)].sort((a, b) => b.time - a.time);
  return {
    entries: entries.slice(0, LOGBOOK_ROWS),
    older: Math.max(0, entries.length - LOGBOOK_ROWS),
  };
}

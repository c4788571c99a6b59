/** Answers each request: checks where it comes from, finds its route, and words a refusal. */
import { UsageError } from "../support/errors.ts";
import { apiRoutes } from "./api-routes.ts";
import { assetAt, CONTENT_POLICY } from "./assets.ts";
import { Downloads } from "./downloads.ts";
import { editRoutes } from "./edit-routes.ts";
import { checkEdit, checkRequest } from "./guard.ts";
import type { Lab } from "./lab.ts";
import { pageRoutes } from "./page-routes.ts";
import { Refusal } from "./refusal.ts";

const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": CONTENT_POLICY,
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

export function siteHandler(lab: Lab, webHost: string): (request: Request) => Promise<Response> {
  const downloads = new Downloads();
  const publicRoutes = apiRoutes(lab, downloads);
  const reads = new Map(Object.entries({ ...publicRoutes, ...pageRoutes(lab, downloads) }));
  const edits = new Map(Object.entries(editRoutes(lab)));

  async function answer(request: Request, { pathname, searchParams }: URL): Promise<Response> {
    checkRequest(request, webHost);
    const edit = request.method === "POST" && edits.get(pathname);
    if (edit) {
      checkEdit(request, (await lab.state()).canEdit);
      return await edit(searchParams, request);
    }
    if (!["GET", "HEAD"].includes(request.method)) throw new Refusal(405, "This can only be read.");
    const found = assetAt(pathname) ?? await reads.get(pathname)?.(searchParams, request);
    if (found) return found;
    throw new Refusal(404, `No such page. There are /, ${Object.keys(publicRoutes).join(", ")}.`);
  }

  return async (request) => {
    const url = URL.parse(request.url) ?? new URL("unknown:");
    const response = await answer(request, url).catch((error) => {
      // Nobody reads the answer to a request that was given up.
      const isAborted = error instanceof Error && error.name === "AbortError";
      if (!(error instanceof Refusal || error instanceof UsageError || isAborted)) throw error;
      const status = error instanceof Refusal ? error.status : 400;
      return new Response(`${error.message}\n`, { status });
    });
    for (const [name, value] of Object.entries(HEADERS)) response.headers.set(name, value);
    response.headers.set("allow", edits.has(url.pathname) ? "GET, HEAD, POST" : "GET, HEAD");
    return response;
  };
}

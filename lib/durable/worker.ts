/** The entry point of the worker that reads past measurements from the runs, one request at a time. */
import { buffersOf } from "../ring/scratch.ts";
import { errorMessage } from "../support/errors.ts";
import { postReport, serveJob } from "../support/helper-job.ts";
import { Archive, type ArchiveRows } from "./archive.ts";
import type { ArchiveReply, ArchiveRequest } from "./archive-client.ts";
import { OpenRuns } from "./open-runs.ts";

const runs = new OpenRuns();
const archives = new Map<string, Archive>();

function answer({ id, series, method, parameters }: ArchiveRequest): ArchiveReply {
  const key = JSON.stringify(series);
  if (!archives.has(key)) archives.set(key, new Archive(series, runs));
  const archive = archives.get(key)!;
  try {
    return { id, value: Reflect.apply(archive[method], archive, parameters) };
  } catch (error) {
    return { id, error: errorMessage(error) };
  } finally {
    runs.release();
  }
}

function onCommand(request: ArchiveRequest): void {
  const reply = answer(request);
  // Copying the rows would leave garbage on the thread that serves the ports.
  const block = request.method === "read" && (reply.value as ArchiveRows | undefined)?.block;
  postReport(reply, block ? buffersOf(block) : []);
}

serveJob({ onCommand });

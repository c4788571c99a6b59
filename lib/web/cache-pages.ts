/** Reads a stretch of a cache for a download, which may be slower than the daemon. */
import { Follower } from "../follow/follower.ts";
import { type FollowedPage, slicePage } from "../follow/page.ts";
import { idOf } from "../ring/ids.ts";
import { rowBytes } from "../ring/setup.ts";
import type { SharedCache } from "../ring/shared-caches.ts";

/** The oldest rows are the next to be overwritten, so this much is copied at once. */
export const READ_AHEAD_BYTES = 16 * 2 ** 20;

interface CachePages {
  /** Of the first measurement; Infinity if there is none. */
  readonly firstTime: number;
  readonly pages: AsyncGenerator<FollowedPage>;
}

/**
 * The measurements with sequence numbers from `start` up to `end`, as far as the cache holds them
 * now. If the daemon overwrites one before it is read, the download fails: it must not have a hole.
 */
export async function cachePages(
  { source }: SharedCache,
  [start, end]: [number, number],
  readAheadBytes: number = READ_AHEAD_BYTES,
): Promise<CachePages> {
  const follower = new Follower(source, { from: idOf(start) });
  const ahead: FollowedPage[] = [];
  let [left, bytes, hasBegun] = [end - start, 0, false];
  const bytesOf = ({ count, setup }: FollowedPage): number => count * rowBytes(setup.channels);

  async function readAhead(): Promise<void> {
    while (left > 0 && bytes < readAheadBytes) {
      const page = await follower.next(left);
      if (page.missed > 0 && hasBegun) {
        throw new Error("a download was too slow: the cache was overwritten before it was sent");
      }
      // Until the download has begun, it can still begin later.
      if (page.missed > 0) bytes = ahead.length = 0;
      const rows = Math.min(page.count, left - page.missed);
      left = page.count + page.missed > 0 ? left - page.count - page.missed : 0;
      if (rows <= 0) continue;
      ahead.push(slicePage(page, 0, rows));
      bytes += bytesOf(ahead.at(-1)!);
    }
  }

  async function* pages(): AsyncGenerator<FollowedPage> {
    for (let page = ahead.shift(); page; page = ahead.shift()) {
      yield page;
      bytes -= bytesOf(page);
      await readAhead();
    }
  }

  await readAhead();
  hasBegun = true;
  return { firstTime: ahead[0]?.times[0] ?? Infinity, pages: pages() };
}

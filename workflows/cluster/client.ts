/** A caller's connection to a cluster. */

import type { Cluster } from "../../inference/model/shards.ts";
import { checkOptions, checkPositive } from "../../lib/check.ts";
import { checkAccess, isReplyError } from "./access.ts";
import { Placement } from "./placement.ts";
import { openRedis, placeOf } from "./redis.ts";
import { Registry } from "./registry.ts";
import { type Link, Round } from "./round.ts";

/** Options of {@linkcode connect}. */
export interface ConnectOptions {
  /** How many seconds to wait while there is no worker, or Redis is away. Default: 30. */
  readonly patience?: number;
  /** Told once of each worker that is refused, fails or is lost, where the others can go on. */
  readonly onNotice?: (text: string) => void;
}

const TICK = 0.25;

/** Throws `cause`, in plainer words if it is Redis's refusal. */
async function explain({ redis, place }: Link, cause: Error): Promise<never> {
  if (/\bOOM\b/.test(cause?.message)) {
    throw new Error(`Redis at ${place} is out of memory: raise its maxmemory, or free some`, { cause });
  }
  if (isReplyError(cause)) await checkAccess(redis, place);
  throw cause;
}

/** `work`, unless `signal` fires or Redis stops answering. Commands would wait for it without end. */
async function answered<T>(link: Link, work: Promise<T>, signal?: AbortSignal): Promise<T> {
  let timer: ReturnType<typeof setInterval> | undefined;
  const lost = new Promise<never>((_, reject) => {
    let last = link.heard;
    let silent = 0;
    timer = setInterval(() => {
      silent = link.heard === last ? silent + TICK : 0;
      last = link.heard;
      if (signal?.aborted) reject(signal.reason);
      if (silent < link.patience + 1) return;
      reject(new Error(`Redis at ${link.place} has been away for ${link.patience} s: start it again`));
    }, 1000 * TICK);
  });
  try {
    return await Promise.race([work.catch((cause) => explain(link, cause)), lost]);
  } finally {
    clearInterval(timer);
  }
}

/** The workers that have joined the Redis at `url`, for the `cluster` option of `fit`, `compare` and `forecast`. Close it when done. */
export async function connect(url: string, options: ConnectOptions = {}): Promise<Cluster> {
  checkOptions("connect", options, ["patience", "onNotice"]);
  const { patience = 30, onNotice } = options;
  checkPositive("patience", patience);
  const redis = await openRedis(url);
  const registry = new Registry(redis);
  const told = new Set<string>();
  const link: Link = {
    redis,
    registry,
    patience,
    placement: new Placement(),
    place: placeOf(url),
    heard: 0,
    hasLostWorker: false,
    hasLostAll: false,
    notice(text) {
      if (!told.has(text)) onNotice?.(text);
      told.add(text);
    },
  };
  return {
    workers: async () => (await answered(link, registry.membership())).members.length,
    async round(shared, parts, signal) {
      signal?.throwIfAborted();
      const round = new Round(link, shared, parts);
      const ended = new AbortController();
      try {
        return await answered(link, round.run(ended.signal), signal);
      } catch (error) {
        ended.abort();
        round.cancel();
        throw error;
      }
    },
    async close() {
      let timer: ReturnType<typeof setTimeout> | undefined;
      const grace = new Promise((resolve) => timer = setTimeout(resolve, 1000));
      // Cancellations that are on their way get a moment to arrive.
      if (redis.status === "ready") {
        await Promise.race([registry.close().then(() => redis.quit()).catch(() => {}), grace]);
      }
      clearTimeout(timer);
      redis.disconnect();
    },
  };
}

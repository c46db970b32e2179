/**
 * How a worker shows that it is there, with ordinary commands on keys: restricted accounts have neither CLIENT LIST nor
 * channels.
 *
 * A timer cannot tell a dead worker from one in a long step, as it fires in neither. So the worker also pipelines its
 * heartbeats far ahead, each behind a BLPOP that times out. Redis runs them by its own clock while the connection is
 * open, and drops them when it closes.
 */

import type { Redis } from "ioredis";
import { connectedKey, LIFETIME, type Member, REGISTRY, responsiveKey } from "./protocol.ts";

/** Seconds between heartbeats. */
const PERIOD = 0.5;
/** A worker counts as connected until it has missed this many. */
const MISSED_BEATS = 3;
/** Seconds beyond its stall time for which an unresponsive worker still counts as connected. */
const HORIZON = 120;
const MOST_PIPELINED = 1000;

/** A worker's presence in the registry. */
export interface Heartbeat {
  /** Settles once the first heartbeat has been answered. */
  readonly started: Promise<void>;
  stop(): void;
}

/** Keeps `member` in the registry. It counts as responsive until its event loop has stood for `stall` seconds. */
export function startHeartbeat(
  redis: Redis,
  member: Member,
  stall: number,
  onError: (error: Error) => void,
): Heartbeat {
  const entry = JSON.stringify(member);
  const period = Math.max(PERIOD, (stall + HORIZON) / MOST_PIPELINED);
  const depth = Math.ceil((stall + HORIZON) / period);
  const pipeline = redis.duplicate({ lazyConnect: false }).on("error", () => {}); // it connects again by itself
  let pending = 0;

  function renew(connection: Redis, key: string, seconds: number): Promise<unknown> {
    const milliseconds = Math.ceil(1000 * seconds);
    // PEXPIRE needs no memory, so a full Redis is not taken for a lost worker.
    return Promise.all([connection.pexpire(key, milliseconds), connection.set(key, 1, "PX", milliseconds)]);
  }

  function register(connection: Redis): Promise<unknown> {
    return Promise.all([
      renew(connection, connectedKey(member.id), MISSED_BEATS * period),
      connection.sadd(REGISTRY, entry),
      connection.expire(REGISTRY, LIFETIME),
    ]);
  }

  function refill(): void {
    for (; pending < depth; pending++) {
      pipeline.blpop(`${connectedKey(member.id)}:never`, period).catch(onError).finally(() => pending--);
      register(pipeline).catch(onError);
    }
  }

  const respond = (): Promise<unknown> => renew(redis, responsiveKey(member.id), stall);
  // The pipeline must be open before the worker's first long step, which would keep it from connecting.
  const started = Promise.all([respond(), register(pipeline)]).then(() => {}, onError);
  refill();
  const timer = setInterval(() => {
    if (redis.status === "ready") respond().catch(onError);
    refill();
  }, 1000 * Math.min(PERIOD, stall / 3));

  return {
    started,
    stop() {
      clearInterval(timer);
      pipeline.disconnect();
      // These only save the callers a moment, as the keys expire.
      redis.del(connectedKey(member.id), responsiveKey(member.id)).catch(() => {});
      redis.srem(REGISTRY, entry).catch(() => {});
    },
  };
}

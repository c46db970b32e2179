/** The connection to Redis. No message here holds a password. */

import { Redis } from "ioredis";
import process from "node:process";
import { isGranted } from "../../lib/permissions.ts";
import { AccessError, checkAccess, isReplyError } from "./access.ts";

const PASSWORD = "COVARY_REDIS_PASSWORD";

/** BullMQ's settings for a connection. Its check of the version would need INFO, which is in `@dangerous`. */
export function queueSettings(connection: Redis): { connection: Redis; skipVersionCheck: true } {
  return { connection, skipVersionCheck: true };
}

/** The address without its user and password. */
export function placeOf(url: string): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  const misread = parsed && (parsed.pathname + parsed.search + parsed.hash).includes("@");
  if (!misread && parsed?.hostname && ["redis:", "rediss:"].includes(parsed.protocol)) {
    return `${parsed.protocol}//${parsed.host}`;
  }
  throw new TypeError(
    "The address of Redis cannot be read: write redis://HOST:PORT, or rediss:// for TLS, and %-escape a password",
  );
}

/** The address, with the environment's password if it has none. Beside a user's name, ioredis would send an empty one. */
function withPassword(url: string): string {
  const address = new URL(url);
  const password = isGranted({ name: "env", variable: PASSWORD }) ? process.env[PASSWORD] : undefined;
  if (password && !address.password) address.password = encodeURIComponent(password);
  return address.href;
}

/**
 * A connection whose account may do all that a cluster needs. If it is lost later, it comes back by itself, and
 * commands wait for it.
 */
export async function openRedis(url: string): Promise<Redis> {
  const place = placeOf(url);
  const redis = new Redis(withPassword(url), {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: () => 200,
    // The ready check would need INFO. In its place, a command that meets a Redis still loading its data is sent again.
    enableReadyCheck: false,
    reconnectOnError: ({ message }) => message.startsWith("LOADING") && 2,
  });
  let reason: Error | undefined;
  redis.on("error", (error) => reason ??= error);
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    const silence = new Promise((_, reject) =>
      timer = setTimeout(() => reject(new Error("it does not answer")), 10_000)
    );
    await Promise.race([redis.connect().then(() => checkAccess(redis, place)), silence]);
    if (isReplyError(reason)) throw reason; // after a refused SELECT, ioredis goes on in database 0
    return redis;
  } catch (error) {
    redis.disconnect();
    if (error instanceof AccessError) throw error;
    if (globalThis.Deno && !isGranted({ name: "net", host: `${redis.options.host}:${redis.options.port}` })) {
      throw new Error(
        `Covary has no permission to connect to ${place}: run or install it with --allow-net --allow-sys`,
      );
    }
    const { message } = reason ?? error as Error;
    if (/AUTH|WRONGPASS/.test(message)) {
      throw new Error(`Redis at ${place} wants another password: put it in the address, or in ${PASSWORD}`);
    }
    if (isReplyError(reason)) throw new Error(`Redis at ${place} refuses the connection: ${message}`);
    throw new Error(`Redis at ${place} cannot be reached (${message}): start redis-server there, or check the address`);
  } finally {
    clearTimeout(timer);
  }
}

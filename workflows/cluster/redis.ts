/** The connection to Redis, and the names of what is kept there. No message here holds a password. */

import { Redis } from "ioredis";
import process from "node:process";
import { isGranted } from "../../lib/permissions.ts";

/** Every worker listens here, which shows that it is connected. Its jobs come in a queue of its own. */
export const LOBBY = "covary";
export const queueOf = (id: string): string => `covary-${id}`;
/** A worker renews this key while it responds. One that is frozen or cut off stays connected, but does not. */
export const pulseKey = (id: string): string => `covary:pulse:${id}`;
/** Raised whenever a request or an answer changes its form or its meaning. */
export const VERSION = 2;
/** Requests and answers expire after so many seconds, so an abandoned run leaves nothing for long. */
export const LIFETIME = 3600;

/** What a job holds. The request itself is binary, under the names that follow. */
export type Ticket = Readonly<{ round: string; index: number; attempt?: number; version?: number }>;

export const sharedKey = (round: string): string => `covary:${round}:shared`;
export const partKey = ({ round, index }: Ticket): string => `covary:${round}:part:${index}`;
export const answerKey = ({ round, index, attempt }: Ticket): string =>
  `covary:${round}:answer:${index}${attempt ? `:${attempt}` : ""}`;
/** A list that workers push to, which wakes the caller. */
export const bellKey = (round: string): string => `covary:${round}:bell`;

/** An answer, or an error. A `refusal` is about the worker and not the request, so any other may do better. */
export type Reply = { answer: unknown } | { failure: string; factorization: boolean; refusal?: boolean };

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

/** A connection that has worked once. If it is lost later, it comes back by itself, and commands wait for it. */
export async function openRedis(url: string): Promise<Redis> {
  const place = placeOf(url);
  const variable = "COVARY_REDIS_PASSWORD";
  const password = isGranted({ name: "env", variable }) ? process.env[variable] : undefined;
  const redis = new Redis(url, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: () => 200,
    ...password && { password },
  });
  let reason: Error | undefined;
  redis.on("error", (error) => reason ??= error);
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    const silence = new Promise((_, reject) =>
      timer = setTimeout(() => reject(new Error("it does not answer")), 10_000)
    );
    await Promise.race([redis.connect().then(() => redis.ping()), silence]);
    return redis;
  } catch (error) {
    redis.disconnect();
    if (globalThis.Deno && !isGranted({ name: "net", host: `${redis.options.host}:${redis.options.port}` })) {
      throw new Error(
        `Covary has no permission to connect to ${place}: run or install it with --allow-net --allow-sys`,
      );
    }
    const { message } = reason ?? error as Error;
    throw new Error(
      /AUTH|WRONGPASS/.test(message)
        ? `Redis at ${place} wants another password: put it in the address, or in ${variable}`
        : `Redis at ${place} cannot be reached (${message}): start redis-server there, or check the address`,
    );
  } finally {
    clearTimeout(timer);
  }
}

/** Whether a Redis account may do all that a cluster needs. */

import { createHash } from "node:crypto";
import type { Redis } from "ioredis";
import { queueOf } from "./protocol.ts";

const SCRIPT = "return";

/**
 * A harmless call of each command that Covary or BullMQ's scripts run. `$` starts the name of a scratch key. Redis 7.0
 * does not say which command it has refused to a script, so each must be tried outside one.
 */
const CALLS = [
  ["SET $text 1", "GET $text", "MGET $text", "INCR $text", "EXISTS $text", "EXPIRE $text 60", "PEXPIRE $text 60000"],
  ["HSET $hash a 1", "HMSET $hash a 1", "HINCRBY $hash a 1"],
  ["HGET $hash a", "HMGET $hash a", "HGETALL $hash", "HEXISTS $hash a"],
  ["LPUSH $list a", "RPUSH $list a", "RPOPLPUSH $list $list", "BLPOP $list 0.01"],
  ["LLEN $list", "LRANGE $list 0 0", "LTRIM $list 0 0", "LREM $list 0 a"],
  ["SADD $set a", "SCARD $set", "SMEMBERS $set", "SREM $set a"],
  ["ZADD $sorted 1 a 2 b", "ZCARD $sorted", "ZRANGE $sorted 0 0", "ZRANGEBYSCORE $sorted 0 0"],
  ["BZPOPMIN $sorted 0.01", "ZPOPMIN $sorted"],
  ["XADD $stream * a 1", "XTRIM $stream MAXLEN 0"],
  [`EVAL ${SCRIPT} 1 $queue`, `EVALSHA ${createHash("sha1").update(SCRIPT).digest("hex")} 1 $queue`],
  ["DEL $text $hash $list $set $sorted $stream"],
].flat().map((call) => call.split(" "));

/** Every command that a cluster needs. None is in `@admin` or `@dangerous`. */
export const COMMANDS: readonly string[] = CALLS.map(([command]) => command);

/** Redis refuses a command or a key that the cluster needs. */
export class AccessError extends Error {}

/** Whether this is Redis's own answer to a command. */
export const isReplyError = (error: unknown): boolean => (error as Error | undefined)?.name === "ReplyError";

/** Throws an {@linkcode AccessError} that names all that the account lacks, if it lacks anything. */
export async function checkAccess(redis: Redis, place: string): Promise<void> {
  const id = crypto.randomUUID();
  function expand(word: string): string {
    if (word === "$queue") return `bull:${queueOf(id)}:scratch`;
    return word.replace("$", `covary:scratch:${id}:`);
  }
  const errors = await Promise.all(
    CALLS.map(([command, ...words]) =>
      redis.call(command, ...words.map(expand)).then(() => "", ({ message }: Error) => message)
    ),
  );
  const refused = (pattern: RegExp): string => COMMANDS.filter((_, i) => pattern.test(errors[i])).join(", ");
  const denied = refused(/^NOPERM .* to run /);
  const unknown = refused(/^ERR unknown command/);
  const problems = [
    denied && `does not let this account run ${denied}: grant that with ACL SETUSER`,
    unknown && `does not know ${unknown}: a cluster needs Redis 6 or later, with that not renamed or disabled`,
    refused(/^NOPERM .*\bkey/) && "does not let this account use the cluster's keys: grant ~covary:* ~bull:covary-*",
  ].filter(Boolean);
  if (problems.length > 0) throw new AccessError(`Redis at ${place} ${problems.join(". It ")}`);
}

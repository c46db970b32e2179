/** Handing rounds of work to a cluster. BullMQ gives out the jobs, and gives out again those of a worker that is lost. */

import { Queue } from "bullmq";
import { Buffer } from "node:buffer";
import { FactorizationError } from "../../lib/backend/runner.ts";
import { checkOptions, checkPositive } from "../../lib/check.ts";
import {
  answerKey,
  bellKey,
  LIFETIME,
  openRedis,
  partKey,
  placeOf,
  QUEUE,
  type Reply,
  sharedKey,
  type Ticket,
} from "./redis.ts";
import type { Cluster } from "./shards.ts";
import { fromWire, toWire } from "./wire.ts";

/** Options of {@linkcode connect}. */
export interface ConnectOptions {
  /** How many seconds to wait while there is no worker, or Redis is away. Default: 30. */
  readonly patience?: number;
}

const JOBS = { attempts: 3, backoff: 200, removeOnComplete: true, removeOnFail: { age: LIFETIME } };

/** The workers that have joined the Redis at `url`, for the `cluster` option of `fit` and `compare`. Close it when done. */
export async function connect(url: string, options: ConnectOptions = {}): Promise<Cluster> {
  checkOptions("connect", options, ["patience"]);
  const { patience = 30 } = options;
  checkPositive("patience", patience);
  const redis = await openRedis(url);
  const queue = new Queue<Ticket>(QUEUE, { connection: redis }).on("error", () => {}); // `answered` reports a lasting one

  /** `work`, unless Redis stays away. */
  const answered = async <T>(work: Promise<T>): Promise<T> => {
    let [timer, away]: [ReturnType<typeof setInterval> | undefined, number] = [undefined, 0];
    const lost = new Promise<never>((_, reject) =>
      timer = setInterval(() => {
        away = redis.status === "ready" ? 0 : away + 0.25;
        if (away > patience) {
          reject(new Error(`Redis at ${placeOf(url)} has been away for ${patience} s: start it, and run again`));
        }
      }, 250)
    );
    return await Promise.race([work, lost]).finally(() => clearInterval(timer));
  };
  const workers = (): Promise<number> => queue.getWorkersCount();

  async function round(shared: object, parts: readonly object[]): Promise<unknown[]> {
    const [name, [common, ...own]] = [crypto.randomUUID(), [shared, ...parts].map((tree) => Buffer.from(toWire(tree)))];
    const tickets = parts.map((_, index): Ticket => ({ round: name, index }));
    const [replies, idOf] = [new Map<number, Reply>(), ({ index }: Ticket): string => `${name}-${index}`];
    const waiting = (): Ticket[] => tickets.filter(({ index }) => !replies.has(index));
    /** A job that is there already is not added twice. So this also puts back whatever a restart of Redis has lost. */
    const post = (some: readonly Ticket[]): Promise<unknown> =>
      Promise.all([
        redis.set(sharedKey(name), common, "EX", LIFETIME),
        ...some.map((ticket) => redis.set(partKey(ticket), own[ticket.index], "EX", LIFETIME)),
        queue.addBulk(some.map((data) => ({ name: "request", data, opts: { ...JOBS, jobId: idOf(data) } }))),
      ]);
    let alone = 0;
    const lookAfter = async (some: readonly Ticket[]): Promise<void> => {
      alone = await workers() > 0 ? 0 : alone + 1;
      if (alone >= patience) {
        throw new Error(`No worker has joined for ${patience} s: start covary worker --redis ${placeOf(url)}`);
      }
      const jobs = await Promise.all(some.map((ticket) => queue.getJob(idOf(ticket))));
      for (const job of jobs) {
        if (await job?.isFailed()) {
          throw new Error(`Workers keep failing on one job (${job!.failedReason}): check their memory`);
        }
      }
      if (jobs.includes(undefined) || !await redis.expire(sharedKey(name), LIFETIME)) await post(some);
    };

    try {
      await post(tickets);
      while (replies.size < tickets.length) {
        const [rung, some] = [await redis.blpop(bellKey(name), 1), waiting()];
        const asked = rung ? some.filter(({ index }) => index === Number(rung[1])) : some;
        const found = await Promise.all(asked.map((ticket) => redis.getBuffer(answerKey(ticket))));
        found.forEach((bytes, i) => bytes && replies.set(asked[i].index, fromWire(new Uint8Array(bytes)) as Reply));
        if (!rung && waiting().length > 0) await lookAfter(waiting());
      }
    } finally {
      // A job that outlives its request finds none, and ends at once.
      redis.del(sharedKey(name), bellKey(name), ...tickets.map(partKey), ...tickets.map(answerKey)).catch(() => {});
    }
    return tickets.map(({ index }) => {
      const reply = replies.get(index)!;
      if ("failure" in reply) throw new (reply.factorization ? FactorizationError : Error)(reply.failure);
      return reply.answer;
    });
  }

  return {
    workers: () => answered(workers()),
    round: (shared, parts) => answered(round(shared, parts)),
    async close() {
      if (redis.status === "ready") await queue.close().then(() => redis.quit());
      redis.disconnect();
    },
  };
}

/** Handing rounds of work to a cluster. BullMQ gives out the jobs, and gives out again those of a worker that is lost. */

import { Queue } from "bullmq";
import { Buffer } from "node:buffer";
import type { Cluster } from "../../inference/training/shards/shards.ts";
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

  /** `work`, unless Redis stops answering. A round hears from it every second. */
  let heard = 0;
  const answered = async <T>(work: Promise<T>): Promise<T> => {
    let timer: ReturnType<typeof setInterval> | undefined;
    const lost = new Promise<never>((_, reject) => {
      let last = heard;
      let silent = 0;
      timer = setInterval(() => {
        silent = heard === last ? silent + 0.25 : 0;
        last = heard;
        if (silent < patience + 1) return;
        reject(new Error(`Redis at ${placeOf(url)} has been away for ${patience} s: start it, and run again`));
      }, 250);
    });
    return await Promise.race([work, lost]).finally(() => clearInterval(timer));
  };
  /** Whether some worker is renewing its hold on a job. One that is frozen stays connected, but does not. */
  const isBusy = async (): Promise<boolean> => {
    const locks = (await queue.getActive(0, 100)).flatMap((job) => job ? `${queue.toKey(job.id!)}:lock` : []);
    return locks.length > 0 && await redis.exists(...locks) > 0;
  };
  const workers = (): Promise<number> => queue.getWorkersCount();

  async function round(shared: object, parts: readonly object[], signal?: AbortSignal): Promise<unknown[]> {
    const name = crypto.randomUUID();
    const [common, ...own] = [shared, ...parts].map((tree) => Buffer.from(toWire(tree)));
    const tickets = parts.map((_, index): Ticket => ({ round: name, index }));
    const replies = new Map<number, Reply>();
    const idOf = ({ index }: Ticket): string => `${name}-${index}`;
    const waiting = (): Ticket[] => tickets.filter(({ index }) => !replies.has(index));
    /** A job that is there already is not added twice. So this also puts back whatever a restart of Redis has lost. */
    const post = (some: readonly Ticket[]): Promise<unknown> =>
      Promise.all([
        redis.set(sharedKey(name), common, "EX", LIFETIME),
        ...some.map((ticket) => redis.set(partKey(ticket), own[ticket.index], "EX", LIFETIME)),
        queue.addBulk(some.map((data) => ({ name: "request", data, opts: { ...JOBS, jobId: idOf(data) } }))),
      ]);
    let alone = 0;
    let idle = 0;
    const lookAfter = async (some: readonly Ticket[]): Promise<void> => {
      alone = await workers() > 0 ? 0 : alone + 1;
      if (alone >= patience) {
        throw new Error(`No worker has joined for ${patience} s: start covary worker --redis ${placeOf(url)}`);
      }
      idle = await isBusy() ? 0 : idle + 1;
      if (idle >= 4 * patience) {
        throw new Error(`The workers have done nothing for ${4 * patience} s: start them again`);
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
        const rung = await redis.blpop(bellKey(name), 1);
        const some = waiting();
        heard++;
        signal?.throwIfAborted();
        if (rung) idle = 0;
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
    round: (...request) => answered(round(...request)),
    async close() {
      const timer = setTimeout(() => redis.disconnect(), 2000);
      if (redis.status === "ready") await queue.close().then(() => redis.quit()).catch(() => {}); // nothing is left to lose
      clearTimeout(timer);
      redis.disconnect();
    },
  };
}

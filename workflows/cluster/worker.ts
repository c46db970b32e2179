/** A worker: it keeps the shards that it has read, and answers requests about them on its own device. */

import { Worker as Consumer } from "bullmq";
import { Buffer } from "node:buffer";
import { realpathSync, statSync } from "node:fs";
import { isAbsolute, relative, resolve, sep } from "node:path";
import { methodOf } from "../../inference/methods/catalogue.ts";
import { type Requests, service } from "../../inference/training/shards/service.ts";
import { type Store, storeOf } from "../../inference/training/shards/store.ts";
import { FactorizationError } from "../../lib/backend/runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions, checkPositive } from "../../lib/check.ts";
import { type FilePart, partBatches } from "../../lib/table/shards.ts";
import { type Challenge, runTrial } from "../compare/trial.ts";
import {
  answerKey,
  bellKey,
  LIFETIME,
  openRedis,
  partKey,
  QUEUE,
  type Reply,
  sharedKey,
  type Ticket,
} from "./redis.ts";
import { fromWire, toWire } from "./wire.ts";

/** Options of {@linkcode startWorker}. */
export interface WorkerOptions extends DeviceOptions {
  /** The folder that the paths of shards start from. Nothing outside it is read. Default: the current one. */
  readonly folder?: string;
  /** After so many seconds of silence from this worker, its job goes to another. Default: 30. */
  readonly stall?: number;
}

/** A worker that has joined. */
export interface Worker {
  /** Finishes the job in hand, and leaves. */
  close(): Promise<void>;
}

type Request = { name: keyof Requests; part: FilePart } | { name: "trial" } & Challenge;

const MOST_STORES = 256;

/** The real path of a shard, after links. */
function pathWithin(folder: string, { path, size }: FilePart): string {
  const isInside = (own: string): boolean =>
    relative(folder, own).split(sep)[0] !== ".." && !isAbsolute(relative(folder, own));
  const named = resolve(folder, path);
  const found = isInside(named) ? statSync(named, { throwIfNoEntry: false }) : undefined;
  if (!found?.isFile() || !isInside(realpathSync(named))) {
    throw new RangeError(`A worker has no ${path} under its folder: name shards by paths that start from its --folder`);
  }
  if (found.size !== size) throw new RangeError(`A worker's ${path} is not the caller's: give all the same files`);
  return realpathSync(named);
}

/** Joins the cluster at the Redis `url`, and takes jobs until it is closed. */
export async function startWorker(url: string, options: WorkerOptions = {}): Promise<Worker> {
  checkOptions("startWorker", options, ["folder", "stall", ...DEVICE_OPTIONS]);
  const { folder: given = ".", stall = 30, ...device } = options;
  checkPositive("stall", stall);
  if (!statSync(given, { throwIfNoEntry: false })?.isDirectory()) {
    throw new RangeError(`${given} is no folder: name the one that holds the shards`);
  }
  const folder = realpathSync(given);
  const answers = service(methodOf, device);
  const stores = new Map<string, Store>();
  const redis = await openRedis(url);

  async function storeFor(part: FilePart): Promise<Store> {
    const path = pathWithin(folder, part);
    const name = JSON.stringify([part, statSync(path).mtimeMs]);
    const notices: string[] = [];
    const store = stores.get(name) ??
      {
        ...await storeOf(partBatches({ ...part, path }, (notice) => notices.push(`${part.path}: ${notice}`))),
        notices,
      };
    stores.delete(name);
    stores.set(name, store);
    for (const [oldest, own] of [...stores].slice(0, -MOST_STORES)) (own.close(), stores.delete(oldest));
    return store;
  }
  async function replyTo(request: Request): Promise<Reply> {
    try {
      if (request.name === "trial") return { answer: await runTrial(request, device) };
      if (!Object.hasOwn(answers, request.name)) {
        throw new TypeError("A worker does not know this request: run one release everywhere");
      }
      return { answer: await answers[request.name](await storeFor(request.part), request as never) };
    } catch (error) {
      return { failure: (error as Error).message, factorization: error instanceof FactorizationError };
    }
  }

  const consumer = new Consumer<Ticket>(QUEUE, async ({ data: ticket }) => {
    const halves = await redis.mgetBuffer(sharedKey(ticket.round), partKey(ticket));
    if (halves.includes(null)) return;
    const reply = await replyTo(Object.assign({}, ...halves.map((bytes) => fromWire(new Uint8Array(bytes!)))));
    // A second answer to one job takes the place of the first, so nothing counts twice.
    const bell = bellKey(ticket.round);
    await redis.multi().set(answerKey(ticket), Buffer.from(toWire(reply)), "EX", LIFETIME).rpush(bell, ticket.index)
      .expire(bell, LIFETIME).exec();
  }, {
    connection: redis,
    lockDuration: Math.ceil(1000 * stall),
    stalledInterval: Math.ceil(500 * stall),
    maxStalledCount: 3,
    runRetryDelay: 500,
  });
  await consumer.on("error", () => {}).waitUntilReady(); // it connects again by itself

  return {
    async close() {
      await consumer.close(redis.status !== "ready");
      redis.disconnect();
      for (const store of stores.values()) store.close();
    },
  };
}

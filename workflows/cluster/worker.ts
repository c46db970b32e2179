/** A worker: it keeps the shards that it has read, and answers requests about them on its own device. */

import { Queue, Worker as Consumer } from "bullmq";
import { Buffer } from "node:buffer";
import { realpathSync, statSync } from "node:fs";
import { hostname } from "node:os";
import process from "node:process";
import { methodOf } from "../../inference/methods/catalogue.ts";
import { type Requests, service } from "../../inference/training/shards/service.ts";
import { FactorizationError } from "../../lib/backend/runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions, checkPositive } from "../../lib/check.ts";
import type { FilePart } from "../../lib/table/shards.ts";
import { type Challenge, runTrial } from "../compare/trial.ts";
import {
  answerKey,
  bellKey,
  LIFETIME,
  LOBBY,
  openRedis,
  partKey,
  pulseKey,
  queueOf,
  type Reply,
  sharedKey,
  type Ticket,
  VERSION,
} from "./redis.ts";
import { badgeOf } from "./roster.ts";
import { Refusal, shelfIn } from "./shelf.ts";
import { fromWire, toWire } from "./wire.ts";

/** Options of {@linkcode startWorker}. */
export interface WorkerOptions extends DeviceOptions {
  /** The folder that the paths of shards start from. Nothing outside it is read. Default: the current one. */
  readonly folder?: string;
  /** After so many seconds of silence from this worker, its job goes to another. Default: 30. */
  readonly stall?: number;
  /** What callers' errors call it. Default: the machine's name and the process's number. */
  readonly name?: string;
  /** Told of each shard that it reads, and of each job that it cannot do or that is cancelled. */
  readonly onLog?: (line: string) => void;
}

/** A worker that has joined. */
export interface Worker {
  /** Finishes the job in hand, and leaves. */
  close(): Promise<void>;
}

type Request = { name: keyof Requests; part: FilePart } | { name: "trial" } & Challenge;

/** Milliseconds between looks at whether the job in hand is still wanted. */
const WATCH = 250;

/** Joins the cluster at the Redis `url`, and takes jobs until it is closed. */
export async function startWorker(url: string, options: WorkerOptions = {}): Promise<Worker> {
  checkOptions("startWorker", options, ["folder", "stall", "name", "onLog", ...DEVICE_OPTIONS]);
  const { folder = ".", stall = 30, name = `${hostname()}-${process.pid}`, onLog: log = () => {}, ...device } = options;
  checkPositive("stall", stall);
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw new RangeError(`${folder} is no folder: name the one that holds the shards`);
  }
  const id = crypto.randomUUID();
  const shelf = shelfIn(realpathSync(folder), log);
  const answers = service(methodOf, device);
  const redis = await openRedis(url);

  async function answerTo(
    { version = 1 }: Ticket,
    halves: readonly Uint8Array[],
    signal: AbortSignal,
  ): Promise<unknown> {
    if (version !== VERSION) {
      throw new Refusal(
        `${name} speaks version ${VERSION} of the requests, and the caller ${version}: run one release everywhere`,
      );
    }
    const request: Request = Object.assign({}, ...halves.map((bytes) => fromWire(new Uint8Array(bytes))));
    if (request.name === "trial") return await runTrial(request, device, signal);
    if (!Object.hasOwn(answers, request.name)) {
      throw new Refusal("It does not know this request: run one release everywhere");
    }
    return await answers[request.name](await shelf.storeFor(request.part, signal), request as never, signal);
  }

  /** The reply, or none if the caller has withdrawn the request. */
  async function replyTo(ticket: Ticket): Promise<Reply | undefined> {
    const halves = await redis.mgetBuffer(sharedKey(ticket.round), partKey(ticket));
    if (halves.includes(null)) return undefined;
    const wanted = new AbortController();
    const watch = setInterval(
      () => redis.exists(sharedKey(ticket.round)).then((there) => there || wanted.abort(), () => {}),
      WATCH,
    );
    try {
      return { answer: await answerTo(ticket, halves as Uint8Array[], wanted.signal) };
    } catch (error) {
      if (wanted.signal.aborted) return void log("A job was cancelled.");
      const { message: failure } = error as Error;
      const factorization = error instanceof FactorizationError; // an ordinary step of a line search
      if (!factorization) log(`Cannot do a job: ${failure}`);
      return { failure, factorization, refusal: error instanceof Refusal };
    } finally {
      clearInterval(watch);
    }
  }

  async function work({ data: ticket }: { data: Ticket }): Promise<void> {
    const reply = await replyTo(ticket);
    if (!reply) return;
    const bell = bellKey(ticket.round);
    await redis.multi().set(answerKey(ticket), Buffer.from(toWire(reply)), "EX", LIFETIME).rpush(bell, ticket.index)
      .expire(bell, LIFETIME).exec().catch((error) =>
        log(`Cannot answer: ${(error.previousErrors?.[0] ?? error).message}`)
      );
  }

  const lease = Math.ceil(1000 * stall);
  // Renewing a key needs no memory, so a full Redis is not taken for a lost worker.
  const beat = async (): Promise<unknown> =>
    await redis.pexpire(pulseKey(id), lease) || redis.set(pulseKey(id), 1, "PX", lease);
  await beat().catch((error) => log(`Cannot announce itself yet: ${error.message}`));
  const pulse = setInterval(() => redis.status === "ready" && beat().catch(() => {}), Math.min(500, lease / 3));
  const settings = { connection: redis, lockDuration: lease, skipStalledCheck: true, runRetryDelay: 500 };
  const consumers = [
    new Consumer<Ticket>(queueOf(id), work, settings),
    new Consumer<Ticket>(LOBBY, work, { ...settings, name: badgeOf({ version: VERSION, id, name }) }), // only version 1 sends jobs there
  ];
  await Promise.all(consumers.map((own) => own.on("error", () => {}).waitUntilReady())); // they connect again by themselves

  return {
    async close() {
      const cut = redis.status !== "ready";
      for (const own of consumers) await own.close(cut);
      clearInterval(pulse);
      if (!cut) {
        const queue = new Queue(queueOf(id), { connection: redis }).on("error", () => {});
        await queue.obliterate({ force: true }).finally(() => queue.close()).catch(() => {}); // it is only tidiness
      }
      redis.disconnect();
      shelf.close();
    },
  };
}

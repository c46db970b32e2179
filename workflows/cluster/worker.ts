/** A worker: it keeps the shards that it has read, and answers requests about them on its own device. */

import { Worker as Consumer } from "bullmq";
import { Buffer } from "node:buffer";
import { realpathSync, statSync } from "node:fs";
import { hostname } from "node:os";
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import { methodOf } from "../../inference/methods/catalogue.ts";
import { type Requests, service } from "../../inference/training/shards/service.ts";
import { sharedLoops } from "../../lib/backend/lockstep.ts";
import { FactorizationError } from "../../lib/backend/runner.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkOptions, checkPositive } from "../../lib/check.ts";
import type { FilePart } from "../../lib/table/shards.ts";
import { type Challenge, runTrial } from "../compare/trial.ts";
import { answersTo, type Task } from "../forecast/tasks.ts";
import { AccessError, checkAccess, isReplyError } from "./access.ts";
import { type Heartbeat, startHeartbeat } from "./heartbeat.ts";
import {
  answerKey,
  completedKey,
  LIFETIME,
  partKey,
  queueOf,
  type Reply,
  sharedKey,
  type Ticket,
  VERSION,
} from "./protocol.ts";
import { openRedis, placeOf, queueSettings } from "./redis.ts";
import { Registry } from "./registry.ts";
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

type Request = { name: keyof Requests; part: FilePart } | { name: "trial" } & Challenge | {
  name: "series";
  tasks: Task[];
};

/** Milliseconds between looks at whether the job in hand is still wanted. */
const WATCH = 250;
/** Milliseconds between checks of an account that Redis has refused something. */
const RECHECK = 1000;

/** Joins the cluster at the Redis `url`, and takes jobs until it is closed. */
export async function startWorker(url: string, options: WorkerOptions = {}): Promise<Worker> {
  checkOptions("startWorker", options, ["folder", "stall", "name", "onLog", ...DEVICE_OPTIONS]);
  const { folder = ".", stall = 30, name = `${hostname()}-${process.pid}`, onLog: log = () => {}, ...device } = options;
  checkPositive("stall", stall);
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw new RangeError(`${folder} is no folder: name the one that holds the shards`);
  }
  const member = { id: crypto.randomUUID(), name, version: VERSION };
  const shelf = shelfIn(realpathSync(folder), log);
  const answers = service(methodOf, device);
  const redis = await openRedis(url);

  async function answerTo(halves: readonly Uint8Array[], signal: AbortSignal): Promise<unknown> {
    const request: Request = Object.assign({}, ...halves.map((bytes) => fromWire(new Uint8Array(bytes))));
    if (request.name === "trial") return await runTrial(request, device, signal);
    if (request.name === "series") return await answersTo(sharedLoops(signal), request.tasks);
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
      return { answer: await answerTo(halves as Uint8Array[], wanted.signal) };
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
    const completed = completedKey(ticket.round);
    await Promise.all([
      redis.set(answerKey(ticket), Buffer.from(toWire(reply)), "EX", LIFETIME),
      redis.rpush(completed, ticket.index),
      redis.expire(completed, LIFETIME),
    ]).catch((error) => {
      log(`Cannot answer: ${error.message}`);
      onError(error);
    });
  }

  let heartbeat: Heartbeat | undefined;
  let isChecking = false;
  let isClosed = false;

  /** While its account lacks something, the worker stays out of the registry: it could not do the jobs that came. */
  async function onError(error: Error): Promise<void> {
    if (!isReplyError(error) || isChecking || isClosed) return; // a lost connection comes back by itself
    isChecking = true;
    while (!isClosed) {
      const denial = await checkAccess(redis, placeOf(url)).catch((error: Error) => error);
      if (!(denial instanceof AccessError)) break;
      if (heartbeat) log(denial.message);
      heartbeat?.stop();
      heartbeat = undefined;
      await delay(RECHECK);
    }
    if (!isClosed) heartbeat ??= startHeartbeat(redis, member, stall, onError);
    isChecking = false;
  }

  const consumer = new Consumer<Ticket>(queueOf(member.id), work, {
    ...queueSettings(redis),
    lockDuration: Math.ceil(1000 * stall),
    skipStalledCheck: true,
    runRetryDelay: 500,
  });
  await consumer.on("error", onError).on("failed", (_, error) => onError(error)).waitUntilReady();
  heartbeat ??= startHeartbeat(redis, member, stall, onError);
  await heartbeat.started;

  return {
    async close() {
      isClosed = true;
      const isCutOff = redis.status !== "ready";
      await consumer.close(isCutOff);
      heartbeat?.stop();
      if (!isCutOff) {
        const registry = new Registry(redis);
        await registry.forget(member);
        await registry.close();
      }
      redis.disconnect();
      shelf.close();
    },
  };
}

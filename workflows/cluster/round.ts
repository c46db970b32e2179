/** One round of jobs. Each worker has one in hand at a time, so that it is known what a lost worker was doing. */

import type { Redis } from "ioredis";
import { Buffer } from "node:buffer";
import { FactorizationError } from "../../lib/backend/runner.ts";
import { checkAccess } from "./access.ts";
import type { Placement } from "./placement.ts";
import {
  answerKey,
  completedKey,
  LIFETIME,
  type Member,
  partKey,
  type Reply,
  sharedKey,
  type Ticket,
  VERSION,
} from "./protocol.ts";
import type { Registry } from "./registry.ts";
import { fromWire, toWire } from "./wire.ts";

/** What a connection keeps from round to round. */
export interface Link {
  readonly redis: Redis;
  readonly registry: Registry;
  readonly placement: Placement;
  /** The address, without its password. */
  readonly place: string;
  readonly patience: number;
  notice(text: string): void;
  /** Counts what is heard from Redis. */
  heard: number;
  /** Whether some worker has been lost, and whether none has come in its place. */
  hasLostWorker: boolean;
  hasLostAll: boolean;
}

interface Job {
  ticket: Ticket;
  readonly bytes: Buffer;
  /** What it reads, if it is about a shard. Any other job stands alone: its failure is its answer, as text. */
  readonly shard?: string;
  worker?: Member;
  /** For how many seconds that worker has been away. */
  away: number;
  /** What has gone wrong with it so far. */
  readonly failures: string[];
  outcome?: { answer: unknown };
}

/** Seconds from one look at the workers to the next, while no answer comes. */
const TICK = 0.25;
/** A worker that is away for longer than this is not just connecting again. */
const MOST_AWAY = 1.5;
const UNRESPONSIVE_PATIENCES = 4;
const MOST_FAILURES = 3;

function versionMismatch({ name, version }: Member): string {
  return `The worker ${name} speaks version ${version} of the requests, and this is version ${VERSION}: run one release everywhere`;
}

export class Round {
  readonly #link: Link;
  readonly #name = crypto.randomUUID();
  readonly #shared: Buffer;
  readonly #jobs: Job[];
  #members: readonly Member[] = [];
  #unresponsive: readonly Member[] = [];
  /** For how many seconds there has been no worker. */
  #alone = 0;

  constructor(link: Link, shared: object, parts: readonly object[]) {
    this.#link = link;
    this.#shared = Buffer.from(toWire(shared));
    this.#jobs = parts.map((own, index) => ({
      ticket: { round: this.#name, index, attempt: 0 },
      bytes: Buffer.from(toWire(own)),
      shard: "part" in own ? JSON.stringify(own.part) : undefined,
      away: 0,
      failures: [],
    }));
  }

  /** The answers. A job that stands alone has none if all the workers were lost before its turn. */
  async run(signal?: AbortSignal): Promise<unknown[]> {
    const { redis } = this.#link;
    try {
      await Promise.all([this.#post(), this.#findWorkers()]);
      while (this.#open().length > 0) {
        signal?.throwIfAborted();
        await this.#dispatch();
        const completed = await redis.blpop(completedKey(this.#name), TICK);
        this.#link.heard++;
        await (completed ? this.#collect(this.#jobs[Number(completed[1])]) : this.#supervise());
      }
      return this.#jobs.map(({ outcome }) => outcome!.answer);
    } finally {
      this.cancel();
    }
  }

  /** Removes the request. Workers see that, and drop its jobs. */
  cancel(): void {
    const own = this.#jobs.flatMap(({ ticket }) => [partKey(ticket), answerKey(ticket)]);
    this.#link.redis.del(sharedKey(this.#name), completedKey(this.#name), ...own).catch(() => {}); // they also expire
  }

  #open(): Job[] {
    return this.#jobs.filter(({ outcome }) => !outcome);
  }

  async #post(): Promise<void> {
    const set = (key: string, bytes: Buffer): Promise<unknown> => this.#link.redis.set(key, bytes, "EX", LIFETIME);
    await Promise.all([
      set(sharedKey(this.#name), this.#shared),
      ...this.#open().map(({ ticket, bytes }) => set(partKey(ticket), bytes)),
    ]);
  }

  async #findWorkers(): Promise<void> {
    const { redis, registry, place, notice } = this.#link;
    const { members, unresponsive, incompatible } = await registry.membership();
    if (members.length === 0 && this.#alone > 0 && this.#alone % MOST_AWAY === 0) { // is there a reason that none comes?
      await checkAccess(redis, place);
      const refused = [...incompatible, ...await registry.unregistered()];
      if (refused.length > 0) throw new Error(refused.map(versionMismatch).join(". "));
    }
    for (const worker of incompatible) notice(versionMismatch(worker));
    this.#members = members;
    this.#unresponsive = unresponsive;
    if (members.length > 0) this.#link.hasLostAll = false;
  }

  async #dispatch(): Promise<void> {
    const { placement, registry } = this.#link;
    const ofShards = this.#jobs.filter(({ shard }) => shard !== undefined);
    const places = placement.place(ofShards.map(({ shard }) => shard!), this.#members);
    const placed = new Map(ofShards.map((job, i) => [job, places[i]]));
    const busy = new Set(this.#open().map(({ worker }) => worker?.id));
    const sent: Promise<void>[] = [];
    for (const job of this.#open().filter(({ worker }) => !worker)) {
      const reasons = job.shard && placement.deadEnd(job.shard, this.#members);
      if (reasons) throw new Error(reasons.slice(0, MOST_FAILURES).join(". "));
      const worker = job.shard ? placed.get(job) : this.#members.find(({ id }) => !busy.has(id));
      if (!worker || busy.has(worker.id)) continue;
      busy.add(worker.id);
      job.worker = worker;
      job.away = 0;
      job.ticket = { ...job.ticket, attempt: job.ticket.attempt + 1 }; // so a late answer counts for nothing
      sent.push(registry.send(worker, job.ticket));
    }
    await Promise.all(sent);
  }

  /** Takes a job back from its worker. Unless it is the `last` time, it goes out again. */
  #takeBack(job: Job, failure: string, last = job.failures.length + 1 >= MOST_FAILURES): void {
    job.worker = undefined;
    job.failures.push(failure);
    const all = [...new Set(job.failures)].join(". ");
    if (!last) this.#link.notice(failure);
    else if (job.shard) throw new Error(all);
    else job.outcome = { answer: all };
  }

  async #collect(job: Job): Promise<void> {
    const bytes = job.worker && !job.outcome && await this.#link.redis.getBuffer(answerKey(job.ticket));
    if (!bytes) return;
    const reply = fromWire(new Uint8Array(bytes)) as Reply;
    if ("answer" in reply) {
      job.outcome = reply;
      return;
    }
    if (reply.factorization) throw new FactorizationError(reply.failure);
    const failure = `The worker ${job.worker!.name} failed: ${reply.failure}`;
    if (job.shard) this.#link.placement.refuse(job.shard, job.worker!, failure);
    if (!reply.refusal || !job.shard) return this.#takeBack(job, failure);
    job.worker = undefined;
    if (this.#members.length > 1) this.#link.notice(failure);
  }

  async #supervise(): Promise<void> {
    const { redis } = this.#link;
    await this.#findWorkers();
    if (!await redis.expire(sharedKey(this.#name), LIFETIME)) { // Redis has restarted, which is no worker's fault
      for (const job of this.#open()) job.worker = undefined;
      return await this.#post();
    }
    await Promise.all(this.#open().filter(({ worker }) => worker).map((job) => this.#watch(job)));
    this.#waitForWorkers();
  }

  async #watch(job: Job): Promise<void> {
    const { registry } = this.#link;
    const worker = job.worker!;
    const state = await registry.stateOf(worker, job.ticket);
    await this.#collect(job);
    if (job.outcome || !job.worker) return;
    job.away = this.#members.some(({ id }) => id === worker.id) ? 0 : job.away + TICK;
    if (job.away === 0 && state === "absent") {
      return this.#takeBack(
        job,
        `The answer of the worker ${worker.name} did not arrive: see its log, and Redis's memory`,
      );
    }
    // It may only be in a long step, and with no one to take over there is nothing to lose by waiting.
    const hasNoSubstitute = this.#members.length === 0 && this.#unresponsive.some(({ id }) => id === worker.id);
    if (job.away < (hasNoSubstitute ? UNRESPONSIVE_PATIENCES * this.#link.patience : MOST_AWAY)) return;
    this.#link.hasLostWorker = true;
    await registry.forget(worker);
    if (state === "waiting") { // the job was never begun, so it is not to blame
      job.worker = undefined;
      return this.#link.notice(`The worker ${worker.name} was lost`);
    }
    // A model may be what killed it. It is tried once more, but not on the last worker, which the other models need.
    const last = job.shard ? undefined : job.failures.length > 0 || this.#members.length < 2;
    this.#takeBack(
      job,
      `The worker ${worker.name} was lost in the middle of a job: check its memory, and its --stall`,
      last,
    );
  }

  #waitForWorkers(): void {
    const link = this.#link;
    this.#alone = this.#members.length > 0 ? 0 : this.#alone + TICK;
    if (this.#alone < (link.hasLostAll ? TICK : link.patience) || this.#open().some(({ worker }) => worker)) return;
    if (!link.hasLostWorker || this.#open().some(({ shard }) => shard)) {
      const lost = this.#jobs.flatMap(({ failures }) => failures).slice(-1).map((failure) => `${failure}. `).join("");
      throw new Error(`${lost}No worker has joined for ${link.patience} s: start covary worker --redis ${link.place}`);
    }
    link.hasLostAll = true;
    for (const job of this.#open()) job.outcome = { answer: job.failures[0] };
  }
}

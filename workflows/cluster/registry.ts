/** Which workers there are, and how a job reaches one. */

import { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { connectedKey, type Member, queueOf, REGISTRY, responsiveKey, type Ticket, VERSION } from "./protocol.ts";
import { queueSettings } from "./redis.ts";

/** The connected workers: those that respond, in a fixed order; those that do not; and those of another version. */
export type Membership = Readonly<Record<"members" | "unresponsive" | "incompatible", readonly Member[]>>;

const jobIdOf = ({ round, index, attempt }: Ticket): string => `${round}-${index}-${attempt}`;

export class Registry {
  readonly #redis: Redis;
  readonly #queues = new Map<string, Queue<Ticket>>();

  constructor(redis: Redis) {
    this.#redis = redis;
  }

  #queue({ id }: Member): Queue<Ticket> {
    if (!this.#queues.has(id)) {
      const queue = new Queue<Ticket>(queueOf(id), queueSettings(this.#redis));
      this.#queues.set(id, queue.on("error", () => {})); // a lasting error shows in the commands
    }
    return this.#queues.get(id)!;
  }

  /** Also removes the entries of workers that have gone. One that comes back enters itself again. */
  async membership(): Promise<Membership> {
    const entries = (await this.#redis.smembers(REGISTRY)).sort();
    const all: Member[] = entries.map((entry) => JSON.parse(entry));
    const keys = all.flatMap(({ id }) => [connectedKey(id), responsiveKey(id)]);
    const found = keys.length > 0 ? await this.#redis.mget(keys) : [];
    const gone = entries.filter((_, i) => !found[2 * i]);
    if (gone.length > 0) await this.#redis.srem(REGISTRY, gone);
    const connected = all.filter((_, i) => found[2 * i]);
    const responsive = new Set(all.filter((_, i) => found[2 * i + 1]));
    const compatible = connected.filter(({ version }) => version === VERSION);
    return {
      members: compatible.filter((member) => responsive.has(member)),
      unresponsive: compatible.filter((member) => !responsive.has(member)),
      incompatible: connected.filter(({ version }) => version !== VERSION),
    };
  }

  /** Workers of version 2, which show only in the names of their connections. None, if those may not be listed. */
  async unregistered(): Promise<Member[]> {
    const clients = await this.#redis.client("LIST").then(String, () => "");
    const named = clients.matchAll(/ name=bull:Y292YXJ5:w:(\d+)~([^~ ]+)~(\S*)/g); // "covary", in Base64
    return [...named].map(([, version, id, name]) => ({ id, name: decodeURIComponent(name), version: +version }));
  }

  async send(worker: Member, ticket: Ticket): Promise<void> {
    await this.#queue(worker).add("request", ticket, {
      jobId: jobIdOf(ticket),
      removeOnComplete: true,
      removeOnFail: true,
    });
  }

  /** Where a job stands in its worker's queue. */
  async stateOf(worker: Member, ticket: Ticket): Promise<"waiting" | "active" | "absent"> {
    const job = await this.#queue(worker).getJob(jobIdOf(ticket));
    if (!job) return "absent";
    return job.processedOn ? "active" : "waiting";
  }

  /** Removes the queue of a worker that has left or is lost. */
  async forget(worker: Member): Promise<void> {
    await this.#queue(worker).obliterate({ force: true }).catch(() => {}); // it is only tidiness
  }

  async close(): Promise<void> {
    await Promise.all([...this.#queues.values()].map((queue) => queue.close()));
  }
}

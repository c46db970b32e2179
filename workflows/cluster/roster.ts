/** Which workers there are, and how a job reaches one. */

import { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { LOBBY, pulseKey, queueOf, type Ticket, VERSION } from "./redis.ts";

export interface Member {
  readonly id: string;
  readonly name: string;
  readonly version: number;
}

/** What a worker calls its connection to the lobby. */
export const badgeOf = ({ version, id, name }: Member): string => `${version}~${id}~${encodeURIComponent(name)}`;

/** Workers of version 1 wear no badge. */
function memberOf({ rawname = "", addr }: Record<string, string>): Member {
  const [, version = 1, id = addr, name] = /:w:(\d+)~([^~]+)~(.*)$/.exec(rawname) ?? [];
  return { id, name: name ? decodeURIComponent(name) : `at ${addr}`, version: Number(version) };
}

export class Roster {
  readonly #redis: Redis;
  readonly #queues = new Map<string, Queue<Ticket>>();

  constructor(redis: Redis) {
    this.#redis = redis;
  }

  #queue(name: string): Queue<Ticket> {
    // A lasting error shows in the commands.
    if (!this.#queues.has(name)) {
      this.#queues.set(name, new Queue<Ticket>(name, { connection: this.#redis }).on("error", () => {}));
    }
    return this.#queues.get(name)!;
  }

  /** The workers that respond, in a fixed order; those that are connected but do not; and those of another version. */
  async present(): Promise<Record<"members" | "silent" | "strangers", Member[]>> {
    const connected = (await this.#queue(LOBBY).getWorkers()).map(memberOf);
    const all = [...new Map(connected.map((own) => [own.id, own])).values()].sort((a, b) => a.id < b.id ? -1 : 1);
    const ours = all.filter(({ version }) => version === VERSION);
    const pulses = ours.length > 0 ? await this.#redis.mget(ours.map(({ id }) => pulseKey(id))) : [];
    return {
      members: ours.filter((_, i) => pulses[i]),
      silent: ours.filter((_, i) => !pulses[i]),
      strangers: all.filter(({ version }) => version !== VERSION),
    };
  }

  async send({ id }: Member, ticket: Ticket): Promise<void> {
    await this.#queue(queueOf(id)).add("request", ticket, {
      jobId: jobIdOf(ticket),
      removeOnComplete: true,
      removeOnFail: true,
    });
  }

  /** Whether the job is still waiting, or in hand. */
  async holds({ id }: Member, ticket: Ticket): Promise<boolean> {
    return await this.#queue(queueOf(id)).getJob(jobIdOf(ticket)) !== undefined;
  }

  /** Clears what a lost worker has left in Redis. */
  async forget({ id }: Member): Promise<void> {
    await this.#queue(queueOf(id)).obliterate({ force: true }).catch(() => {}); // it is only tidiness
  }

  async close(): Promise<void> {
    await Promise.all([...this.#queues.values()].map((queue) => queue.close()));
  }
}

const jobIdOf = ({ round, index, attempt }: Ticket): string => `${round}-${index}-${attempt}`;

/** Which worker gets which shard. */

import type { Member } from "./protocol.ts";

/** A shard stays with the worker that has read it, unless that one has more than its share. */
export class Placement {
  readonly #holders = new Map<string, string>();
  /** By shard and then by worker, why that one cannot read it. */
  readonly #refusals = new Map<string, Map<string, string>>();

  refuse(shard: string, { id }: Member, reason: string): void {
    this.#refusals.set(shard, (this.#refusals.get(shard) ?? new Map<string, string>()).set(id, reason));
  }

  /** Why each of `members` has refused the shard, if all have. They will then be asked again next time. */
  deadEnd(shard: string, members: readonly Member[]): string[] | undefined {
    const reasons = members.flatMap(({ id }) => this.#refusals.get(shard)?.get(id) ?? []);
    if (members.length === 0 || reasons.length < members.length) return undefined;
    this.#refusals.delete(shard);
    return reasons;
  }

  /** The worker for each of `shards`, where one is able. */
  place(shards: readonly string[], members: readonly Member[]): (Member | undefined)[] {
    const loads = new Map(members.map(({ id }) => [id, 0]));
    const give = (shard: string, member: Member): Member => {
      loads.set(member.id, loads.get(member.id)! + 1);
      this.#holders.set(shard, member.id);
      return member;
    };
    const able = shards.map((shard) => members.filter(({ id }) => !this.#refusals.get(shard)?.has(id)));
    const kept = shards.map((shard, i) => {
      const holder = able[i].find(({ id }) => id === this.#holders.get(shard));
      return holder && loads.get(holder.id)! < shards.length / able[i].length ? give(shard, holder) : undefined;
    });
    return shards.map((shard, i) => {
      if (kept[i] || able[i].length === 0) return kept[i];
      return give(shard, able[i].reduce((least, own) => loads.get(own.id)! < loads.get(least.id)! ? own : least));
    });
  }
}

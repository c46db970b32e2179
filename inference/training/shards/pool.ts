/** Asking all the shards the same thing, here or on a cluster. */

import { isFallbackWarning } from "../../../lib/backend/fallback.ts";
import { FactorizationError } from "../../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import type { Cluster, Shards } from "../../model/shards.ts";
import { ShardError } from "../failure.ts";
import { type Requests, service, type ShardMethod } from "./service.ts";
import { type Store, storeOf } from "./store.ts";

export interface Pool {
  /** How many each shard has. Shards with none are left out of everything. */
  readonly rows: readonly number[];
  /** What workers left out, or that the GPU of this process has failed. */
  readonly notices: readonly string[];
  /** The answers, in the order of the shards. */
  ask<Name extends keyof Requests>(
    name: Name,
    request: Omit<Parameters<Requests[Name]>[1], "shard">,
  ): Promise<Awaited<ReturnType<Requests[Name]>>[]>;
  close(): void;
}

/** A factorisation that fails is the model's affair, and a program's mistake stays what it is. */
function asShardError(cause: Error): never {
  if (cause instanceof FactorizationError || cause instanceof TypeError) throw cause;
  throw new ShardError(cause.message, { cause });
}

/** Without a cluster, all the rows are one shard. */
export async function poolOf(
  method: ShardMethod,
  shards: Shards,
  { cluster, signal, device, precision, blas }: DeviceOptions & { cluster?: Cluster; signal?: AbortSignal },
): Promise<Pool> {
  if (cluster) {
    const all = await cluster.round({ name: "rows" }, shards.parts!.map((part) => ({ part })), signal) as Pick<
      Store,
      "rows" | "notices" | "dropped"
    >[];
    shards.onDropped?.(all.reduce((total, { dropped = 0 }) => total + dropped, 0));
    const parts = shards.parts!.filter((_, i) => all[i].rows > 0).map((part, shard) => ({ part, shard }));
    return {
      rows: all.map(({ rows }) => rows).filter((rows) => rows > 0),
      notices: all.flatMap(({ notices = [] }) => notices),
      ask: (name, request) => cluster.round({ ...request, name }, parts, signal).catch(asShardError) as never,
      close: () => {},
    };
  }
  const store = await storeOf(shards, signal);
  const notices = new Set<string>();
  const answers = service(() => method, { device, precision, blas }, ({ warnings }) => {
    for (const warning of warnings.filter(isFallbackWarning)) notices.add(warning);
  });
  return {
    rows: [store.rows],
    get notices() {
      return [...notices];
    },
    ask: async (name, request) =>
      [await answers[name](store, { ...request, shard: 0 } as never, signal).catch(asShardError)] as never,
    close: store.close,
  };
}

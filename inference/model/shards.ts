/** Data that comes in parts, and the machines that may hold them. */

import type { Schema } from "../../lib/table/schema.ts";
import type { Data } from "./data.ts";
import type { Model } from "./model.ts";

/** Data that need not fit in memory: batches of rows, which are read once. `readShards` gives it for files. */
export interface Shards extends AsyncIterable<Data> {
  /** How the columns were read. `fit` keeps it in the model. */
  readonly schema?: Schema;
  /** For a cluster: what each worker needs to read a shard for itself. Plain data. */
  readonly parts?: readonly object[];
  /** Told how many rows the workers left out. */
  onDropped?(count: number): void;
}

/** Workers on other machines. `connect`, in `@covary/gp/cluster`, gives one. */
export interface Cluster {
  /** How many workers there are now. */
  workers(): Promise<number>;
  /** Has workers answer one request for each of `parts`, made of it and `shared`. The answers are in that order. */
  round(shared: object, parts: readonly object[], signal?: AbortSignal): Promise<unknown[]>;
  /** Lets go of the connection. */
  close(): Promise<void>;
}

export function isShards(data: unknown): data is Shards {
  return Symbol.asyncIterator in Object(data);
}

/** Refuses what is no cluster. */
export function checkCluster(name: string, value: unknown): void {
  if (typeof (value as Cluster | null)?.round !== "function") {
    throw new TypeError(`${name} is no cluster: pass await connect(url), from @covary/gp/cluster`);
  }
}

/** Refuses shards for a model that cannot train on them. */
export function refuseShards({ kind, outputs }: Model): never {
  if (outputs) throw new TypeError("Shards take one target: fit each by itself");
  throw new TypeError(`This ${kind} model needs all its rows in memory: on shards, use svgp, sgpr, dkl or deep`);
}

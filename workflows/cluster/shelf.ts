/** The shards that a worker has read. */

import { realpathSync, statSync } from "node:fs";
import { isAbsolute, relative, resolve, sep } from "node:path";
import { type Store, storeOf } from "../../inference/training/shards/store.ts";
import { type FilePart, partBatches } from "../../lib/table/shards.ts";

/** This worker cannot do a job that another may. */
export class Refusal extends Error {}

const MOST_STORES = 256;

/** The real path of a shard, after links. */
function pathWithin(folder: string, { path, size }: FilePart): string {
  const isInside = (own: string): boolean =>
    relative(folder, own).split(sep)[0] !== ".." && !isAbsolute(relative(folder, own));
  const named = resolve(folder, path);
  const found = isInside(named) ? statSync(named, { throwIfNoEntry: false }) : undefined;
  if (!found?.isFile() || !isInside(realpathSync(named))) {
    throw new Refusal(`It has no ${path} under its folder: name shards by paths that start from its --folder`);
  }
  if (found.size !== size) throw new Refusal(`Its ${path} is not the caller's: give all the same files`);
  return realpathSync(named);
}

/** Reads each shard under `folder` once, and keeps those that were used last. */
export function shelfIn(folder: string, log: (line: string) => void): {
  storeFor(part: FilePart, signal: AbortSignal): Promise<Store>;
  close(): void;
} {
  const stores = new Map<string, Store>();
  async function read(part: FilePart, path: string, signal: AbortSignal): Promise<Store> {
    const notices: string[] = [];
    let dropped = 0;
    const batches = partBatches({ ...part, path }, (notice, count = 0) => {
      notices.push(`${part.path}: ${notice}`);
      dropped += count;
    });
    const store = await storeOf(batches, signal);
    log(`Read ${part.path}.`);
    return { ...store, notices, dropped };
  }
  return {
    async storeFor(part, signal) {
      const path = pathWithin(folder, part);
      const name = JSON.stringify([part, statSync(path).mtimeMs]);
      const store = stores.get(name) ?? await read(part, path, signal);
      stores.delete(name);
      stores.set(name, store);
      for (const [oldest, own] of [...stores].slice(0, -MOST_STORES)) {
        own.close();
        stores.delete(oldest);
      }
      return store;
    },
    close: () => stores.forEach((store) => store.close()),
  };
}

/** Tests with a Redis of their own. */

import { freePort } from "../../inference/training/shards.ts";
import { inFolder, testWith } from "../../project.ts";

export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** A test with a folder, which is also given a list of what to stop at its end. */
export function withRedis(
  name: string,
  body: (folder: string, port: string, ends: (() => unknown)[]) => Promise<void>,
) {
  testWith("redis", "redis-server", name, () =>
    inFolder(async (folder) => {
      const ends: (() => unknown)[] = [];
      try {
        await body(Deno.realPathSync(folder), String(freePort()), ends);
      } finally {
        for (const end of ends.reverse()) await end();
      }
    }));
}

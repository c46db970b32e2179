/** Tests with a Redis of their own. */

import { assert } from "../../assert.ts";
import { freePort } from "../../inference/training/shards.ts";
import { inFolder, testWith } from "../../project.ts";

export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Waits for a condition. */
export async function until(holds: () => boolean | Promise<boolean>, what: string) {
  for (let tries = 0; !await holds(); tries++) {
    assert(tries < 3000, `It never happened: ${what}`);
    await pause(10);
  }
}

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

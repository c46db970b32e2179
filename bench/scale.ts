/** `deno task bench:scale [disk] [workers]`: the figures of `docs/scale.md`. The second needs redis-server and taskset. */

import process from "node:process";
import { connect } from "../cluster.ts";
import * as c from "../mod.ts";
import { readShards } from "../table.ts";
import { freePort, startRedis, startWorkerProcess } from "../tests/inference/training/shards.ts";
import { toWire } from "../workflows/cluster/wire.ts";
import { noise } from "./data.ts";

const [COLUMNS, BLOCK] = [4, 25_000];

/** Files of a smooth function of two of the inputs, with noise of sd 0.1. */
function writeFiles(folder: string, name: string, files: number, rows: number): void {
  for (let block = 0; block < rows / BLOCK; block++) {
    const [all, path] = [noise(block + files, [BLOCK, COLUMNS + 1]).data!, `${folder}/${name}${block % files}.csv`];
    const lines = Array.from({ length: BLOCK }, (_, row) => {
      const [a, b, c, d, error] = all.subarray(row * (COLUMNS + 1), (row + 1) * (COLUMNS + 1));
      return `${[a, b, c, d, Math.sin(2 * a) + 0.5 * b + 0.1 * error].map((own) => Math.round(1e5 * own) / 1e5)}\n`;
    });
    Deno.writeTextFileSync(path, (block < files ? "a,b,c,d,y\n" : "") + lines.join(""), { append: true });
  }
}

async function timed<T>(work: () => Promise<T>): Promise<[seconds: number, T]> {
  const [started, result] = [performance.now(), await work()];
  return [(performance.now() - started) / 1000, result];
}

async function disk(folder: string): Promise<object> {
  writeFiles(folder, "large", 10, 1e7);
  writeFiles(folder, "test", 1, BLOCK);
  const shards = await readShards(`${folder}/large*.csv`, { target: "y" });
  const [seconds, fitted] = await timed(() => c.fit(c.svgp({ inducing: 64 }), shards, { batch: 8192, epochs: 1 }));
  const { rmse, coverage } = await c.score(fitted, (await readShards(`${folder}/test0.csv`, { target: "y" })).head);
  return { rows: fitted.rows, seconds, rmse, coverage, "peak MB": process.resourceUsage().maxRSS / 1024 };
}

/** Each worker is held to a core of its own, and starts cold. */
async function workers(folder: string): Promise<object> {
  writeFiles(folder, "part", 2, 2e6);
  const port = String(freePort());
  const [url, redis] = [`redis://127.0.0.1:${port}`, await startRedis("--port", port)];
  const shards = await readShards(`${folder}/part*.csv`, { target: "y" });
  const runs = [];
  try {
    for (const count of [1, 2]) {
      const own = await Promise.all([0, 1].slice(0, count).map((core) => startWorkerProcess(url, folder, {}, core)));
      const [joined, rounds] = [
        await connect(url),
        {} as Record<string, { seconds: number[]; sent: number; answered: number }>,
      ];
      const cluster: c.Cluster = {
        ...joined,
        async round(shared, parts) {
          const [seconds, answers] = await timed(() => joined.round(shared, parts));
          const sizes = { sent: toWire(shared).length + toWire(parts[0]).length, answered: toWire(answers[0]).length };
          (rounds[(shared as { name: string }).name] ??= { seconds: [], ...sizes }).seconds.push(
            Number(seconds.toFixed(3)),
          );
          return answers;
        },
      };
      try {
        const [seconds] = await timed(() => c.fit(c.sgpr({ inducing: 64 }), shards, { cluster, epochs: 4 }));
        const parts = shards.parts.map((part) => ({ part }));
        const [empty] = await timed(async () => {
          for (let i = 0; i < 100; i++) await joined.round({ name: "rows" }, parts);
        });
        runs.push({ workers: count, seconds, "ms of a round with no work": 10 * empty, rounds });
      } finally {
        await joined.close();
        await Promise.all(own.map(({ stop }) => stop()));
      }
    }
  } finally {
    await redis.stop();
  }
  return { speedup: runs[0].seconds / runs[1].seconds, runs };
}

for (const [name, measure] of Object.entries({ disk, workers })) {
  if (Deno.args.length > 0 && !Deno.args.includes(name)) continue;
  const folder = Deno.makeTempDirSync();
  await measure(folder).then((result) => console.log(JSON.stringify({ [name]: result })))
    .finally(() => Deno.removeSync(folder, { recursive: true }));
}

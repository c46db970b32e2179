/** One JavaScript library on one workload. `contest.ts` describes the protocol. */

import process from "node:process";
import { createInterface } from "node:readline";
import project from "../../deno.json" with { type: "json" };
import { machine } from "../../lib/backend/cpu/machine.ts";
import { decodeArchive } from "../../lib/safetensors.ts";
import type { Device } from "../../mod.ts";
import { trafficOf } from "../traffic.ts";
import type { Arrays, Prepared } from "../workloads.ts";
import { TIMED } from "./workloads.ts";

const [library, workload, path, seconds, device = "cpu"] = Deno.args;
const [WARMING_ROUNDS, WARMING_MILLISECONDS] = [3, 1000];
const sum = (values: ArrayLike<number>, f = (value: number): number => value): number =>
  Float64Array.from(values).reduce((total, value) => total + f(value), 0);

/** The peers are pinned here, and not in deno.json, so that nobody else has to download them. */
const PEERS = { "jax-js": ["@jax-js/jax", "0.1.25"], "numpy-ts": ["numpy-ts", "1.7.0"] };

async function peer(name: keyof typeof PEERS, { a, b }: Arrays): Promise<Prepared> {
  const module = await import(`npm:${PEERS[name].join("@")}`);
  let run: () => Promise<ArrayLike<number>>;
  if (name === "numpy-ts") {
    const matrix = module.array(a.data!).reshape(...a.shape);
    run = () => {
      const factor = module.linalg.cholesky(matrix);
      const data = factor.data.slice();
      factor.dispose?.();
      return Promise.resolve(data);
    };
  } else {
    const [np, target] = [module.numpy, device === "cpu" ? "wasm" : "webgpu"];
    await module.init(target);
    module.defaultDevice(target);
    const [Numbers, dtype] = device === "cpu" ? [Float64Array, np.float64] : [Float32Array, np.float32];
    const [left, right] = [a, b ?? a].map(({ data, shape }) =>
      np.array(new Numbers(data!), { shape: [...shape], dtype })
    );
    run = () => (b ? np.matmul(left.ref, right.ref) : np.linalg.cholesky(left.ref, { symmetrizeInput: false })).data();
  }
  return { check: [sum(await run(), b && Math.abs)], run };
}

const arrays = Object.fromEntries(decodeArchive(await Deno.readFile(path)).tensors());
const isOurs = library.startsWith("covary");
const { check, run, count = 1, report, isWarm } = isOurs
  ? await TIMED[workload].prepare(arrays, { device: device as Device, blas: library === "covary" ? undefined : false })
  : await peer(library as keyof typeof PEERS, arrays);
if (!isWarm) await run();
const traffic = isOurs && device === "webgpu" && !isWarm ? await trafficOf(run) : undefined;
// As with JAX, compile time is left out: each round lets the routines that it finds busy be built.
for (let round = 0; isOurs && round < WARMING_ROUNDS && machine().builder.finish(); round++) {
  for (const end = performance.now() + WARMING_MILLISECONDS; performance.now() < end;) await run();
}
if (isOurs) machine().builder.finish();
const version = isOurs ? project.version : PEERS[library as keyof typeof PEERS][1];
const versions = { [isOurs ? "covary" : library]: version, deno: Deno.version.deno };
console.log(JSON.stringify({ check, versions, count, traffic, device: report?.device, warnings: report?.warnings }));

for await (const _ of createInterface({ input: process.stdin })) {
  const [times, end] = [[] as number[], performance.now() + 1000 * Number(seconds)];
  while (times.length === 0 || performance.now() < end) {
    const start = performance.now();
    await run();
    times.push((performance.now() - start) / 1000 / count);
  }
  console.log(JSON.stringify({ times, peak: 1024 * process.resourceUsage().maxRSS }));
}
Deno.exit(); // jax-js leaves its workers running

/** Cholesky, kernel matrices, ELBO steps and more, on each device. A software adapter's rows say that they are not GPU times. */

import { findBlas } from "../lib/backend/cpu/native/libraries.ts";
import { openGpu } from "../lib/backend/webgpu/device.ts";
import type { DeviceOptions } from "../mod.ts";
import { generated } from "./data.ts";
import { WORKLOADS } from "./workloads.ts";

const [gpu, blas, data] = [await openGpu(), findBlas(), generated(15_000, 26)];
const QUICK = ["cholesky-1024", "rbf", "svgp-64"];
const ALL = [...QUICK, "svgp-500", "exact-200", "exact-2000", "batched", "matmul"];

const TARGETS: [label: string, DeviceOptions, workloads: string[]][] = [
  ["cpu", { device: "cpu", blas: false }, ALL],
  [`cpu with ${blas?.name}`, { device: "cpu" }, blas ? ALL : []],
  [
    gpu?.software ? "software adapter, not a GPU" : "webgpu",
    { device: "webgpu" },
    gpu ? gpu.software ? QUICK : ALL : [],
  ],
];

for (const [label, options, names] of TARGETS) {
  for (const name of names) {
    const workload = WORKLOADS[name];
    const { run, count = 1 } = await workload.prepare(await workload.arrays(data), options);
    const title = `${label}${count > 1 ? `, ${count} steps` : ""}`;
    Deno.bench(title, { group: workload.title, n: 3, warmup: 1 }, async () => void await run());
  }
}

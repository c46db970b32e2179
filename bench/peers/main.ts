/** `deno task bench:peers [--json] [ROW …]`: Covary beside the fastest libraries, on the same data, precision and device. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { standardConstants, unitsOf } from "../../inference/model/units.ts";
import { THREADS } from "../../lib/backend/cpu/limits.ts";
import { machine } from "../../lib/backend/cpu/machine.ts";
import { findBlas } from "../../lib/backend/cpu/native/libraries.ts";
import { encodeArchive } from "../../lib/safetensors.ts";
import { dataSet, generated, type Numbers } from "../data.ts";
import { contest, type Contestant, here, median, type Timing } from "./contest.ts";
import { compareOnGpu, DEFAULT_BUDGET } from "./gpu/compare.ts";
import { isComplete } from "./gpu/table.ts";
import { fitsIn, LARGE_PARTS, type Outcomes } from "./large.ts";
import {
  CELERITE,
  GPBOOST,
  JAX,
  ours,
  permissionsFor,
  PYTHON,
  SCIPY,
  SCRIPTS,
  setUpPython,
  setups,
  SKLEARN,
  TINYGP,
  TORCH,
} from "./libraries.ts";
import { type Results, toMarkdown } from "./tables.ts";
import { TIMED } from "./workloads.ts";

const BOTH = [...TORCH, ...JAX];

/** Each row's peers, and the ratios that Covary aims for: in WebAssembly, with BLAS, and in C without it. */
const ROWS: Readonly<Record<string, [peers: readonly Contestant[], goals: number[]]>> = {
  "svgp-500": [BOTH, [1.3, 2, 3]],
  "svgp-64": [BOTH, [2, 2]],
  deep: [TORCH, [2, 2]],
  "exact-2000": [[...BOTH, ...SKLEARN], [1.3, 2, 6]],
  "exact-200": [[...BOTH, ...SKLEARN], [2, 2]],
  predict: [BOTH, [1.2, 2, 3]],
  rbf: [[...BOTH, ...SKLEARN], [2, 2, 2]],
  batched: [BOTH, [2, 2, 8]],
  "cholesky-2048": [SCIPY, [0.5, 0.9]],
  "cholesky-1024": [SCRIPTS, [5, 5]],
  matmul: [SCIPY, [0.4, 0, 0.8]],
  kalman: [[...CELERITE, ...TINYGP], [1, 1]],
  series: [CELERITE, [1, 1]],
  vecchia: [GPBOOST, [1, 1]],
  product: [TINYGP, [1, 1]],
};
const PARTS = [...Object.keys(ROWS), "fits", "start", "scale", "webgpu", ...Object.keys(LARGE_PARTS)];

function usage(): never {
  console.error("Usage: deno task bench:peers [--json] [--size small|full] [--budget SECONDS] [ROW …]");
  console.error(`The rows are ${PARTS.join(", ")}. The size and the budget are for webgpu.`);
  Deno.exit(2);
}

function readArguments() {
  const options = { json: { type: "boolean" }, size: { type: "string" }, budget: { type: "string" } } as const;
  try {
    return parseArgs({ args: Deno.args, options, allowPositionals: true });
  } catch {
    usage();
  }
}

const { values: { json, size, budget: seconds = DEFAULT_BUDGET }, positionals: asked } = readArguments();
const budget = Number(seconds);
if (asked.some((name) => !PARTS.includes(name)) || !(budget > 0 && budget < 1e6)) usage();
if (size !== undefined && size !== "small" && size !== "full") usage();
const wanted = (name: string): boolean => asked.length === 0 || asked.includes(name);
const wantsCpu = PARTS.some((name) => name !== "webgpu" && wanted(name));

const real = wantsCpu &&
  await dataSet("pol.csv.gz").catch((error) =>
    void console.error(`${error.message}. Using generated data of that size.`)
  );
const pol: Numbers = real ? standardConstants(real, unitsOf(real, true), true) : generated(15_000, 26);
const available = wantsCpu ? setups() : [];
const folder = await Deno.makeTempDir();

async function arraysFile(name: string): Promise<string> {
  await Deno.writeFile(
    `${folder}/${name}`,
    encodeArchive({}, new Map(Object.entries(await TIMED[name].arrays(pol)))),
  );
  return `${folder}/${name}`;
}

async function race(name: string, contestants: readonly Contestant[], tolerance = 1e-7): Promise<Timing[]> {
  console.error(`Timing: ${TIMED[name].title}`);
  return contest(contestants, name, await arraysFile(name), tolerance);
}

/** The median seconds from starting each process to its first line of output. */
async function startUp(): Promise<Results["start"]> {
  const commands = {
    ...Object.fromEntries(
      available.filter(({ blas, compiler }) => blas || !compiler).map((setup) => [
        `Covary, ${setup.name}`,
        [Deno.execPath(), "run", "--quiet", ...permissionsFor(setup), here("first_prediction.ts")],
      ]),
    ),
    GPyTorch: [PYTHON, "-W", "ignore", here("with_gpytorch.py")],
  };
  const times: Record<string, number[]> = {};
  for (let round = 0; round < 5; round++) {
    for (const [library, [program, ...args]] of Object.entries(commands)) {
      const [start, child] = [
        performance.now(),
        spawn(program, [...args, "20"], { stdio: ["ignore", "pipe", "inherit"] }),
      ];
      const closed = once(child, "close");
      const [answer] = await Promise.race([once(child.stdout, "data"), closed]);
      (times[library] ??= []).push((performance.now() - start) / 1000);
      if (!(Math.abs(Number(`${answer}`) - Math.sin(1.5)) < 0.1)) {
        throw new Error(`${library} predicts ${answer}, not about 1`);
      }
      await closed;
    }
  }
  return Object.fromEntries(Object.entries(times).map(([library, seconds]) => [library, median(seconds)]));
}

/** The same step on ten times the rows, in turns, so that the two times can be compared. */
async function scale(): Promise<Results["scale"]> {
  const contestants: Contestant[] = [];
  for (const name of ["svgp-100k", "svgp-1m"]) {
    const path = await arraysFile(name);
    contestants.push({
      library: TIMED[name].title,
      setting: "cpu",
      command: (_, __, seconds) => ours(available[0]).command(name, path, seconds),
    });
  }
  return contest(contestants, "", "", Infinity);
}

async function onCpu(): Promise<Results> {
  const rows = [];
  for (const [name, [peers, goals]] of Object.entries(ROWS).filter(([name]) => wanted(name))) {
    const { title, operations, tolerance } = TIMED[name];
    const timings = await race(name, [...available.map(ours), ...peers], tolerance);
    const fastest = Math.min(...timings.slice(available.length).map(({ seconds }) => seconds));
    rows.push({
      name,
      title,
      operations,
      goals: available.map(({ name }) => goals[["WebAssembly", "BLAS", "C"].indexOf(name)] ?? 0),
      timings,
      ratios: timings.slice(0, available.length).map(({ seconds }) => fastest / seconds),
    });
  }
  const large: Outcomes = {};
  for (const [name, part] of Object.entries(LARGE_PARTS)) if (wanted(name)) Object.assign(large, await part());
  return {
    machine: {
      processor: cpus()[0].model,
      threads: THREADS,
      blas: findBlas()?.name,
      compiler: machine().builder.finish()?.name,
      data: real ? "pol" : "generated",
    },
    setups: available.map(({ name }) => name),
    rows,
    large,
    fits: wanted("fits") ? await fitsIn(available) : undefined,
    start: wanted("start") ? await startUp() : undefined,
    scale: wanted("scale") ? await scale() : undefined,
  };
}

try {
  setUpPython();
  const results = wantsCpu ? await onCpu() : undefined;
  if (results && !json) console.log(`${toMarkdown(results)}\n`);
  const print = json ? console.error : console.log;
  const webgpu = wanted("webgpu") ? await compareOnGpu({ size, budget, folder, print }) : undefined;
  if (json) console.log(JSON.stringify({ ...results, webgpu }));
  if (asked.includes("webgpu") && !webgpu?.rows.every(isComplete)) Deno.exitCode = 1;
} finally {
  await Deno.remove(folder, { recursive: true });
}

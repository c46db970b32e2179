/** A short test of each device against plain loops, and a short benchmark. */

import { kernel } from "../../inference/covariance.ts";
import { matern52 } from "../../kernels/matern.ts";
import { compile, evaluate } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { factorOf, forwardSolve, logDetOf, matrixOf, times } from "../../lib/dense.ts";
import { dot, tabulated } from "../../lib/optimize/vectors.ts";
import { normalsFrom, quickStream } from "../../lib/random/host.ts";
import { key } from "../../lib/random/key.ts";
import { exp, mul, sin } from "../../lib/tensor/elementwise.ts";
import { grad } from "../../lib/tensor/grad.ts";
import { cholesky, gaussianLogDensity, matmul, solveLower, solveUpper } from "../../lib/tensor/linalg.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { transpose } from "../../lib/tensor/views.ts";
import { type Case, functionCases } from "./functions.ts";

/** How one case went on one device. */
export interface Finding {
  readonly name: string;
  readonly passed: boolean;
  /** For a test: the largest relative error. */
  readonly error?: number;
  /** For a benchmark: its best time, copies included. */
  readonly milliseconds?: number;
  readonly gigaflops?: number;
  /** Why it could not run. */
  readonly failure?: string;
}

const TOLERANCE = { float64: 1e-11, float32: 2e-4 };
/** A benchmark is repeated for about so many milliseconds. */
const TIMED_FOR = 300;

function noise(seed: number, ...shape: number[]): Tensor {
  return constant(normalsFrom(quickStream(key(seed)), sizeOf(shape)), shape);
}

const rowOf = ({ data, shape: [, width] }: Tensor, i: number): Float64Array =>
  data!.subarray(i * width, (i + 1) * width);

/** a bᵀ. */
function productCase(name: string, a: Tensor, b: Tensor): Case {
  const [columns] = b.shape;
  const entry = (at: number): number => dot(rowOf(a, Math.floor(at / columns)), rowOf(b, at % columns));
  return [name, matmul(a, transpose(b)), tabulated(a.shape[0] * columns, entry)];
}

const covarianceOf = (n: number): Float64Array =>
  matrixOf(n, (i, j) => Math.exp(-Math.abs(i - j) / 9) + Number(i === j));

function factorCases(n: number): Case[] {
  const K = constant(covarianceOf(n), [n, n]);
  const L = factorOf(n, (i, j) => K.data![i * n + j]);
  const y = noise(5, n);
  const whitened = forwardSolve(L, y.data!);
  const factor = constant(L, [n, n]);
  const density = -(dot(whitened, whitened) + logDetOf(L) + n * Math.log(2 * Math.PI)) / 2;
  const Ky = constant(times(K.data!, y.data!), [n]);
  return [
    [`Cholesky factor, n = ${n}`, cholesky(K), L],
    [`both solves, n = ${n}`, solveUpper(transpose(factor), solveLower(factor, Ky)), y.data!],
    [`log density, n = ${n}`, gaussianLogDensity(y, K), [density]],
    [`its gradient, n = ${n}`, grad((at: Tensor) => gaussianLogDensity(at, K))(Ky), y.data!.map((value) => -value)],
  ];
}

function testCases(): Case[] {
  const long = noise(0, 300_000);
  const squares = long.data!.map((value) => (Math.sin(9 * value) * Math.exp(value)) ** 2);
  const wave = mul(sin(mul(9, long)), exp(long));
  return [
    ["long sum of a formula", sum(mul(wave, wave)), [squares.reduce((a, b) => a + b)]],
    productCase("product", noise(1, 260, 200), noise(2, 300, 200)),
    productCase("product of odd sizes", noise(1, 131, 203), noise(2, 67, 203)),
    productCase("deep product", noise(3, 24, 70_000), noise(4, 20, 70_000)),
    ...factorCases(203),
    ...factorCases(600),
    ...functionCases(),
  ];
}

async function attempt(name: string, work: () => Promise<Omit<Finding, "name">>): Promise<Finding> {
  try {
    return { name, ...await work() };
  } catch (error) {
    return { name, passed: false, failure: (error as Error).message };
  }
}

async function tested([, tensor, expected, scales]: Case, options: DeviceOptions): Promise<Omit<Finding, "name">> {
  const { data, device, precision, warnings } = await evaluate(tensor, options);
  if (device !== options.device) throw new Error(warnings[0]);
  const largest = (values: Float64Array): number => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const common = largest(Float64Array.from(expected));
  const error = largest(data.map((value, i) => (value - expected[i]) / (scales?.[i] ?? common)));
  return { passed: error <= TOLERANCE[precision], error };
}

/** How each of `cases` goes on one device. */
export async function checkCases(cases: readonly Case[], options: DeviceOptions): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const own of cases) findings.push(await attempt(own[0], () => tested(own, options)));
  return findings;
}

/** The best time of `f`. A device that gives another result on another run has failed. */
async function timed(
  f: (x: Tensor) => Tensor,
  x: Tensor,
  operations: number,
  options: DeviceOptions,
): Promise<Omit<Finding, "name">> {
  const run = compile(f, options);
  const { data: first } = await run(x);
  let milliseconds = Infinity;
  let passed = true;
  for (const end = performance.now() + TIMED_FOR; performance.now() < end;) {
    const started = performance.now();
    const { data } = await run(x);
    milliseconds = Math.min(milliseconds, performance.now() - started);
    passed &&= data.every((value, i) => value === first[i]);
  }
  return { passed, milliseconds, gigaflops: operations / milliseconds / 1e6 };
}

/** The findings on each of `devices`: the benchmarks come first, so that the tests run on all threads. */
export async function checkDevices(devices: readonly DeviceOptions[]): Promise<Finding[][]> {
  const n = 1024;
  const benchmarks = [
    [`time of a product, n = ${n}`, (x: Tensor) => matmul(x, x), noise(1, n, n), 2 * n ** 3],
    [`time of a Cholesky factor, n = ${n}`, cholesky, constant(covarianceOf(n), [n, n]), n ** 3 / 3],
    [`time of a kernel matrix, n = ${2 * n}`, (x: Tensor) => kernel(matern52(), x), noise(2, 2 * n, 8), 160 * n * n],
  ] as const;
  const cases = testCases();
  const findings = devices.map((): Finding[] => []);
  for (const [i, options] of devices.entries()) {
    for (const [name, f, x, operations] of benchmarks) {
      findings[i].push(await attempt(name, () => timed(f, x, operations, options)));
    }
    findings[i].push(...await checkCases(cases, options));
  }
  return findings;
}

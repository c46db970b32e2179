/** The work that is timed, by `deno bench` and beside the peers. `peers/*.py` does the same on the same arrays. */

import { methodOf } from "../inference/methods/catalogue.ts";
import type { MeanField } from "../inference/methods/deep/deep.ts";
import { standardConstants, unitsOf } from "../inference/model/units.ts";
import { adamProblem } from "../inference/training/gradients.ts";
import { adamPlan } from "../inference/training/optimizers/step.ts";
import { materialize } from "../lib/backend/evaluate.ts";
import { compileLoop } from "../lib/backend/loop.ts";
import { lowerTriangular, real } from "../lib/tensor/parameter.ts";
import { takeRows } from "../lib/tensor/rows.ts";
import * as c from "../mod.ts";
import * as t from "../tensor.ts";
import { dataSet, generated, noise, type Numbers } from "./data.ts";

export type Arrays = Readonly<Record<string, t.Tensor>>;

/** Work that is ready to be timed. */
export interface Prepared {
  /** A few numbers that every library must agree on. */
  readonly check: readonly number[];
  /** How many times one call of `run` does the work. */
  readonly count?: number;
  /** Where the work ran, which is not always the device that was asked for. */
  readonly report?: t.Report;
  /** Whether preparing it was warm-up enough. */
  readonly isWarm?: boolean;
  run(): Promise<unknown>;
}

export interface Workload {
  readonly title: string;
  /** The floating-point operations that the linear algebra needs, with triangles and symmetry exploited. */
  readonly operations: number;
  /** How closely the libraries must agree, if not to rounding. */
  readonly tolerance?: number;
  /** The constants that it works on, given the standardised pol data. */
  arrays(pol: Numbers): Arrays | Promise<Arrays>;
  prepare(arrays: Arrays, options: t.DeviceOptions): Promise<Prepared>;
}

/** Where every model's hyperparameters start, here and in the peers. */
export const [LENGTHSCALE, NOISE, JITTER] = [5, 0.1, 1e-4];

const head = (table: t.Tensor, rows: number): t.Tensor => takeRows(table, t.arange(rows).data!);
export const total = (values: Float64Array): number => values.reduce((sum, value) => sum + value, 0);
/** A count with commas. */
export const grouped = (count: number): string => count.toLocaleString("en-US");
const lengths = (x: t.Tensor): t.Tensor => t.tensor(new Array(x.shape[1]).fill(LENGTHSCALE));
const computed = async (arrays: Arrays): Promise<Arrays> => (await materialize(arrays, { device: "cpu" })).value;

function variational(m: number, x: t.Tensor): Promise<Arrays> {
  const factor = t.lowerTriangle(t.add(t.mul(0.5, t.eye(m)), t.mul(0.01, noise(4, [m, m]))));
  return computed({
    inducing: t.add(head(x, m), t.mul(0.1, noise(5, [m, x.shape[1]]))),
    mean: t.mul(0.1, noise(3, [m])),
    factor,
  });
}

function sparseModel({ x, inducing, mean, factor }: Arrays): c.GpModel {
  const kernel = c.rbf({ lengthscale: lengths(x), variance: 1 });
  const model = c.svgp({ kernel, inducing, mean: 0, noiseVariance: NOISE, jitter: JITTER });
  return { ...model, variational: { mean: real(mean), factor: lowerTriangular(factor) } } as c.GpModel;
}

/** The step that `fit` takes: choose a batch, the bound, its gradient in every parameter, and Adam. */
export function sparseStep(m: number, batch: number, rows?: number): Workload {
  return {
    title: `SVGP step, M = ${m}, batch ${batch}, ${rows ? `${grouped(rows)} rows` : "pol"}`,
    operations: 6 * m * m * batch + 8 / 3 * m ** 3,
    async arrays(pol) {
      const data = rows ? generated(rows, 26) : pol;
      return { ...data, ...await variational(m, data.x), batch: t.tensor(batch) };
    },
    async prepare(arrays, options) {
      const [{ x, y }, model] = [arrays, sparseModel(arrays)];
      const bound = c.elbo(model, { x: head(x, batch), y: head(y, batch) }, { rows: y.shape[0] });
      return {
        check: [...(await c.evaluate(bound, options)).data],
        ...await training(model, { x, y }, batch, options),
      };
    },
  };
}

async function training(
  model: c.GpModel,
  data: Numbers,
  batch: number,
  options: t.DeviceOptions,
): Promise<Omit<Prepared, "check">> {
  const problem = { method: methodOf(model), model, data, units: unitsOf(data, false), key: c.key(0) };
  const { start, step } = await adamPlan(
    adamProblem(problem, { batch, learningRate: 0.01, schedule: "constant" }, { optimizer: "adam" }),
  );
  const loop = await compileLoop(step, start, options);
  let state = start;
  return { count: loop.stride, run: async () => ({ state } = await loop.advance(state, loop.stride)) };
}

/** The same for two layers, whose eight hidden functions share a kernel and inducing points. */
export function deepStep(m: number, batch: number, rows?: number): Workload {
  return {
    title: `Two-layer deep GP step, M = ${m}, width 8, batch ${batch}, ${rows ? `${grouped(rows)} rows` : "kin8nm"}`,
    operations: (9 * 3 + 2 * 3) * m ** 2 * batch,
    async arrays() {
      const given = rows ? generated(rows, 8) : await dataSet("kin8nm.csv").catch(() => generated(8192, 8));
      const data = standardConstants(given, unitsOf(given, true), true);
      return { ...data, ...await variational(m, data.x), epsilon: noise(6, [1, 8, batch]) };
    },
    async prepare({ x, y, inducing, mean, factor, epsilon }, options) {
      const kernel = c.rbf({ lengthscale: lengths(x), variance: 1 });
      const given = c.deep({
        kernel,
        hiddenKernel: kernel,
        hiddenNoise: 0,
        inducing,
        mean: 0,
        noiseVariance: NOISE,
        jitter: JITTER,
      });
      const started = (await c.fit(given, { x, y }, { epochs: 0, standardize: false })).model as MeanField;
      const [weights, spread] = [t.broadcastTo(mean, [8, m]), t.broadcastTo(factor, [8, m, m])];
      const { value: model } = await materialize({
        ...started,
        layers: [{ ...started.layers[0], weights: real(weights), spread: lowerTriangular(spread) }],
        variational: { mean: real(t.expandDims(mean, 0)), factor: lowerTriangular(t.expandDims(factor, 0)) },
      }, { device: "cpu" });
      const bound = methodOf(model).objective(model, { x: head(x, batch), y: head(y, batch) }, {
        rows: y.shape[0],
        draws: () => epsilon,
      });
      return {
        check: [...(await c.evaluate(bound, options)).data],
        ...await training(model, { x, y }, batch, options),
      };
    },
  };
}

export function exactEvidence(n: number): Workload {
  return {
    title: `Exact evidence and gradient, Matérn 5/2, 26 lengthscales, n = ${n}`,
    operations: n ** 3 + 4 * 26 * n * n,
    arrays: ({ x, y }) => ({ x: head(x, n), y: head(y, n) }),
    async prepare({ x, y }, options) {
      const evidence = ([lengthscale, variance, noiseVariance]: t.Tensor[]): t.Tensor =>
        c.logMarginalLikelihood(c.gp(c.matern52({ lengthscale, variance })), { x, y, noiseVariance });
      const [f, point] = [t.compile(t.valueAndGrad(evidence), options), [lengths(x), t.tensor(1), t.tensor(NOISE)]];
      const { value, gradient } = await f(point);
      return { check: [value.data[0], total(gradient[0].data)], report: value, run: () => f(point) };
    },
  };
}

export function factorization(n: number): Workload {
  return {
    title: `Cholesky, n = ${n}`,
    operations: n ** 3 / 3,
    arrays: () => computed({ a: t.addToDiagonal(c.kernel(c.matern12(), noise(1, [n, 3])), t.tensor(1)) }),
    async prepare({ a }, options) {
      const f = t.compile(t.cholesky, options);
      const { data, ...report } = await f(a);
      return { check: [total(data)], report, run: () => f(a) };
    },
  };
}

export function prediction(points: number, m: number): Workload {
  return {
    title: `Mean and variance at ${grouped(points)} points, M = ${m}`,
    operations: 2 * m ** 2 * points,
    arrays: async ({ x }) => ({ x: noise(1, [points, 26]), ...await variational(m, x) }),
    async prepare(arrays, options) {
      const model = sparseModel(arrays);
      const posterior = methodOf(model).posterior.process!(model);
      const run = (): Promise<c.Prediction> => c.predict(posterior, arrays.x, options);
      const { mean, variance, ...report } = await run();
      return { check: [total(mean), total(variance)], report, run };
    },
  };
}

export function kernelMatrix(n: number): Workload {
  return {
    title: `RBF matrix, ${n} × ${n}, 8 inputs`,
    operations: 2 * 8 * n ** 2,
    arrays: () => ({ x: noise(1, [n, 8]), z: noise(2, [n, 8]) }),
    async prepare({ x, z }, options) {
      const f = t.compile((x: t.Tensor, z: t.Tensor) => c.kernel(c.rbf({ lengthscale: LENGTHSCALE }), x, z), options);
      const { data, ...report } = await f(x, z);
      return { check: [total(data)], report, run: () => f(x, z) };
    },
  };
}

export function batchedFactorization(count: number): Workload {
  return {
    title: `${count} Choleskys of 16 × 16, with gradient`,
    operations: count * 8 / 3 * 16 ** 3,
    arrays() {
      const root = noise(1, [count, 16, 16]);
      return computed({
        a: t.add(t.matmul(root, t.transpose(root)), t.mul(16, t.eye(16))),
        weights: noise(2, [count, 16, 16]),
      });
    },
    async prepare({ a, weights }, options) {
      const f = t.compile(
        t.valueAndGrad((a: t.Tensor, weights: t.Tensor) => t.sum(t.mul(weights, t.cholesky(a)))),
        options,
      );
      const { value, gradient } = await f(a, weights);
      return { check: [value.data[0], total(gradient.data)], report: value, run: () => f(a, weights) };
    },
  };
}

export function matrixProduct(n: number): Workload {
  return {
    title: `Matrix product, n = ${n}`,
    operations: 2 * n ** 3,
    arrays: () => ({ a: noise(1, [n, n]), b: noise(2, [n, n]) }),
    async prepare({ a, b }, options) {
      const f = t.compile(t.matmul, options);
      const { data, ...report } = await f(a, b);
      return { check: [total(data.map(Math.abs))], report, run: () => f(a, b) };
    },
  };
}

export const WORKLOADS: Readonly<Record<string, Workload>> = {
  "svgp-500": sparseStep(500, 1024),
  "svgp-64": sparseStep(64, 256),
  deep: deepStep(100, 1000),
  "exact-2000": exactEvidence(2000),
  "exact-200": exactEvidence(200),
  predict: prediction(100_000, 500),
  rbf: kernelMatrix(4096),
  batched: batchedFactorization(4096),
  "cholesky-2048": factorization(2048),
  "cholesky-1024": factorization(1024),
  matmul: matrixProduct(1024),
  "svgp-100k": sparseStep(500, 1024, 100_000),
  "svgp-1m": sparseStep(500, 1024, 1_000_000),
};

/** Every row has one more input, which is never seen, so residuals can take any shape (Wang and Neal 2012). */

import { onColumns } from "../../../kernels/columns.ts";
import { productOf, sumOf } from "../../../kernels/combine.ts";
import { type Hyperparameter, hyperparameter } from "../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../kernels/kernel.ts";
import { linear } from "../../../kernels/linear.ts";
import { rbf } from "../../../kernels/rbf.ts";
import { insertInInverse, removeFromInverse, times } from "../../../lib/dense.ts";
import { sliceStep } from "../../../lib/mcmc/steps.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { normal } from "../../../lib/random/draws.ts";
import { normalsFrom } from "../../../lib/random/host.ts";
import { split } from "../../../lib/random/key.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { add, mul, square } from "../../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../lib/tensor/matrix.ts";
import { real } from "../../../lib/tensor/parameter.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, reshape } from "../../../lib/tensor/views.ts";
import { noiseOf } from "../../likelihoods/catalogue.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { meanAt } from "../../process/means.ts";
import { evidence, factorAt, givenObservations, residualOf } from "../../process/posterior.ts";
import { covarianceOf, gp, marginalsOf, type Posterior, priorOf, roundingScale } from "../../process/process.ts";
import { sampledFields, type SampledOptions, sampledOptions } from "../../training/chains.ts";
import { byChains } from "../../training/trainers.ts";
import { keepingRows, SAMPLED_IN_TURN } from "../kept_rows.ts";
import type { ModelKind } from "../kind.ts";
import { inverseOf, MAX_ROWS, sliceEach, sweeping, type Sweeps, type WithLatent, type Workbench } from "./sweeps.ts";

/** Options of {@linkcode latentCovariate}. `kernel`, k, is over x, and is `rbf()` by default. */
export interface LatentCovariateOptions extends ModelOptions, SampledOptions {
  /**
   * How the unseen input w enters. `"product"`, the default, is k times an RBF kernel of w. `"linear"` adds a linear
   * kernel of x and w to that. `"scaled"` is k + w w′ k₂, which only scales the noise.
   */
  readonly form?: "product" | "linear" | "scaled";
}

/** The kernel is fixed + smooth × rbf(w, w′) + w w′ scaled, of which it has some. */
export interface LatentCovariate extends WithLatent {
  readonly latentLengthscale?: Hyperparameter;
  readonly slopes?: Kernel;
  readonly latentSlopeVariance?: Hyperparameter;
  readonly scaleKernel?: Kernel;
}

const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  form: option.choice("How the unseen input enters", "product", ["product", "linear", "scaled"]),
  ...sampledOptions({ chains: 2, warmup: 100, draws: 300 }),
} satisfies Declared<LatentCovariateOptions>;

/** For up to some hundreds of rows whose residuals are skewed, or change shape, with the input. */
export function latentCovariate(options: LatentCovariateOptions = {}): GpModel {
  const settings = option.resolve("latent-covariate", options, OPTIONS);
  const { form, kernel } = settings;
  return {
    ...checkGaussian(baseModel("latent-covariate", settings)),
    ...sampledFields(settings),
    ...form === "scaled"
      ? { scaleKernel: kernel }
      : { latentLengthscale: hyperparameter("", undefined, { initial: 3 }) },
    ...form === "linear" &&
      { slopes: linear(), latentSlopeVariance: hyperparameter("", undefined, { unit: "variance", initial: 0.1 }) },
  };
}

/** The kernel over rows of x that end in w. */
function wholeKernel(model: LatentCovariate, d: number): Kernel {
  const [ofX, ofW] = [[...new Array(d).keys()], [d]].map((columns) => (kernel: Kernel) => onColumns(kernel, columns));
  const { kernel, latentLengthscale, slopes, latentSlopeVariance, scaleKernel } = model;
  if (scaleKernel) return sumOf(ofX(kernel), productOf(ofX(scaleKernel), ofW(linear())));
  const smooth = productOf(ofX(kernel), ofW(rbf({ lengthscale: latentLengthscale!.value })));
  return slopes ? sumOf(smooth, ofX(slopes), ofW(linear({ variance: latentSlopeVariance!.value }))) : smooth;
}

/** x [n, d] with w [..., n or 1] as a last column. */
function beside(x: Tensor, w: Tensor): Tensor {
  const shape = w.shape.with(-1, x.shape[0]);
  return concat([broadcastTo(x, [...shape, x.shape[1]]), expandDims(broadcastTo(w, shape), -1)], -1);
}

/** The arguments of an exact regression on the training rows. */
function regression(model: LatentCovariate): Parameters<typeof evidence> {
  const { x, y } = model.data!;
  const residual = residualOf(priorOf(model), x, y);
  return [
    gp(wholeKernel(model, x.shape[1])),
    beside(x, model.latent!.value),
    residual,
    noiseOf(model.likelihood, { x })!,
  ];
}

function logJoint(model: LatentCovariate): Tensor {
  return add(evidence(...regression(model)), mul(-0.5, sum(square(model.latent!.value))));
}

/** What the host needs to try another w for a row at a cost of O(n²). */
function rowArrays(
  model: LatentCovariate,
): Record<"fixed" | "smooth" | "scaled" | "length" | "inverse" | "residual", Tensor> {
  const [process, rows, residual, noise] = regression(model);
  const { x } = model.data!;
  const { kernel, scaleKernel, slopes } = model;
  const matrix = (term?: Kernel): Tensor => term ? covarianceOf(gp(term), x) : zeros([x.shape[0], x.shape[0]]);
  return {
    fixed: addToDiagonal(matrix(scaleKernel ? kernel : slopes), noise),
    smooth: matrix(scaleKernel ? undefined : kernel),
    scaled: add(matrix(scaleKernel), model.latentSlopeVariance?.value ?? 0),
    length: model.latentLengthscale?.value ?? lift(1),
    inverse: inverseOf(factorAt(process, rows, noise)),
    residual,
  };
}

/** Takes row i out of the inverse, and gives the log density of its w, and the means to put it back at a new one. */
export function withoutRow(
  { fixed, smooth, scaled, length: [length], inverse, residual }: Record<
    keyof ReturnType<typeof rowArrays>,
    Float64Array
  >,
  w: Float64Array,
  i: number,
): { logDensity(at: number): number; restore(at: number): void } {
  removeFromInverse(inverse, i);
  const weights = times(inverse, residual);
  const first = i * w.length;
  const rowAt = (at: number): Float64Array =>
    w.map((other, j) => {
      const partner = j === i ? at : other;
      return fixed[first + j] + smooth[first + j] * Math.exp(-0.5 * ((at - partner) / length) ** 2) +
        at * partner * scaled[first + j];
    });
  return {
    logDensity(at) {
      const row = rowAt(at);
      const variance = row[i] - dot(row, times(inverse, row));
      return -0.5 * (at * at + Math.log(variance) + (residual[i] - dot(row, weights)) ** 2 / variance);
    },
    restore(at) {
      insertInInverse(inverse, i, rowAt(at));
      w[i] = at;
    },
  };
}

/** Slice sampling of each hyperparameter, and then of each w. */
export async function covariateSweeps(
  bench: Workbench<LatentCovariate>,
): Promise<Sweeps & { arrays: ReturnType<typeof bench.arrays<keyof ReturnType<typeof rowArrays>>> }> {
  const density = await bench.density(logJoint);
  const arrays = bench.arrays(rowArrays);
  const hyper = bench.places(/^(?!latent$)/);
  return {
    arrays,
    scatter: (next, state) =>
      Promise.resolve(bench.latentOf(state).set(normalsFrom(next, bench.latentOf(state).length))),
    async sweep(next, state) {
      await sliceEach(next, density, state, hyper);
      const w = bench.latentOf(state);
      const matrices = await arrays(state);
      for (let i = 0; i < w.length; i++) {
        const { logDensity, restore } = withoutRow(matrices, w, i);
        restore((await sliceStep(next, logDensity, w[i], logDensity(w[i]), 2))[0]);
      }
      return density(state);
    },
  };
}

/** Where a new row's w is integrated. Even spacing resolves little noise better than Gauss–Hermite nodes would. */
const NODES = new Float64Array(33).map((_, i) => i / 4 - 4);
const HEIGHTS = NODES.map((w) => Math.exp(-w * w / 2));

function latentPosterior(model: LatentCovariate): LatentPosterior<Posterior> {
  const count = NODES.length;
  const total = HEIGHTS.reduce((a, b) => a + b);
  return {
    state: givenObservations(...regression(model)),
    breadth: count * model.data!.y.shape[0],
    components: count,
    marginals(posterior, x) {
      const flat = marginalsOf(posterior, reshape(beside(x, constant(NODES, [count, 1])), [count * x.shape[0], -1]));
      const { mean, variance } = mapTensors(flat, (moment) => reshape(moment, [count, -1]));
      return {
        mean: add(mean, meanAt(model.mean, x)),
        variance,
        weights: constant(HEIGHTS.map((height) => height / total), [count, 1]),
      };
    },
    draw(posterior, x, key, count) {
      const [w, noise] = split(key).map((part) => normal(part, [count, x.shape[0]]));
      const rows = beside(x, w);
      const factor = cholesky(covarianceOf(posterior, rows), { scale: roundingScale(posterior, rows) });
      return add(
        marginalsOf(posterior, rows).mean,
        meanAt(model.mean, x),
        sum(matmul(factor, expandDims(noise, -1)), -1),
      );
    },
  };
}

export const LATENT_COVARIATE: ModelKind<LatentCovariate> = {
  name: "latent-covariate",
  summary: "An unseen input shapes the residuals (Wang and Neal 2012). For skewed or changing noise, up to 500 rows.",
  options: OPTIONS,
  create: latentCovariate,
  estimator: () =>
    byChains<LatentCovariate>({
      ...keepingRows<LatentCovariate>((model, { y }) => ({ ...model, latent: real(zeros(y.shape)) })),
      procedure: sweeping(covariateSweeps),
      needsFloat64: SAMPLED_IN_TURN,
      maxRows: () => MAX_ROWS,
      objective: logJoint,
      posterior: { latent: latentPosterior },
    }),
};

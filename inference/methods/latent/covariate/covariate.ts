/** Every row has one more input, which is never seen, so residuals can take any shape (Wang and Neal 2012). */

import { hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { linear } from "../../../../kernels/linear.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { checkChoice } from "../../../../lib/check.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { split } from "../../../../lib/random/key.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../../../lib/tensor/linalg.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { expandDims, reshape } from "../../../../lib/tensor/views.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { meanAt } from "../../../process/means.ts";
import { givenObservations } from "../../../process/posterior.ts";
import { covarianceOf, marginalsOf, type Posterior, roundingScale } from "../../../process/process.ts";
import { sampledFields, type SampledOptions, sampledOptions } from "../../../training/chains.ts";
import { byChains } from "../../../training/trainers.ts";
import { keepingRows, SAMPLED_IN_TURN } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { MAX_ROWS, sweeping } from "../sweeps.ts";
import { blockedSweeps } from "./blocked.ts";
import { beside, type LatentCovariate, logJoint, regression } from "./joint.ts";
import { covariateSweeps } from "./row_by_row.ts";

/** Options of {@linkcode latentCovariate}. `kernel`, k, is over x, and is `rbf()` by default. */
export interface LatentCovariateOptions extends ModelOptions, SampledOptions {
  /**
   * How the unseen input w enters. `"product"`, the default, is k times an RBF kernel of w. `"linear"` adds a linear
   * kernel of x and w to that. `"scaled"` is k + w w′ k₂, which only scales the noise.
   */
  readonly form?: "product" | "linear" | "scaled";
  /**
   * `"blocked"` moves all the w at once, and is the default for the product form. `"slice"` is the paper's, which moves one
   * at a time.
   */
  readonly sampler?: "blocked" | "slice";
}

const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  form: option.choice("How the unseen input enters", "product", ["product", "linear", "scaled"]),
  sampler: option.choice("How they move. Default: blocked for the product form, or else slice", undefined, [
    "blocked",
    "slice",
  ]),
  ...sampledOptions({ chains: 2, warmup: 150 }),
} satisfies Declared<LatentCovariateOptions>;

/** For up to some hundreds of rows whose residuals are skewed, or change shape, with the input. */
export function latentCovariate(options: LatentCovariateOptions = {}): GpModel {
  const settings = option.resolve("latent-covariate", options, OPTIONS);
  const { form, kernel, sampler = form === "product" ? "blocked" : "slice" } = settings;
  if (sampler === "blocked") checkChoice("form", form, ["product"]);
  return {
    ...checkGaussian(baseModel("latent-covariate", settings)),
    ...sampledFields(settings),
    sampler,
    ...form === "scaled"
      ? { scaleKernel: kernel }
      : { latentLengthscale: hyperparameter("", undefined, { initial: 3 }) },
    ...form === "linear" &&
      { slopes: linear(), latentSlopeVariance: hyperparameter("", undefined, { unit: "variance", initial: 0.1 }) },
  } as LatentCovariate;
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
  estimator: ({ sampler }) =>
    byChains<LatentCovariate>({
      ...keepingRows<LatentCovariate>((model, { y }) => ({ ...model, latent: real(zeros(y.shape)) })),
      procedure: sampler === "blocked" ? sweeping(blockedSweeps, 1800) : sweeping(covariateSweeps, 800),
      needsFloat64: SAMPLED_IN_TURN,
      maxRows: () => MAX_ROWS,
      objective: logJoint,
      posterior: { latent: latentPosterior },
    }),
};

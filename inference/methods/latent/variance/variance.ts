/** A second process gives the noise level, and is sampled with all the hyperparameters (Wang and Neal 2012). */

import { unitless } from "../../../../kernels/combine.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { checkChoice } from "../../../../lib/check.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { hermite } from "../../../../lib/statistics/quadrature.ts";
import { full } from "../../../../lib/tensor/create.ts";
import { add, mul, sqrt } from "../../../../lib/tensor/elementwise.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../../../lib/tensor/views.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../../model/model.ts";
import { baseModel, kernelOption, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { denseLeaveOneOut } from "../../../posterior/leave_one_out.ts";
import { givenObservations, leftOutMarginals } from "../../../process/posterior.ts";
import { covarianceOf, marginalsOf, type Posterior, roundingScale } from "../../../process/process.ts";
import { keptModels, sampledFields, type SampledOptions, sampledOptions } from "../../../training/chains.ts";
import { byChains } from "../../../training/trainers.ts";
import { keepingRows, SAMPLED_IN_TURN } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { MAX_ROWS, sweeping } from "../sweeps.ts";
import { type LatentVariance, logJoint, noiseAt, regressions } from "./joint.ts";
import { varianceSweeps } from "./samplers.ts";

/** Options of {@linkcode latentVariance}. `kernel` is `rbf()` by default, and `noiseVariance` is the typical one. */
export interface LatentVarianceOptions extends ModelOptions, SampledOptions {
  /** The prior of the second process, z. Default: `rbf()`. */
  readonly noiseKernel?: Kernel;
  /** What multiplies the noise's standard deviation: exp z, by default, or |z|. */
  readonly form?: "exponential" | "absolute";
  /**
   * How z moves. `"collapsed"` draws it anew, and integrates it out while its hyperparameters move. It is the default
   * for the exponential form. The paper's are `"prior"`, by steps that keep its prior, and two that move one row at a time.
   */
  readonly sampler?: "collapsed" | "prior" | "metropolis" | "slice";
  /** How far those steps go towards a fresh draw. Default: 0.3. */
  readonly stepSize?: number;
  /** How many are tried after each hyperparameter of z. Default: 40. */
  readonly proposals?: number;
}

const SPECIFIC_OPTIONS = {
  noiseKernel: kernelOption("The kernel of the noise level", rbf()),
  form: option.choice("How that level scales the noise", "exponential", ["exponential", "absolute"]),
  sampler: option.choice("How it moves. Default: collapsed, or prior for the absolute form", undefined, [
    "collapsed",
    "prior",
    "metropolis",
    "slice",
  ]),
  stepSize: option.share("How far a step that keeps its prior goes", 0.3),
  proposals: option.count("How many such steps are tried at a time", 40, { most: 1000 }),
};
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  ...SPECIFIC_OPTIONS,
  ...sampledOptions({ chains: 2, warmup: 100 }),
} satisfies Declared<LatentVarianceOptions>;

/** For up to some hundreds of rows whose noise is Gaussian, and changes with the input. */
export function latentVariance(options: LatentVarianceOptions = {}): GpModel {
  const settings = option.resolve("latent-variance", options, OPTIONS);
  const { form, sampler = form === "exponential" ? "collapsed" : "prior" } = settings;
  if (sampler === "collapsed") checkChoice("form", form, ["exponential"]);
  return {
    ...checkGaussian(baseModel("latent-variance", settings)),
    ...option.among({ ...settings, sampler, noiseKernel: unitless(settings.noiseKernel) }, SPECIFIC_OPTIONS),
    ...sampledFields(settings),
  };
}

/** Gauss–Hermite nodes for z at a new input. */
const NODES = 7;

function latentPosterior(model: LatentVariance): LatentPosterior<Record<"y" | "z", Posterior>> {
  const { y, z } = regressions(model);
  const { nodes, weights } = hermite(NODES);
  return {
    state: { y: givenObservations(...y), z: givenObservations(...z) },
    breadth: model.data!.y.shape[0],
    components: NODES,
    marginals({ y, z }, x) {
      const { mean, variance } = marginalsOf(y, x);
      const level = marginalsOf(z, x);
      return {
        mean: broadcastTo(mean, [NODES, x.shape[0]]),
        variance,
        noise: noiseAt(model, add(level.mean, mul(sqrt(level.variance), constant(nodes, [NODES, 1])))),
        weights: constant(weights, [NODES, 1]),
      };
    },
    joint: ({ y }, x) => ({ mean: marginalsOf(y, x).mean, covariance: covarianceOf(y, x), scale: roundingScale(y, x) }),
  };
}

export const LATENT_VARIANCE: ModelKind<LatentVariance> = {
  name: "latent-variance",
  summary: "A second process gives the noise level, fully sampled (Wang and Neal 2012). For up to 500 rows.",
  options: OPTIONS,
  create: latentVariance,
  estimator: () =>
    byChains<LatentVariance>({
      ...keepingRows<LatentVariance>((model, { y }) => ({
        ...model,
        latent: real(full(y.shape, Number(model.form === "absolute"))),
      })),
      procedure: sweeping(varianceSweeps, 1500),
      needsFloat64: SAMPLED_IN_TURN,
      maxRows: () => MAX_ROWS,
      objective: logJoint,
      posterior: {
        ...denseLeaveOneOut<LatentVariance>((model) => leftOutMarginals(...regressions(model).y), keptModels),
        latent: latentPosterior,
        localParameters: (model, x) => ({
          noise: {
            unit: "amplitude",
            values: sqrt(noiseAt(model, marginalsOf(givenObservations(...regressions(model).z), x).mean)),
          },
        }),
      },
    }),
};

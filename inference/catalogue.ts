/** Every kind of model. */

import { lookUp } from "../lib/check.ts";
import { describe } from "../lib/tensor/tensor.ts";
import { DEEP, deep } from "./deep/deep.ts";
import { IMPLICIT_DEEP, implicitDeep } from "./deep/implicit.ts";
import { MULTIFIDELITY, multifidelity } from "./deep/multifidelity/multifidelity.ts";
import { RANDOM_FEATURE_DEEP, randomFeatureDeep } from "./deep/random_features.ts";
import { RECURRENT, recurrent } from "./deep/recurrent/recurrent.ts";
import { STEIN_DEEP, steinDeep } from "./deep/stein.ts";
import { STRUCTURED_DEEP, structuredDeep } from "./deep/structured.ts";
import { BAYESIAN, bayesian } from "./exact/bayesian.ts";
import { EXACT, exact } from "./exact/exact.ts";
import { AUTOENCODER, autoencoder } from "./latent/autoencoder/autoencoder.ts";
import { LATENT_COVARIATE, latentCovariate } from "./latent/covariate.ts";
import { DENSITY, density } from "./latent/density.ts";
import { LATENT_VARIANCE, latentVariance } from "./latent/variance.ts";
import type { Method } from "./method.ts";
import { type Fitted, isFitted, type Model, type ModelOptions } from "./model.ts";
import { NONSTATIONARY, nonstationary } from "./nonstationary/curves.ts";
import { MIXED_STATIONARY, mixedStationary } from "./nonstationary/mixed/mixed.ts";
import { PIECEWISE, piecewise } from "./nonstationary/piecewise/piecewise.ts";
import { WARPED, warped } from "./nonstationary/warped.ts";
import type { Process } from "./process.ts";
import { FITC, fitc, SGPR, sgpr } from "./sparse/collapsed.ts";
import { DCPPGPR, dcppgpr, DCSVGP, dcsvgp } from "./sparse/decoupled.ts";
import { DCDKL, dcdkl, DKL, dkl } from "./sparse/deep_kernels.ts";
import { EXPERTS, experts } from "./sparse/experts/experts.ts";
import { INPUT_DEPENDENT, inputDependent } from "./sparse/input_dependent.ts";
import { KNOTS, knots } from "./sparse/knots/knots.ts";
import { NEIGHBORS, neighbors } from "./sparse/neighbors/neighbors.ts";
import { ORTHOGONAL, orthogonal } from "./sparse/orthogonal.ts";
import { ORTHOGONAL_FOURIER, orthogonalFourier } from "./sparse/orthogonal_fourier.ts";
import { STREAMING, streaming } from "./sparse/streaming/streaming.ts";
import { PPGPR, ppgpr, SVGP, svgp } from "./sparse/variational.ts";

/** The constructor and the method of each kind. */
export const MODELS: Readonly<Record<string, readonly [create: (options: ModelOptions) => Model, method: Method]>> = {
  exact: [exact, EXACT],
  bayesian: [bayesian, BAYESIAN],
  sgpr: [sgpr, SGPR],
  fitc: [fitc, FITC],
  svgp: [svgp, SVGP],
  ppgpr: [ppgpr, PPGPR],
  dcsvgp: [dcsvgp, DCSVGP],
  dcppgpr: [dcppgpr, DCPPGPR],
  dkl: [dkl, DKL],
  dcdkl: [dcdkl, DCDKL],
  orthogonal: [orthogonal, ORTHOGONAL],
  "orthogonal-fourier": [orthogonalFourier, ORTHOGONAL_FOURIER],
  experts: [experts, EXPERTS],
  "input-dependent": [inputDependent, INPUT_DEPENDENT],
  streaming: [streaming, STREAMING],
  knots: [knots, KNOTS],
  neighbors: [neighbors, NEIGHBORS],
  deep: [deep, DEEP],
  "structured-deep": [structuredDeep, STRUCTURED_DEEP],
  "implicit-deep": [implicitDeep, IMPLICIT_DEEP],
  "stein-deep": [steinDeep, STEIN_DEEP],
  "random-feature-deep": [randomFeatureDeep, RANDOM_FEATURE_DEEP],
  recurrent: [recurrent, RECURRENT],
  density: [density, DENSITY],
  multifidelity: [multifidelity, MULTIFIDELITY],
  autoencoder: [autoencoder, AUTOENCODER],
  warped: [warped, WARPED],
  nonstationary: [nonstationary, NONSTATIONARY],
  piecewise: [piecewise, PIECEWISE],
  "latent-covariate": [latentCovariate, LATENT_COVARIATE],
  "latent-variance": [latentVariance, LATENT_VARIANCE],
  "mixed-stationary": [mixedStationary, MIXED_STATIONARY],
};

/** The method of `model`. */
export function methodOf(model: Model): Method {
  if (typeof model?.kind !== "string" || !model.likelihood) {
    const hint = isProcess(model) ? "a process" : describe(model);
    throw new TypeError(`Expected a model, got ${hint}: make one with exact(), svgp() or the like`);
  }
  const [, method] = lookUp("The kind of model", model.kind, MODELS);
  return method.variant ? { ...method, ...method.variant(model) } : method;
}

/** Whether `value` came from `gp` or `conditional`. */
export function isProcess(value: unknown): value is Process {
  return ["gp", "conditional", "rescaled"].includes((value as Process | undefined)?.kind as string);
}

/** A process as it is, or the posterior of a fitted model in the caller's units. `caller` names the function in errors. */
export function processOf(source: Process | Fitted, caller: string): Process {
  if (isProcess(source)) return source;
  if (isFitted(source)) {
    const { posterior, components } = methodOf(source.model);
    if (source.parts || !posterior || components?.(source.model)) {
      const what = source.parts ? "has several outputs" : posterior ? "is a mixture" : "is none";
      throw new TypeError(
        `${caller}() needs one Gaussian process, and this model ${what}: use predict(), sample() or fit()`,
      );
    }
    return { kind: "rescaled", parent: posterior(source.model), units: source.units };
  }
  const unfitted = Object.hasOwn(MODELS, (source as Model | undefined)?.kind ?? "");
  throw new TypeError(
    unfitted
      ? `${caller}() got a model that has not been fitted: pass it the result of await fit(model, data)`
      : `${caller}() got ${describe(source)}: pass a process, such as gp(kernel), or a fitted model`,
  );
}

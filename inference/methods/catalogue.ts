/** Every kind of model. */

import { lookUp } from "../../lib/check.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import type { GpModel, Model } from "../model/model.ts";
import type { Layout, Layouts } from "../model/outputs.ts";
import { isProcess } from "../process/process.ts";
import type { Method } from "../training/method.ts";
import type { MethodEstimator } from "../training/trainers.ts";
import { DEEP } from "./deep/deep.ts";
import { IMPLICIT_DEEP } from "./deep/implicit.ts";
import { MULTIFIDELITY } from "./deep/multifidelity/multifidelity.ts";
import { RANDOM_FEATURE_DEEP } from "./deep/random_features.ts";
import { RECURRENT } from "./deep/recurrent/recurrent.ts";
import { STEIN_DEEP } from "./deep/stein.ts";
import { STRUCTURED_DEEP } from "./deep/structured.ts";
import { BAYESIAN } from "./exact/bayesian.ts";
import { EXACT } from "./exact/exact.ts";
import { EXPECTATION_PROPAGATION } from "./exact/expectation_propagation/expectation_propagation.ts";
import { ITERATIVE } from "./exact/iterative/iterative.ts";
import { STATE_SPACE } from "./exact/state_space/state_space.ts";
import { VECCHIA } from "./exact/vecchia/vecchia.ts";
import type { ModelKind } from "./kind.ts";
import { AUTOENCODER } from "./latent/autoencoder/autoencoder.ts";
import { LATENT_COVARIATE } from "./latent/covariate/covariate.ts";
import { DENSITY } from "./latent/density/density.ts";
import { GPLVM } from "./latent/gplvm/gplvm.ts";
import { LATENT_VARIANCE } from "./latent/variance/variance.ts";
import { NONSTATIONARY } from "./nonstationary/curves.ts";
import { MIXED_STATIONARY } from "./nonstationary/mixed/mixed.ts";
import { PIECEWISE } from "./nonstationary/piecewise/piecewise.ts";
import { WARPED } from "./nonstationary/warped.ts";
import { FITC, SGPR } from "./sparse/collapsed.ts";
import { DCPPGPR, DCSVGP } from "./sparse/decoupled.ts";
import { DCDKL, DKL } from "./sparse/deep_kernels.ts";
import { EXPERTS } from "./sparse/experts/experts.ts";
import { INPUT_DEPENDENT } from "./sparse/input_dependent.ts";
import { KNOTS } from "./sparse/knots/knots.ts";
import { NEIGHBORS } from "./sparse/neighbors/neighbors.ts";
import { ORTHOGONAL } from "./sparse/orthogonal.ts";
import { ORTHOGONAL_FOURIER } from "./sparse/orthogonal_fourier.ts";
import { STREAMING } from "./sparse/streaming/streaming.ts";
import { PPGPR, SVGP } from "./sparse/variational.ts";

const KINDS: readonly ModelKind[] = [
  EXACT,
  BAYESIAN,
  EXPECTATION_PROPAGATION,
  VECCHIA,
  STATE_SPACE,
  ITERATIVE,
  SGPR,
  FITC,
  SVGP,
  PPGPR,
  DCSVGP,
  DCPPGPR,
  DKL,
  DCDKL,
  ORTHOGONAL,
  ORTHOGONAL_FOURIER,
  EXPERTS,
  INPUT_DEPENDENT,
  STREAMING,
  KNOTS,
  NEIGHBORS,
  DEEP,
  STRUCTURED_DEEP,
  IMPLICIT_DEEP,
  STEIN_DEEP,
  RANDOM_FEATURE_DEEP,
  RECURRENT,
  DENSITY,
  MULTIFIDELITY,
  AUTOENCODER,
  GPLVM,
  WARPED,
  NONSTATIONARY,
  PIECEWISE,
  LATENT_COVARIATE,
  LATENT_VARIANCE,
  MIXED_STATIONARY,
];

/** Each kind, by its name. */
export const METHODS: Readonly<Record<string, ModelKind>> = Object.fromEntries(KINDS.map((kind) => [kind.name, kind]));

/** The kinds whose trained models keep nothing for single rows, unless their inducing points are rows. */
const SUMMARIZING: readonly ModelKind[] = [
  ...[SGPR, FITC, SVGP, PPGPR, DCSVGP, DCPPGPR, DKL, DCDKL, ORTHOGONAL, ORTHOGONAL_FOURIER, EXPERTS, INPUT_DEPENDENT],
  ...[KNOTS, DEEP, STRUCTURED_DEEP, STEIN_DEEP, RANDOM_FEATURE_DEEP],
];

/** Whether `model` is known to be of such a kind. */
export function summarizesRows({ kind }: Model): boolean {
  return SUMMARIZING.includes(METHODS[kind]);
}

/** The estimator of a model that has a method. */
export function methodEstimatorOf(model: Model): MethodEstimator {
  if (typeof model?.kind !== "string" || !model.likelihood) {
    const hint = isProcess(model) ? "a process" : describe(model);
    throw new TypeError(`Expected a model, got ${hint}: make one with exact(), svgp() or the like`);
  }
  return lookUp("The kind of model", model.kind, METHODS).estimator(model as GpModel);
}

/** Its mathematics, for a worker that holds a shard. */
export function methodOf(model: Model): Method {
  return methodEstimatorOf(model).method;
}

/** How `model` takes several outputs together. One that is made of others takes them only one at a time. */
export function layoutsOf(model: Model): Layouts {
  const isCombination = model?.likelihood && !Object.hasOwn(METHODS, model.kind);
  return isCombination ? {} : methodOf(model).takes?.layouts ?? {};
}

/** How the outputs of `model` reach its parts. */
export function layoutFor(model: Model): Layout {
  const { kind } = model.outputs!;
  return kind === "independent" ? kind : layoutsOf(model)[kind] ?? "stacked";
}

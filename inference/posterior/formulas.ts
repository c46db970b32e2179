/** A method's description of its posterior, in standardised units. Its predictor is made from this alone. */

import type { Unit } from "../../kernels/hyperparameter.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { OutOfSample } from "../model/contracts.ts";
import type { Dataset } from "../model/data.ts";
import { type LatentPosterior, processPosterior } from "../model/latent_posterior.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import type { Marginals, Process } from "../process/process.ts";

/** The formulas of a trained model's posterior. It needs `process` or `latent`. */
export interface PosteriorFormulas<M extends GpModel = GpModel> {
  /** The posterior, if it is one Gaussian process. */
  process?(model: M): Process;
  /** Beside it: the posterior of the likelihood's second function, if it has one. */
  likelihoodProcess?(model: M): Process | undefined;
  /** Any other posterior. Beside a `process`, it gives only the marginals. */
  latent?(model: M): LatentPosterior;
  /** Without a `process`: whether the prior is nonetheless just the model's kernel and mean. */
  readonly plainPrior?: boolean;
  /** The equally likely models that this one is a mixture of, if it is one. */
  mixture?(model: M): GpModel[] | undefined;
  /** Whether a target may have several modes. */
  readonly multimodal?: boolean;

  /** Some `rows` of the data that the model holds, each predicted from all the others in closed form. */
  leaveOneOut?(model: M, rows: Int32Array, host: DeviceOptions): Promise<OutOfSample>;
  /** The predictions that a fit to `data` is checked on. Default: `leaveOneOut`, or else its cavity approximation. */
  outOfSample?(model: M, data: Dataset, host: DeviceOptions): Promise<OutOfSample | undefined>;
  /** Whether its cavity distributions would not take a row out, as where it is known only by draws, or has hidden layers. */
  readonly implicit?: boolean;

  /** Parameters that vary with x, by name: [n], or [n, d] for a length. Labels have no unit. */
  localParameters?(model: M, x: Tensor): Record<string, { readonly unit?: Unit; readonly values: Tensor }>;
  /** For a model of vectors: the marginals [n, channels] of each row's targets, given those of them that were seen. */
  completeRows?(model: M, data: Dataset): Marginals;
}

/** The posterior of a trained model's function. */
export function latentPosteriorOf(formulas: PosteriorFormulas, model: GpModel): LatentPosterior {
  return formulas.latent?.(model) ?? processPosterior(formulas.process!(model), formulas.likelihoodProcess?.(model));
}

/** The equally likely models that `fitted` is a mixture of, if it is one. */
export function mixtureComponents(formulas: PosteriorFormulas, fitted: FittedGp): FittedGp[] | undefined {
  return formulas.mixture?.(fitted.model)?.map((model) => ({ ...fitted, model }));
}

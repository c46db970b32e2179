/**
 * Checking the noise on all the rows. Only the few rows that nearly repeat another say much of it. A sample of
 * conditionals can miss those that disagree, and the noise is then so small that such a row is predicted with certainty.
 */

import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import { compileConstants } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Dataset } from "../../../model/data.ts";
import { gaussianEvidence, type Local } from "./conditionals.ts";

const MOST_DOUBLINGS = 12;
/** A doubling must raise the log evidence by so much. */
const LEAST_GAIN = 2;

/** `model` with its Gaussian noise doubled for as long as that raises its evidence. A held noise stays. */
export async function withEnoughNoise<M extends Local>(model: M, data: Dataset, host: DeviceOptions): Promise<M> {
  const { noiseVariance } = model.likelihood as { noiseVariance?: Hyperparameter };
  if (model.sites || data.noiseVariance || !noiseVariance || noiseVariance.frozen || noiseVariance.prior) return model;
  const at = (value: Tensor): M => ({
    ...model,
    likelihood: { ...model.likelihood, noiseVariance: { ...noiseVariance, value } },
  });
  const evidence = compileConstants((value: Tensor) => gaussianEvidence(at(value), data), host);
  let best = noiseVariance.value;
  let height = (await evidence(best)).data![0];
  for (let doublings = 0; doublings < MOST_DOUBLINGS; doublings++) {
    const value = constant(best.data!.map((noise) => 2 * noise), best.shape);
    const next = (await evidence(value)).data![0];
    if (!(next > height + LEAST_GAIN)) break;
    best = value;
    height = next;
  }
  return at(best);
}

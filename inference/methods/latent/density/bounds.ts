/** What a density model is trained on: a bound with the inducing values as parameters, or one with them integrated out. */

import { forward } from "../../../../lib/nn/network.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, log, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { logSumExp, mean, sum } from "../../../../lib/tensor/reduce.ts";
import { softplus } from "../../../../lib/tensor/special.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import { channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { Batching } from "../../../training/method.ts";
import { meanAt } from "../../../process/means.ts";
import { divergence, givenInducing } from "../../../process/posterior.ts";
import type { Regression } from "../../../process/regression.ts";
import { layerMarginals } from "../../deep/composition.ts";
import { trainable, variationalOf } from "../../sparse/inducing.ts";
import type { Uncertain } from "../uncertain/expectations.ts";
import {
  gaussiansOf,
  pointsAt,
  rowDivergences,
  type RowGaussians,
  shearCount,
  sheared,
} from "../uncertain/gaussians.ts";
import { expectedBound, expectedOptimum, expectedSums, isWhole } from "../uncertain/regression.ts";
import { basisOf, type Density, expectedFit, inputsAt, mixed, noiseOf, projected } from "./functions.ts";
import { trainingRule } from "./rules.ts";

/** Each row's Gaussian over w, if it has one. */
function encoded(model: Density, batch: Dataset, indices?: Tensor): RowGaussians | undefined {
  const { encoder, free, latent } = model;
  if (free) return gaussiansOf(free, indices);
  if (!encoder) return undefined;
  const all = forward(encoder, concat([batch.x, transpose(channelsOf(batch).y)], 1));
  const centre = slice(all, 0, latent, 1);
  const scale = softplus(sub(slice(all, latent, 2 * latent, 1), 3));
  if (shearCount(latent, model.covariance) === 0) return { centre, scale };
  return { centre, scale: sheared(scale, slice(all, 2 * latent, all.shape[1], 1)) };
}

function projectorDivergence({ projector }: Density): Tensor {
  return projector ? sum(rowDivergences(gaussiansOf(projector))) : lift(0);
}

/** The paper's term for each row: from one draw of its Gaussian, or else under its best posterior. */
function rowTerms(model: Density, batch: Dataset, { draws, indices }: Batching): Tensor {
  const q = encoded(model, batch, indices);
  if (q) return sub(expectedFit(model, batch, pointsAt(q, draws([1, ...q.centre.shape])), draws), rowDivergences(q));
  const { w, weights } = trainingRule(model);
  return logSumExp(add(log(add(weights, 1e-36)), expectedFit(model, batch, w, draws)), 0);
}

/** The bound, estimated from a batch. */
export function objective(model: Density, batch: Dataset, batching: Batching): Tensor {
  const fit = mul(batching.rows, mean(rowTerms(model, batch, batching)));
  return sub(fit, add(divergence(variationalOf(model)), projectorDivergence(model)));
}

function sumsOf(model: Density, data: Dataset, q?: RowGaussians): Regression {
  const { y, seen } = channelsOf(data);
  const inputs: Uncertain = [model.projector ? projected(model.projector, data.x) : data.x, ...q ? [q] : []];
  const targets = { y: sub(y, meanAt(model.mean, data.x)), seen };
  return expectedSums(basisOf(model), inputs, targets, noiseOf(model), isWhole(data));
}

/** The bound at the best inducing values, with nothing drawn (Titsias and Lawrence 2010). */
export function collapsedObjective(model: Density, data: Dataset): Tensor {
  const q = encoded(model, data);
  const divergences = add(q ? sum(rowDivergences(q)) : 0, projectorDivergence(model));
  return sub(expectedBound(sumsOf(model, data, q)), divergences);
}

/** The model with those inducing values. */
export function withOptimum(model: Density, data: Dataset): Density {
  return { ...model, variational: trainable(expectedOptimum(sumsOf(model, data, encoded(model, data)))) };
}

/** What the known inputs leave unexplained of the targets, [n, channels]. It is 0 at their gaps. */
export function residualsOf(model: Density, data: Dataset): Tensor {
  const { y, seen } = channelsOf(data);
  const w = zeros([data.x.shape[0], model.latent]);
  const flat = { ...model, latentPoints: real(zeros(model.latentPoints!.value.shape)) };
  const optimum = expectedOptimum(sumsOf(flat, data, { centre: w, scale: w }));
  const f = layerMarginals(givenInducing(basisOf(flat), optimum), inputsAt(flat, data.x, expandDims(w, 0), zeros));
  return transpose(mul(seen, sub(y, reshape(mixed(flat, data.x, f).mean, y.shape))));
}

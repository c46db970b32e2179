/** What a density model predicts: a mixture over its unseen inputs. */

import { drawsFrom, normal } from "../../../../lib/random/draws.ts";
import { key } from "../../../../lib/random/key.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { abs, add, div, less, log, mul, sqrt, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, logDetTriangular, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { logSumExp, max, sum } from "../../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { expandDims, permute, slice, transpose } from "../../../../lib/tensor/views.ts";
import { asDraws, asMarginals, channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import type { Marginals, Posterior } from "../../../process/process.ts";
import { jointLayer, layerMarginals } from "../../deep/composition.ts";
import { type Density, inputsAt, mixed, noiseOf, posteriorOf } from "./functions.ts";
import { predictionRule, type Rule } from "./rules.ts";

/** The functions' marginals at each node of prediction, which draws w from its prior. */
function atNodes(model: Density, posterior: Posterior, x: Tensor): Marginals & Rule {
  const rule = predictionRule(model);
  const noise = (shape: readonly number[]): Tensor => normal(key(0), [rule.weights.shape[0], shape[1], 1]);
  const h = inputsAt(model, x, rule.w, noise);
  return { ...rule, ...layerMarginals(posterior, h) };
}

/** log p(y | x) for whole rows. Mixed outputs are correlated, which Woodbury's identity takes care of. */
export function jointDensities(model: Density, data: Dataset): Tensor {
  const f = atNodes(model, posteriorOf(model), data.x);
  const { y, seen } = channelsOf(data);
  const noise = noiseOf(model);
  const outputs = mixed(model, data.x, f);
  let logs = sum(mul(seen, normalLogDensity(y, outputs.mean, add(model.mixer ? 0 : outputs.variance, noise))), 1);
  if (model.mixer) {
    const B = mul(
      expandDims(transpose(seen), -1),
      model.mixer.value,
      expandDims(sqrt(div(transpose(f.variance), noise)), 2),
    ); // [K, n, D, L]
    const L = cholesky(addToDiagonal(matmul(transpose(B), B), lift(1)));
    const explained = solveLower(L, matmul(transpose(B), expandDims(transpose(sub(y, outputs.mean)), -1)));
    logs = add(logs, sub(div(sum(square(explained), [-2, -1]), mul(2, noise)), logDetTriangular(L)));
  }
  return logSumExp(add(log(f.weights), logs), 0);
}

/** A component for each node. */
export function latentPosterior(model: Density): LatentPosterior<Posterior> {
  const state = posteriorOf(model);
  const count = predictionRule(model).weights.shape[0];
  const [functions, m] = state.weights.shape;
  return {
    state,
    breadth: count * Math.max(functions * m, model.channels ?? 1),
    components: count,
    warning:
      "The noise is so small that the nodes of w leave ripples in the density: raise noiseVariance, and freeze it.",
    marginals(posterior, x) {
      const f = atNodes(model, posterior, x);
      const { mean, variance } = mixed(model, x, f);
      const weights = expandDims(f.weights, 1);
      const gaps = (): Tensor =>
        less(
          mul(3, sqrt(add(slice(variance, 1, count), noiseOf(model)))),
          abs(sub(slice(mean, 1, count), slice(mean, 0, count - 1))),
        );
      const extrapolation = model.latent === 1
        ? less(0.2, max(sum(mul(slice(weights, 1, count), gaps()), 0), 0))
        : lift(0);
      return mapTensors({ mean, variance, weights, extrapolation }, (values) => asMarginals(model, values));
    },
    draw(posterior, x, seed, count) {
      const noise = drawsFrom(seed);
      const w = noise([count, x.shape[0], Math.max(1, model.latent)]); // independent between rows
      const h = slice(inputsAt(model, x, w, (shape) => noise(shape)), 0, posterior.points.shape[1], -1);
      const weights = add(
        posterior.weights,
        permute(matmul(posterior.spread!, noise([functions, m, count])), [2, 0, 1]),
      );
      const f = jointLayer({ ...posterior, weights, spread: undefined }, h, noise);
      return asDraws(model, mixed(model, x, { mean: f, variance: f }).mean);
    },
  };
}

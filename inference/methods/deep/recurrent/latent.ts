/** One sparse-spectrum layer with further inputs that nobody has seen: a Gaussian for each row (Föll et al. 2019, section 3.4). */

import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { type Key, split } from "../../../../lib/random/key.ts";
import { full, zeros } from "../../../../lib/tensor/create.ts";
import { add, div, log, maximum, mul, sqrt, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { type Parameter, positive, real } from "../../../../lib/tensor/parameter.ts";
import { mean, sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, reshape, slice } from "../../../../lib/tensor/views.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import type { Marginals } from "../../../process/process.ts";
import { fixedNoise } from "../composition.ts";
import { certainMoments, type Regularizer, type Spectral, weightsOf } from "./layer.ts";

/** Independent Gaussians that are learned, [rows, ·]. */
export type Unseen = Readonly<Record<"centre" | "variance", Parameter>>;

/** The variance that a row's latent inputs start with. */
const FIRST_VARIANCE = 0.1;
/** How many draws from the latent inputs' prior a prediction mixes. */
const COMPONENTS = 100;

/** Each row's x, and then its latent inputs. */
export function withLatent(x: Tensor, { centre, variance }: Unseen): Marginals {
  return { mean: concat([x, centre.value], 1), variance: concat([zeros(x.shape), variance.value], 1) };
}

/** KL(q ‖ N(0, I)). */
export function latentDivergence({ centre, variance }: Unseen): Tensor {
  return mul(0.5, sum(sub(add(square(centre.value), variance.value, -1), log(variance.value))));
}

/** Latent inputs [rows, count] that are drawn from their prior. */
export function randomLatent(key: Key, rows: number, count: number): Unseen {
  return { centre: real(normal(key, [rows, count])), variance: positive(full([rows, count], FIRST_VARIANCE)) };
}

/** `latent` with its first input at what x leaves unexplained. From a random start, the noise would take that instead. */
export function atResiduals(latent: Unseen, layer: Spectral, x: Tensor, y: Tensor): Unseen {
  const [rows, count] = latent.centre.value.shape;
  const level = concat([x, zeros([rows, count])], 1);
  const certain = (values: Tensor): Marginals => ({ mean: values, variance: zeros(values.shape) });
  const weights = weightsOf({ ...layer, variational: undefined }, "none", certain(level), certain(y));
  const residuals = sub(y, certainMoments(layer, "none", weights, level).mean);
  const standard = div(residuals, sqrt(add(mean(square(residuals)), 1e-12)));
  const others = count > 1 ? [slice(latent.centre.value, 1, count, 1)] : [];
  return { ...latent, centre: real(concat([expandDims(standard, 1), ...others], 1)) };
}

/** A new row's `count` latent inputs have their prior, so that its target has a mixture. */
export function unsupervisedPosterior(
  layer: Spectral,
  regularizer: Regularizer,
  state: Gaussian,
  level: Tensor,
  count: number,
): LatentPosterior<Gaussian> {
  /** The moments [S, n, ·] at x, given the latent inputs h [S, n or 1, count]. */
  const momentsGiven = (weights: Gaussian, x: Tensor, h: Tensor): ReturnType<typeof certainMoments> => {
    const shape = [h.shape[0], x.shape[0]];
    const rows = concat([x, h].map((part) => broadcastTo(part, [...shape, part.shape.at(-1)!])), -1);
    const moments = certainMoments(layer, regularizer, weights, reshape(rows, [-1, rows.shape[2]]));
    return mapTensors(moments, (moment) => reshape(moment, [...shape, ...moment.shape.slice(1)]));
  };
  const [M] = layer.phases.shape;
  return {
    state,
    breadth: COMPONENTS * M,
    components: COMPONENTS,
    marginals(weights, x) {
      const h = reshape(fixedNoise()([COMPONENTS, count, 1]), [COMPONENTS, 1, count]);
      const { mean, variance } = momentsGiven(weights, x, h);
      return { mean: add(level, mean), variance };
    },
    draw(weights, x, key, draws) {
      const [placing, weighing, scattering] = split(key, 3);
      const { mean, variance, loadings } = momentsGiven(weights, x, normal(placing, [draws, x.shape[0], count]));
      const shared = sum(mul(loadings, normal(weighing, [draws, 1, M])), -1);
      const rest = maximum(sub(variance, sum(square(loadings), -1)), 0);
      return add(level, mean, shared, mul(sqrt(rest), normal(scattering, mean.shape)));
    },
  };
}

/** A density model's parameters, and its functions of the known and the unseen inputs. */

import type { Network } from "../../../../lib/nn/network.ts";
import { add, mul, sqrt, square } from "../../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import type { Parameter } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, transpose } from "../../../../lib/tensor/views.ts";
import { expectedLogDensity, type Noisy } from "../../../likelihoods/gaussian.ts";
import type { Draws } from "../../../likelihoods/likelihood.ts";
import { channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";
import { meanAt } from "../../../process/means.ts";
import { type Basis, givenInducing, inducingBasis } from "../../../process/posterior.ts";
import { gp, type Marginals, type Posterior } from "../../../process/process.ts";
import { layerMarginals } from "../../deep/composition.ts";
import { JITTER, type Sparse, variationalOf } from "../../sparse/inducing.ts";
import { type Covariance, type Free, pointsAt, type RowGaussians } from "../uncertain/gaussians.ts";

/** A model of conditional densities. */
export interface Density extends Sparse {
  readonly latent: number;
  readonly posterior: "quadrature" | "encoder" | "free";
  readonly nodes: number;
  readonly hidden: readonly number[];
  readonly covariance: Covariance;
  readonly collapsed: boolean;
  readonly projection?: number;
  readonly functions?: number;
  /** [m, latent]: the rest of each inducing point. */
  readonly latentPoints?: Parameter;
  readonly encoder?: Network;
  readonly free?: Free;
  /** A, as [d, projection]. */
  readonly projector?: Free;
  /** P. */
  readonly mixer?: Parameter;
}

/** The prior at the inducing points. */
export function basisOf(model: Density): Basis {
  const { inducing: { value }, projector, latentPoints } = model;
  const points = concat([
    projector ? matmul(value, projector.centre.value) : value,
    ...latentPoints ? [latentPoints.value] : [],
  ], 1);
  return inducingBasis(gp(model.kernel), points, model.jitter ?? JITTER.float64);
}

/** The functions' posterior. */
export function posteriorOf(model: Density): Posterior {
  return givenInducing(basisOf(model), variationalOf(model));
}

/** Each row's Gaussian over A x. */
export function projected({ centre, scale }: Free, x: Tensor): RowGaussians {
  return { centre: matmul(x, centre.value), scale: sqrt(add(matmul(square(x), square(scale.value)), 1e-12)) };
}

/** The functions' inputs [K, n, ·], for w [K, n or 1, latent]. `noise` has the rows last, as [K or 1, projection, n]. */
export function inputsAt(
  { projector }: Density,
  x: Tensor,
  w: Tensor | undefined,
  noise: (shape: readonly number[]) => Tensor,
): Tensor {
  const count = w?.shape[0] ?? 1;
  const n = x.shape[0];
  const Ax = projector && projected(projector, x);
  const seen = Ax ? pointsAt(Ax, transpose(noise([count, Ax.centre.shape[1], n]))) : x;
  const draws = Math.max(count, seen.shape.at(-3) ?? 1);
  return concat([seen, ...w ? [w] : []].map((part) => broadcastTo(part, [draws, n, part.shape.at(-1)!])), -1);
}

/** The outputs' marginals [K, channels, n], from the functions'. */
export function mixed({ mixer, mean }: Density, x: Tensor, f: Marginals): Marginals {
  return {
    mean: add(mixer ? matmul(mixer.value, f.mean) : f.mean, meanAt(mean, x)),
    variance: mixer ? matmul(square(mixer.value), f.variance) : f.variance,
  };
}

/** The variance of the noise. */
export const noiseOf = ({ likelihood }: GpModel): Tensor => (likelihood as Noisy).noiseVariance.value;

/** The paper's E for each row at each w: [K, n]. */
export function expectedFit(model: Density, batch: Dataset, w: Tensor | undefined, draws: Draws): Tensor {
  const { y, seen } = channelsOf(batch);
  const h = inputsAt(model, batch.x, w, (shape) => draws(shape.with(0, 1)));
  return sum(
    mul(seen, expectedLogDensity(mixed(model, batch.x, layerMarginals(posteriorOf(model), h)), y, noiseOf(model))),
    1,
  );
}

/** What an autoencoder says of a row's outputs: from its inputs alone, or given some of the others too. */

import { normal } from "../../../../lib/random/draws.ts";
import { key } from "../../../../lib/random/key.ts";
import { full } from "../../../../lib/tensor/create.ts";
import { add, div, lessEqual, maximum, mul, neg, sqrt, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, choleskySolve, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, eye } from "../../../../lib/tensor/matrix.ts";
import { min, sum } from "../../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, permute, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { Marginals } from "../../../process/process.ts";
import { fixedNoise } from "../../deep/composition.ts";
import { type Autoencoder, codesAt, decode, encode } from "./energy.ts";

/** Draws through the decoder at each kept state, from the prior. */
export const DRAWS = 32;
/** The same from the encoder. */
const ENCODED = 8;
/** The steps of Gauss-Newton towards a row's code, the longest of them, and that of its differences. Lengths are in the prior's sd. */
const GAUSS_NEWTON = { steps: 8, longest: 1, difference: 0.01 };
/** A code whose misfit is this far above the best one's, and more for each output that was seen, is in a false minimum. */
const STUCK = 12;

/** [DRAWS, latent, 1]: antithetic normals whose covariance is exactly the identity, so that no direction is favoured. */
function balancedNoise(latent: number): Tensor {
  if (latent > DRAWS / 4) return fixedNoise()([DRAWS, latent, 1]);
  const raw = normal(key(0), [latent, DRAWS / 2]);
  const half = transpose(solveLower(cholesky(div(matmul(raw, transpose(raw)), DRAWS / 2)), raw));
  return expandDims(concat([half, neg(half)]), -1);
}

/** Outputs [DRAWS, channels, n] that x alone generates. */
export function generated(model: Autoencoder, x: Tensor): Tensor {
  const noise = fixedNoise();
  const prior = codesAt(model, x, DRAWS, noise);
  const white = model.inference === "hmc" ? balancedNoise(model.latent) : noise([DRAWS, model.latent, x.shape[0]]);
  return decode(model, add(prior.mean, mul(sqrt(prior.variance), white)));
}

/** Outputs [ENCODED, channels, n] at the encoder's codes. */
function fromEncoder(model: Autoencoder, data: Dataset): Tensor {
  const noise = fixedNoise()([ENCODED, model.channels!, 1]);
  const shape = [data.x.shape[0], model.channels!];
  const codes = Array.from({ length: ENCODED }, (_, s) => {
    const code = encode(model, data, broadcastTo(reshape(slice(noise, s, s + 1), [-1]), shape));
    return expandDims(transpose(code), 0);
  });
  return decode(model, concat(codes));
}

/**
 * Outputs [DRAWS, channels, n] at draws of each row's code, given its inputs and the outputs that it has, and 1 for those
 * that count. Each is a draw from the prior that is fitted to the outputs with fresh noise (Oliver et al. 1996). Unlike a
 * Gaussian, these follow the curve along which the outputs that were seen leave the code free.
 */
function fromPosterior(model: Autoencoder, data: Dataset): Record<"outputs" | "counted", Tensor> {
  const { latent, channels } = model;
  const { y, seen } = channelsOf(data);
  const deviation = sqrt((model.likelihood as Noisy).noiseVariance.value);
  const prior = codesAt(model, data.x, 1, fixedNoise());
  const outputsAt = (white: Tensor): Tensor => decode(model, add(prior.mean, mul(sqrt(prior.variance), white)));
  const perturbed = add(y, mul(deviation, normal(key(1), [DRAWS, channels!, 1])));
  const residualsAt = (white: Tensor): Tensor => div(mul(seen, sub(perturbed, outputsAt(white))), deviation);
  const anchors = balancedNoise(latent);
  const nudges = mul(GAUSS_NEWTON.difference, reshape(eye(latent), [latent, 1, latent, 1]));

  let white = broadcastTo(anchors, [DRAWS, latent, data.x.shape[0]]);
  for (let step = 0; step < GAUSS_NEWTON.steps; step++) {
    const residuals = residualsAt(white);
    const differences = div(sub(residuals, residualsAt(add(white, nudges))), GAUSS_NEWTON.difference);
    const slopes = permute(differences, [1, 3, 0, 2]); // [DRAWS, n, latent, channels]
    const pull = add(
      matmul(slopes, expandDims(transpose(residuals), -1)),
      expandDims(transpose(sub(anchors, white)), -1),
    );
    const L = cholesky(addToDiagonal(matmul(slopes, transpose(slopes)), lift(1)));
    const move = transpose(sum(choleskySolve(L, pull), -1));
    const length = expandDims(sqrt(sum(square(move), 1)), 1);
    white = add(white, div(move, maximum(div(length, GAUSS_NEWTON.longest), 1)));
  }
  const misfits = sum(square(residualsAt(white)), 1);
  const counted = lessEqual(misfits, add(min(misfits, 0), mul(2, sum(seen, 0)), STUCK));
  return { outputs: outputsAt(white), counted: expandDims(counted, 1) };
}

/** The marginals [n, channels] of each row's outputs, given those of them that were seen. */
export function completeRows(model: Autoencoder, data: Dataset): Marginals {
  const { outputs, counted } = model.inference === "hmc"
    ? fromPosterior(model, data)
    : { outputs: fromEncoder(model, data), counted: full([ENCODED, 1, 1], 1) };
  const pooled = (values: Tensor): Tensor => div(sum(mul(counted, values), 0), sum(counted, 0));
  const centre = pooled(outputs);
  const variance = add(pooled(square(sub(outputs, centre))), (model.likelihood as Noisy).noiseVariance.value);
  return { mean: transpose(centre), variance: transpose(variance) };
}

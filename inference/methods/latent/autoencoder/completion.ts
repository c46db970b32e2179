/** What an autoencoder says of a row's outputs: from its inputs alone, or given some of the others too. */

import { normal } from "../../../../lib/random/draws.ts";
import { key } from "../../../../lib/random/key.ts";
import { add, div, mul, neg, sqrt, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { cholesky, inverseCholesky, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { argmax, mean, sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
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
/** How many times the decoder is linearised about a row's code. */
const LINEARIZATIONS = 5;
/** The share of the prior's standard deviation that the first of those spans. */
const FIRST_SPAN = 0.3;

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
 * Outputs [DRAWS, channels, n] at draws of each row's code, given its inputs and the outputs that it has. That posterior
 * is a Gaussian, by iterated posterior linearisation (García-Fernández et al. 2015), in the coordinates that whiten the prior.
 */
function fromPosterior(model: Autoencoder, data: Dataset): Tensor {
  const { latent } = model;
  const [n] = data.x.shape;
  const { y, seen } = channelsOf(data);
  const weights = div(seen, (model.likelihood as Noisy).noiseVariance.value);
  const prior = codesAt(model, data.x, 1, fixedNoise());
  const outputsAt = (white: Tensor): Tensor => decode(model, add(prior.mean, mul(sqrt(prior.variance), white)));
  const draws = balancedNoise(latent);
  const misfits = add(sum(mul(weights, square(sub(y, outputsAt(draws)))), 1), sum(square(draws), 1));
  let centre = expandDims(gather(reshape(draws, [DRAWS, latent]), argmax(neg(misfits), 0)), -1); // [n, latent, 1]
  let factor = broadcastTo(mul(FIRST_SPAN, eye(latent)), [n, latent, latent]);
  /** At the offsets [latent, count] from each row's centre, in its Gaussian's own coordinates. */
  const around = (offsets: Tensor): Tensor => outputsAt(permute(add(centre, matmul(factor, offsets)), [2, 1, 0]));
  for (let pass = 0; pass < LINEARIZATIONS; pass++) {
    const [above, below] = [eye(latent), neg(eye(latent))].map(around);
    const slopes = permute(div(sub(above, below), 2), [2, 0, 1]); // [n, latent, channels]
    const residuals = expandDims(transpose(sub(y, mean(div(add(above, below), 2), 0))), -1);
    const weighted = mul(slopes, expandDims(transpose(weights), 1));
    const R = inverseCholesky(add(matmul(transpose(factor), factor), matmul(weighted, transpose(slopes))));
    const pull = sub(matmul(weighted, residuals), matmul(transpose(factor), centre));
    factor = matmul(factor, R);
    centre = add(centre, matmul(factor, matmul(transpose(R), pull)));
  }
  return around(transpose(reshape(draws, [DRAWS, latent])));
}

/** The marginals [n, channels] of each row's outputs, given those of them that were seen. */
export function completeRows(model: Autoencoder, data: Dataset): Marginals {
  const outputs = transpose((model.inference === "hmc" ? fromPosterior : fromEncoder)(model, data));
  const scatter = mean(square(sub(outputs, mean(outputs, 0))), 0);
  return { mean: mean(outputs, 0), variance: add(scatter, (model.likelihood as Noisy).noiseVariance.value) };
}

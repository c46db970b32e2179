/**
 * Prequential calibration of a stream. Hyperparameters that take one step a row lag behind the signal, so the variance of
 * an observation is multiplied by the dispersion of the recent one-step errors. The function's own is left as it is.
 */

import { add, maximum, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import { type LatentPosterior, processPosterior } from "../../../model/latent_posterior.ts";
import { sparsePosterior } from "../inducing.ts";
import type { Streaming } from "./model.ts";

/** The prediction of one observation, in standardised units. */
export type OneStepPrediction = Readonly<Record<"mean" | "variance" | "noise", number>>;

/** The least share of the noise that calibration leaves. */
const LEAST_NOISE = 0.1;
/** A squared error counts for at most this multiple of its calibrated variance, so that one outlier does little. */
const OUTLYING = 16;
/** The dispersion is a mean over about this share of the window, and over at least `LEAST_MEMORY` rows. */
const MEMORY = 0.3;
const LEAST_MEMORY = 30;

/** The noise under which an observation has `dispersion` times its stated variance. */
function calibratedNoise(variance: Tensor, noise: Tensor, dispersion: Tensor): Tensor {
  return maximum(sub(mul(dispersion, add(variance, noise)), variance), mul(LEAST_NOISE, noise));
}

/** One prediction, with that noise. */
export function calibratedStep({ mean, variance, noise }: OneStepPrediction, dispersion: number): OneStepPrediction {
  return { mean, variance, noise: Math.max(dispersion * (variance + noise) - variance, LEAST_NOISE * noise) };
}

/** The dispersion after the target y, whose uncalibrated prediction was `stated`. */
export function nextDispersion(dispersion: number, stated: OneStepPrediction, y: number, window: number): number {
  const total = stated.variance + stated.noise;
  const used = (stated.variance + calibratedStep(stated, dispersion).noise) / total;
  const ratio = Math.min((y - stated.mean) ** 2 / total, OUTLYING * used);
  return dispersion + (ratio - dispersion) / Math.max(LEAST_MEMORY, MEMORY * window);
}

/** The posterior, with the noise that gives an observation its calibrated variance. */
export function calibratedPosterior(model: Streaming): LatentPosterior {
  const { dispersion, likelihood } = model;
  const posterior = processPosterior(sparsePosterior(model));
  const withNoise: typeof posterior = {
    ...posterior,
    marginals(state, x) {
      const latent = posterior.marginals(state, x);
      return {
        ...latent,
        noise: dispersion && calibratedNoise(latent.variance, noiseOf(likelihood, { x })!, dispersion),
      };
    },
  };
  return withNoise;
}

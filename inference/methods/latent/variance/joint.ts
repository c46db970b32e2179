/** The joint density of the targets, and of the second process z that gives their noise level (Wang and Neal 2012). */

import type { Kernel } from "../../../../kernels/kernel.ts";
import { add, exp, mul, square } from "../../../../lib/tensor/elementwise.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { evidence } from "../../../process/posterior.ts";
import { gp, priorOf } from "../../../process/process.ts";
import type { WithLatent } from "../sweeps.ts";

export interface LatentVariance extends WithLatent {
  readonly noiseKernel: Kernel;
  readonly form: "exponential" | "absolute";
  readonly sampler: "collapsed" | "prior" | "metropolis" | "slice";
  readonly stepSize: number;
  readonly proposals: number;
}

/** Added to the variance of z, and to the multiple of the noise's. */
export const JITTER = 1e-6;

export function noiseAt({ form, likelihood }: LatentVariance, z: Tensor): Tensor {
  return mul((likelihood as Noisy).noiseVariance.value, add(form === "absolute" ? square(z) : exp(mul(2, z)), JITTER));
}

/** The arguments of the exact regression of y, and of z. */
export function regressions(model: LatentVariance): Record<"y" | "z", Parameters<typeof evidence>> {
  const { x, y } = model.data!;
  const z = model.latent!.value;
  return { y: [priorOf(model), x, y, noiseAt(model, z)], z: [gp(model.noiseKernel), x, z, lift(JITTER)] };
}

export function logJoint(model: LatentVariance): Tensor {
  const { y, z } = regressions(model);
  return add(evidence(...y), evidence(...z));
}

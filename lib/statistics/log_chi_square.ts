/** The logarithm of a squared standard normal, and the mixture of ten normals that Omori et al. (2007) fitted to it. */

import { logTotal } from "../random/host.ts";

const WEIGHTS = [0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115];

/** The mixture's components. */
export const LOG_CHI_SQUARE: Readonly<Record<"means" | "variances", readonly number[]>> = {
  means: [1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65],
  variances: [0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342],
};

/** The log of each component's weight times its density at `value`. */
export function componentLogDensities(value: number): Float64Array {
  const { means, variances } = LOG_CHI_SQUARE;
  return Float64Array.from(
    WEIGHTS,
    (weight, k) =>
      Math.log(weight / Math.sqrt(2 * Math.PI * variances[k])) - (value - means[k]) ** 2 / variances[k] / 2,
  );
}

/** The mixture's log density. */
export function mixtureLogDensity(value: number): number {
  return logTotal(componentLogDensities(value));
}

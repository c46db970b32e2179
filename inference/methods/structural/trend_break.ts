/**
 * A trend may stop, and nothing in the record need show that it will. So over years a share of its rise is taken off the
 * forecast, and added to its variance. Fast and unsure growth loses most, and an exact line none.
 */

import { workingOfProcess } from "./support.ts";
import { TUNING } from "./tuning.ts";

/** The trend at the last row, at the mode of the hyperparameters. */
export interface TrendBreak {
  /** The probability that it stops, in the long run, and the steps that it takes to come near that. */
  readonly probability: number;
  readonly steps: number;
  /** Its value and the Box-Cox λ. */
  readonly level: number;
  readonly power: number;
  /** The size of each of its terms that move, and the rate at which that decays. The drift's is 0. */
  readonly terms: readonly (readonly number[])[];
}

/** How far a term of unit size moves in `lead` steps. */
export const moveOf = (rate: number, lead: number): number => rate > 0 ? Math.expm1(-rate * lead) : lead;

/** The mean and the standard deviation of what a break adds to the working value, `lead` steps ahead. */
export function breakAt(trend: TrendBreak | undefined, lead: number): [mean: number, deviation: number] {
  if (!trend || lead === 0) return [0, 0];
  const { probability, steps, level, power, terms } = trend;
  const rise = terms.reduce((total, [size, rate]) => total + size * moveOf(rate, lead), 0);
  const working = workingOfProcess(power, level + rise) - workingOfProcess(power, level);
  const lost = Math.max(-TUNING.trendBreak.mostLog, Math.min(TUNING.trendBreak.mostLog, working));
  const stopped = -probability * Math.expm1(-lead / steps);
  return [-stopped * lost, Math.sqrt(stopped * (1 - stopped)) * lost];
}

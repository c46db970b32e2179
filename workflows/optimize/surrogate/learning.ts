/** The hyperparameters that a study carries from one trial to the next. */

import { type History, trainingSetsOf } from "../history.ts";
import type { AnyStudy } from "../study.ts";
import { learnFeasibility } from "./feasibility.ts";
import { learnSurrogate, noiseVarianceIn } from "./warped.ts";

export type Learned = NonNullable<AnyStudy["learned"]>;

/** The hyperparameters for `history`: the `earlier` ones, unless they are out of date. */
export function learnedFrom(history: History, earlier?: Learned): Learned {
  const { always, growth } = history.tuning.surrogate.relearning;
  const trials = history.rows.length + history.failed.length;
  const isRecent = earlier?.trials === trials || (trials > always && trials < growth * (earlier?.trials ?? 0));
  const hasFailures = history.failed.length > 0;
  if (earlier && isRecent && hasFailures === Boolean(earlier.failures)) return earlier;
  const settings = trainingSetsOf(history).map(learnSurrogate);
  return { trials, settings, ...hasFailures && { failures: learnFeasibility(history) } };
}

/** Whether each metric is noisy: as is known, or else as its learned noise variance suggests. */
export function noisyMetrics({ rows, noisy, tuning }: History, { settings }: Learned): boolean[] {
  const { trials, variance } = tuning.incumbent.apparentNoise;
  return noisy.map((known, k) => known ?? (rows.length >= trials && noiseVarianceIn(settings[k]) > variance));
}

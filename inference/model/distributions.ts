/** What a fitted model says of some rows. */

import type { Units } from "../../kernels/hyperparameter.ts";
import { mergeReports, type Report } from "../../lib/backend/runner.ts";
import { interleave, interleaved, type Moments, type Predictive, rescaled } from "../../lib/statistics/predictive.ts";

/** In the caller's units. Arrays are row-major, with a column for each output or, for the functions, each class. */
export interface Distributions {
  /** Of the function. */
  readonly mean: Float64Array;
  readonly variance: Float64Array;
  /** The posterior predictive distribution. */
  readonly observation: Predictive;
  readonly report: Report;
}

/** Those of several outputs, from the distributions of each. */
export function ofOutputs(each: readonly Distributions[]): Distributions {
  return {
    mean: interleave(each.map(({ mean }) => mean)),
    variance: interleave(each.map(({ variance }) => variance)),
    observation: interleaved(each.map(({ observation }) => observation)),
    report: mergeReports(...each.map(({ report }) => report)),
  };
}

/** Row-major moments in standardised units, as the caller's. */
export function rescaledMoments({ mean, variance }: Moments, { y: { offset, scale } }: Units): Moments {
  return {
    mean: mean.map((value, at) => offset[at % scale.length] + scale[at % scale.length] * value),
    variance: variance.map((value, at) => scale[at % scale.length] ** 2 * value),
  };
}

/** The targets' units are put back on the host, where a large offset cannot cost float32 its digits. */
export function inCallerUnits({ observation, report, ...moments }: Distributions, units: Units): Distributions {
  return {
    ...rescaledMoments(moments, units),
    observation: rescaled(observation, units.y.offset, units.y.scale),
    report,
  };
}

/** Checks of samplers. */

import { effectiveSampleSize } from "../mcmc.ts";
import { assert } from "./assert.ts";

const average = (values: readonly number[]) => values.reduce((a, b) => a + b) / values.length;
const varianceOf = (values: readonly number[]) => average(values.map((value) => value ** 2)) - average(values) ** 2;

/** The standard error of a chain's mean, from the means of 40 batches. */
export function errorOf(trace: readonly number[]) {
  const size = Math.floor(trace.length / 40);
  return Math.sqrt(
    varianceOf(Array.from({ length: 40 }, (_, i) => average(trace.slice(i * size, (i + 1) * size)))) / 39,
  );
}

/** A chain's mean is within four standard errors of `expected`, which has the error `doubt`, and those are small. */
export function assertChainMean(trace: readonly number[], expected: number, label = "", doubt = 0) {
  const error = Math.hypot(errorOf(trace), doubt);
  assert(
    Math.abs(average(trace) - expected) < 4 * error,
    `${label}: ${average(trace)} ± ${error}, expected ${expected}`,
  );
  assert(
    effectiveSampleSize([trace.filter((_, i) => i % Math.ceil(trace.length / 1000) === 0)]) > 30,
    `${label} does not mix`,
  );
}

/**
 * The joint-distribution test of Geweke (2004). `fresh` draws parameters and data from the prior. `step` redraws the
 * data, and then takes a sweep. Each gives the same statistics, whose means must agree.
 */
export async function assertJoint(
  count: number,
  fresh: () => number[] | Promise<number[]>,
  step: () => number[] | Promise<number[]>,
) {
  const [direct, chained]: number[][][] = [[], []];
  while (direct.length < count) direct.push(await fresh());
  while (chained.length < count) chained.push(await step());
  direct[0].forEach((_, j) => {
    const wanted = direct.map((own) => own[j]);
    assertChainMean(chained.map((own) => own[j]), average(wanted), `statistic ${j}`, errorOf(wanted));
  });
}

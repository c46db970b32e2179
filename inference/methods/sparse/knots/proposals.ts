/** Finding a row with a high score, from the scores of only a few (Garton et al. 2020). */

import { defineKernel } from "../../../../kernels/custom.ts";
import { compileConstants } from "../../../../lib/backend/evaluate.ts";
import { lbfgsMinimum } from "../../../../lib/optimize/lbfgs.ts";
import type { Objective } from "../../../../lib/optimize/objective.ts";
import { choose, type Key } from "../../../../lib/random/key.ts";
import { abs, div, exp, mul, neg, sub } from "../../../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../../../lib/tensor/grad.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { expandDims, unflatten } from "../../../../lib/tensor/views.ts";
import { logExpectedImprovement } from "../../../process/improvement.ts";
import { maskedEvidence, maskedPosterior } from "../../../process/masking.ts";
import { toMean } from "../../../process/means.ts";
import { marginalsOf, priorOf } from "../../../process/process.ts";

/** A row of x and its score. */
export interface Scored {
  readonly row: number;
  readonly score: number;
}

/** What a search may try: `count` of the `eligible` rows of the constant x. A score that is not finite is a failure. */
export interface Search {
  readonly x: Tensor;
  readonly eligible: readonly number[];
  readonly count: number;
  readonly key: Key;
  score(row: number): Promise<number>;
}

/** Up to `count` random rows, scored. Each failure is replaced by another. */
export async function randomSearch({ eligible, count, key, score }: Search): Promise<Scored[]> {
  const tried: Scored[] = [];
  for (const at of choose(key, eligible.length, Math.min(eligible.length, 2 * count))) {
    const value = await score(eligible[at]);
    if (Number.isFinite(value) && tried.push({ row: eligible[at], score: value }) === count) break;
  }
  return tried;
}

/** The authors' surrogate kernel, on the city-block distance. */
const cityBlock = defineKernel(
  "cityBlock",
  { variance: {}, lengthscale: {} },
  ({ variance, lengthscale }, x, z) =>
    mul(variance, exp(neg(div(sum(abs(sub(expandDims(x, -2), expandDims(z, -3))), -1), lengthscale)))),
);

const OPENING = 5;
const REFIT_STEPS = 3;
const NUGGET = 1e-8;

/** Losses, which are the first score less each score, padded so that one plan serves for any number of tries. */
type Losses = Readonly<Record<"x" | "y" | "seen", Tensor>>;

/** The surrogate's prior and noise, at the logarithms of its amplitude and lengthscale. */
function surrogate(logs: Tensor, { x, y, seen }: Losses): Parameters<typeof maskedEvidence> {
  const [amplitude, lengthscale] = unflatten(exp(logs), [lift(0), lift(0)]);
  const variance = mul(amplitude, amplitude);
  return [
    priorOf({ kernel: cityBlock({ variance, lengthscale }), mean: toMean(0) }),
    x,
    y,
    mul(NUGGET, variance),
    seen,
  ];
}

const CPU = { device: "cpu" } as const;
const negativeLogEvidence = compileConstants(
  valueAndGrad((logs: Tensor, losses: Losses) => neg(maskedEvidence(...surrogate(logs, losses)))),
  CPU,
);
const improvements = compileConstants((logs: Tensor, losses: Losses, least: Tensor, x: Tensor) => {
  return logExpectedImprovement(marginalsOf(maskedPosterior(...surrogate(logs, losses)), x), least);
}, CPU);

/** A few random rows, and then each time the one with the most expected improvement. `onPick` sees its logarithms. */
export async function bayesianSearch(search: Search, onPick?: (acquisition: Float64Array) => void): Promise<Scored[]> {
  const { x, eligible, count, score } = search;
  const tried = await randomSearch({ ...search, count: Math.min(OPENING, count) });
  const open = new Set(eligible).difference(new Set(tried.map(({ row }) => row)));
  let point: Float64Array = Float64Array.of(Math.log(3), 0);
  for (let left = count - tried.length; left > 0 && open.size > 0 && tried.length > 0; left--) {
    const padded = (f: (trial: Scored) => number): Float64Array =>
      Float64Array.from({ length: count }, (_, i) => i < tried.length ? f(tried[i]) : 0);
    const y = constant(padded((trial) => tried[0].score - trial.score), [count]);
    const losses = { x: takeRows(x, padded(({ row }) => row)), y, seen: constant(padded(() => 1), [count]) };
    const probe: Objective = (point) =>
      negativeLogEvidence(constant(point, [2]), losses).then(
        ({ value, gradient }) => ({ point, value: value.data![0], gradient: gradient.data! }),
        () => ({ point, value: Infinity, gradient: point }),
      );
    const state = await lbfgsMinimum(probe, await probe(point), REFIT_STEPS);
    point = state.point.map((value) => Math.max(-12, Math.min(12, value))); // equal scores would drive them without end

    const acquisition = (await improvements(constant(point, [2]), losses, lift(Math.min(...y.data!)), x)).data!;
    const row = [...open].reduce((best, other) => acquisition[other] > acquisition[best] ? other : best);
    onPick?.(acquisition);
    open.delete(row);
    const value = await score(row);
    if (Number.isFinite(value)) tried.push({ row, score: value });
  }
  return tried;
}

/** The exact posterior by the dense routine: in float32 and 16-bit integers where their error is small, or else in float64. */

import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { Report } from "../../../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { type DenseSums, denseSums, HEAD } from "../../../../lib/gram/dense.ts";
import { FULL_SCALE, MOST_TAIL } from "../../../../lib/gram/dense_routine.ts";
import { type Gram, gramOf } from "../../../../lib/gram/terms.ts";
import { average, dot, tabulated } from "../../../../lib/optimize/vectors.ts";
import { interleave } from "../../../../lib/statistics/predictive.ts";
import { once } from "../../../../lib/once.ts";
import { median } from "../../../../lib/statistics/robust.ts";
import { choleskySolve } from "../../../../lib/tensor/linalg.ts";
import { columnValues, setRows, takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { factorAt } from "../../../process/posterior.ts";
import type { Prior } from "../../../process/process.ts";
import { TUNING } from "../tuning.ts";
import { type Expansion, expansionOf } from "./expansion.ts";
import { EPSILON, type HostPosterior, type HostRegression, PLAIN, reportAt } from "./regression.ts";

const { varianceError, leastRows, probes: PROBES } = TUNING.float32;

interface Solved {
  readonly weights: readonly Float64Array[];
  readonly expansion: Expansion;
  readonly factor?: Float64Array;
  readonly report: Report;
}

async function solved(
  prior: Prior,
  regression: HostRegression,
  keepsFactor: boolean,
  host: DeviceOptions,
): Promise<Solved> {
  const { points, noise, residuals } = regression;
  const solution = (weights: readonly Float64Array[], report: Report, factor?: Tensor): Solved => ({
    weights,
    expansion: expansionOf(regression, weights),
    factor: factor?.data,
    report,
  });
  if (regression.weights && !keepsFactor) return solution(regression.weights, PLAIN);
  const factor = factorAt(prior, points, constant(noise, [noise.length]));
  if (regression.weights) {
    const { value, report } = await materialize(factor, host);
    return solution(regression.weights, report, value);
  }
  const alpha = choleskySolve(factor, constant(interleave(residuals), [noise.length, residuals.length]));
  const { value, report } = await materialize({ alpha, factor: keepsFactor ? factor : undefined }, host);
  return solution(residuals.map((_, c) => columnValues(value.alpha, c)), report, value.factor);
}

/** The typical error of a variance from the coarse routine, given the prior's and what the factor's head leaves of that. */
type Rounding = (prior: number, rest: number) => number;

/** The rounding under the factor L, and whether most new points would have a variance far above it. */
function roundingOf(L: Float64Array, noise: Float64Array, { extent }: Gram): { rounding: Rounding; isSlight: boolean } {
  const { length: rows } = noise;
  const squaredNorm = (row: number, first: number, end: number): number => {
    const part = L.subarray(row * rows + first, row * rows + end);
    return dot(part, part);
  };
  const rests = tabulated(rows, (row) => squaredNorm(row, HEAD, row));
  const typicalRest = average(rests);
  const conditioning = rests.reduce((total, rest, row) => total + rest / noise[row], 0);
  // Each covariance is off by δ. The variance is then off by 2 wᵀδ, where ‖w‖ is about 1 at most, and by δᵀK⁻¹δ.
  const quantum = Math.SQRT2 / FULL_SCALE / Math.sqrt(12);
  const rounding: Rounding = (prior, rest) =>
    (4 + extent / 4) * EPSILON * prior + 2 * quantum * Math.sqrt(rest * typicalRest) +
    quantum ** 2 * rest * conditioning;
  // The last rows' pivots are their variances out of sample.
  const shares = tabulated(PROBES, (i) => {
    const row = rows - 1 - i;
    return rounding(squaredNorm(row, 0, row), rests[row]) / Math.max(0, L[row * rows + row] ** 2 - noise[row]);
  });
  return { rounding, isSlight: median(shares) < varianceError };
}

/** The variances at x from its dense `sums`, and the rows at which `rounding` leaves them in doubt. */
function variancesFrom(
  priors: Float64Array,
  sums: Float64Array,
  rounding?: Rounding,
): { variance: Float64Array; doubtful: number[] } {
  const stride = sums.length / priors.length;
  const variance = new Float64Array(priors.length);
  const doubtful: number[] = [];
  for (let row = 0; row < priors.length; row++) {
    const rest = priors[row] - sums[row * stride];
    variance[row] = Math.max(0, rest - sums[row * stride + 1]);
    if (rounding && !(rounding(priors[row], rest) < varianceError * variance[row])) doubtful.push(row);
  }
  return { variance, doubtful };
}

/** The posterior of `regression`, whose `prior` is as tensors. Its factor is kept only once a variance is asked for. */
export function exactPosterior(prior: Prior, regression: HostRegression, host: DeviceOptions): HostPosterior {
  const { terms, points, noise } = regression;
  const isLarge = noise.length >= leastRows;
  let forMeans: Promise<Solved> | undefined;

  const factored = once(async () => {
    const solution = solved(prior, regression, true, host);
    forMeans ??= solution;
    const { weights, expansion, factor, report } = await solution;
    const gram = gramOf(terms, points);
    const [coarse, fine] = ([4, 8] as const).map((width) =>
      once((): DenseSums => denseSums({ gram, table: points, weights, factor }, width))
    );
    const errors = once(() => isLarge && noise.length <= MOST_TAIL ? roundingOf(factor!, noise, gram) : undefined);
    return { expansion, report, gram, coarse, fine, errors };
  });

  return {
    async means(x, inFloat64) {
      const { expansion, report } = await (forMeans ??= solved(prior, regression, false, host));
      const width = !inFloat64 && isLarge && expansion.suitsFloat32(0) ? 4 : 8;
      return { values: expansion.means(x, width), report: reportAt(report, width === 4) };
    },
    async moments(x, inFloat64) {
      const { expansion, report, gram, coarse, fine, errors } = await factored();
      const isCoarse = !inFloat64 && errors()?.isSlight === true;
      const sums = (isCoarse ? coarse : fine)()(x);
      const mean = expansion.meansFrom(x, sums);
      const { variance, doubtful } = variancesFrom(gram.diagonal(x), sums, isCoarse ? errors()!.rounding : undefined);
      if (doubtful.length > 0) {
        const some = takeRows(x, doubtful);
        setRows(variance, doubtful, variancesFrom(gram.diagonal(some), fine()(some)).variance);
      }
      const inexact = isCoarse ? [...variance.keys()].filter((row) => !expansion.suitsFloat32(variance[row])) : [];
      if (inexact.length > 0) setRows(mean, inexact, expansion.means(takeRows(x, inexact), 8));
      return { values: { mean, variance }, report: reportAt(report, isCoarse) };
    },
  };
}

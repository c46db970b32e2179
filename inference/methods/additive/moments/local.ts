/** The posterior from each point's nearest rows by the local routine: in float32 where its error is small, or else in float64. */

import { PIVOT_FLOOR } from "../../../../lib/backend/backend.ts";
import { mergeReports } from "../../../../lib/backend/runner.ts";
import { fitsLocally, type LocalSolves, localSolves } from "../../../../lib/gram/local.ts";
import { gramOf } from "../../../../lib/gram/terms.ts";
import { moved } from "../../../../lib/optimize/vectors.ts";
import type { Moments } from "../../../../lib/statistics/predictive.ts";
import { once } from "../../../../lib/once.ts";
import { median } from "../../../../lib/statistics/robust.ts";
import { setRows, takeRows } from "../../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { valuesOfLines } from "../../../process/means.ts";
import { type Conditioned, neighborhoodsOf } from "../../exact/vecchia/neighborhoods.ts";
import { TUNING } from "../tuning.ts";
import {
  type Computed,
  EPSILON,
  type HostPosterior,
  type HostRegression,
  PLAIN,
  probesOf,
  reportAt,
} from "./regression.ts";

const { localMeanError, varianceError } = TUNING.float32;

/** Moments, with the rows at which they are not to be trusted. */
interface Attempt extends Moments {
  readonly doubtful: readonly number[];
}

/**
 * The posterior of `regression`, whose `model` finds the neighbours, unless a point's matrices are too large for the
 * routine. Points whose matrix needs jitter are left to `withJitter`.
 */
export function localPosterior(
  model: Conditioned,
  regression: HostRegression,
  withJitter: (x: Tensor) => Computed<Moments>,
): HostPosterior | undefined {
  const { terms, points, noise, lines, residuals } = regression;
  const gram = gramOf(terms, points);
  const neighbors = Math.min(model.predictionNeighbors, noise.length);
  const problem = { gram, table: points, added: noise, targets: residuals, neighbors };
  if (!fitsLocally(problem)) return undefined;
  const [coarse, fine] = ([4, 8] as const).map((width) => once((): LocalSolves => localSolves(problem, width)));
  const typicalNoise = median(noise);

  const attempt = (x: Tensor, around: Tensor, isCoarse: boolean): Attempt => {
    const { interpolated, complement: variance, leverage, misfit, pivot, magnitude } = (isCoarse ? coarse : fine)()(
      x,
      around,
    );
    const mean = moved(valuesOfLines(lines, x), 1, interpolated);
    const doubtful: number[] = [];
    for (let row = 0; row < variance.length; row++) {
      variance[row] = Math.max(0, variance[row]);
      // Each covariance is off by δ. The mean is then off by about δ ‖K⁻¹k‖ ‖K⁻¹y‖, and the variance by a few δ.
      const delta = EPSILON * (magnitude[row] + gram.extent * gram.atZero / 100);
      const meanError = delta * Math.max(1, leverage[row] / 4) *
        Math.sqrt(misfit[row] / pivot[row] / (variance[row] + typicalNoise));
      const isSound = isCoarse
        ? meanError < localMeanError && 4 * delta < varianceError * variance[row]
        : pivot[row] > PIVOT_FLOOR.float64 * magnitude[row];
      if (!isSound) doubtful.push(row);
    }
    return { mean, variance, doubtful };
  };

  const suitsFloat32 = once(() => {
    const probes = probesOf(points);
    return attempt(probes, neighborhoodsOf(model, probes), true).doubtful.length < probes.shape[0] / 2;
  });
  const momentsAt = async (x: Tensor, around: Tensor, isCoarse: boolean): Computed<Moments> => {
    const { doubtful, ...values } = attempt(x, around, isCoarse);
    const report = reportAt(PLAIN, isCoarse);
    if (doubtful.length === 0) return { values, report };
    const some = takeRows(x, doubtful);
    const again = await (isCoarse ? momentsAt(some, takeRows(around, doubtful), false) : withJitter(some));
    setRows(values.mean, doubtful, again.values.mean);
    setRows(values.variance, doubtful, again.values.variance);
    return { values, report: mergeReports(again.report, report) };
  };
  const moments: HostPosterior["moments"] = (x, inFloat64) =>
    momentsAt(x, neighborhoodsOf(model, x), !inFloat64 && suitsFloat32());
  return {
    moments,
    async means(x, inFloat64) {
      const { values, report } = await moments(x, inFloat64);
      return { values: values.mean, report };
    },
  };
}

/** Choosing the next points of a study. Everything here works on the unit cube, and minimises. */

import { conditional } from "../../inference/conditional.ts";
import { fit } from "../../inference/fit.ts";
import { exact } from "../../inference/methods/exact/exact.ts";
import { hyperparameters } from "../../inference/model/hyperparameters.ts";
import type { Fitted, Model } from "../../inference/model/model.ts";
import { withPrior } from "../../inference/model/parameters.ts";
import { predict } from "../../inference/predict.ts";
import { processOf } from "../../inference/prediction/sources.ts";
import { logExpectedImprovement } from "../../inference/process/improvement.ts";
import { marginalsOf, type Process } from "../../inference/process/process.ts";
import { samplePaths } from "../../inference/sample.ts";
import { matern52 } from "../../kernels/matern.ts";
import { evaluate, materialize } from "../../lib/backend/evaluate.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkCount, checkOptions } from "../../lib/check.ts";
import { child, choose, type Key, normalFrom, split, uniformStream } from "../../lib/random/key.ts";
import { logNormalPrior } from "../../lib/statistics/priors.ts";
import { div, mul, neg, sqrt, sub } from "../../lib/tensor/elementwise.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { reshape } from "../../lib/tensor/views.ts";
import { maximize } from "./acquisition.ts";
import { initialCount, lossesOf, type Study } from "./study.ts";
import { regionCandidates } from "./trust_region.ts";

/** Options of {@linkcode ask}. */
export interface AskOptions extends DeviceOptions {
  /** How many points to try at once. Default: 1. */
  readonly count?: number;
}

/** The surrogate has a prior of its own, and is fitted anew for every point. */
const AS_GIVEN = { regularize: false, search: false, check: false } as const;

const CANDIDATES = 2048;

/** The next points to try, as rows. The same study always gives the same ones. */
export async function ask(current: Study, options: AskOptions = {}): Promise<number[][]> {
  checkOptions("ask", options, ["count", ...DEVICE_OPTIONS]);
  const { count = 1, ...device } = options;
  const { bounds, region } = current;
  checkCount("count", count);
  const x = current.x.slice(region.first).map((row) =>
    row.map((value, j) => (value - bounds[j][0]) / (bounds[j][1] - bounds[j][0]))
  );
  const y = lossesOf(current, current.y.slice(region.first));
  const [designing, searching] = split(current.key!);
  const points = y.length < initialCount(current)
    ? latinHypercube(Math.max(initialCount(current), y.length + count), bounds.length, child(designing, region.first))
      .slice(y.length, y.length + count)
    : await propose(current, x, y, count, child(searching, current.y.length), device);
  return points.map((row) =>
    row.map((share, j) => Math.min(bounds[j][1], bounds[j][0] + share * (bounds[j][1] - bounds[j][0])))
  );
}

function latinHypercube(count: number, dimension: number, key: Key): number[][] {
  const next = uniformStream(key);
  const orders = split(key, dimension).map((own) => choose(own, count, count));
  return Array.from({ length: count }, (_, row) => orders.map((order) => (order[row] + next()) / count));
}

/** Lengthscales that grow with the root of the dimension keep the model useful in many (Hvarfner et al. 2024). */
function defaultModel(dimension: number): Model {
  return withPrior(
    exact({ kernel: matern52() }),
    "kernel.lengthscale",
    logNormalPrior(4 * Math.sqrt(dimension), Math.sqrt(3)),
  );
}

async function propose(
  current: Study,
  x: number[][],
  y: number[],
  count: number,
  key: Key,
  device: DeviceOptions,
): Promise<number[][]> {
  const { strategy = "logEI", exploration = 2, model = defaultModel(x[0].length), training } = current;
  const [fitting, scattering, drawing] = split(key, 3);
  const fitted = await fit(model, { x, y }, { key: fitting, ...AS_GIVEN, ...training, ...device });
  const next = uniformStream(scattering);
  const centre = x[y.indexOf(y.reduce((a, b) => Math.min(a, b)))];
  const scale = fitted.units.y.scale[0];
  if (strategy === "turbo") return localDraws(current, fitted, centre, count, next, drawing, device);

  // Most candidates are anywhere. The rest are near the best point, where a narrow optimum would be missed.
  const candidates = Float64Array.from(
    { length: CANDIDATES * centre.length },
    (_, at) =>
      at % (8 * centre.length) >= centre.length
        ? next()
        : Math.min(1, Math.max(0, centre[at % centre.length] + 0.02 * normalFrom(next))),
  );
  const search = (worth: (points: Tensor) => Tensor): Promise<number[]> =>
    maximize(worth, constant(candidates, [CANDIDATES, centre.length]), device);
  const points: number[][] = [];
  if (strategy === "thompson") {
    for (const own of split(drawing, count)) {
      const path = await samplePaths(fitted, { key: own, ...device });
      points.push(await search((at) => reshape(div(neg(path(at)), scale), [-1])));
    }
    return points;
  }

  let process: Process = processOf(fitted, "ask");
  let best = (await predict(process, x, device)).mean.reduce((a, b) => Math.min(a, b));
  while (true) {
    const { value: factored } = await materialize(process, device);
    points.push(
      await search((at) => {
        const { mean, variance } = marginalsOf(factored, at);
        return strategy === "ucb"
          ? div(sub(mul(exploration, sqrt(variance)), mean), scale)
          : logExpectedImprovement({ mean, variance }, best);
      }),
    );
    if (points.length === count) return points;
    // For the next point of a batch, this one is taken to come out as predicted.
    const { mean } = await predict(factored, points.slice(-1), device);
    process = conditional(factored, { x: points.slice(-1), y: mean, noiseVariance: 1e-6 * scale ** 2 });
    best = Math.min(best, mean[0]);
  }
}

/** Thompson sampling over candidates in the trust region. Each draw takes the best that no earlier one has. */
async function localDraws(
  current: Study,
  fitted: Fitted,
  centre: number[],
  count: number,
  next: () => number,
  key: Key,
  device: DeviceOptions,
): Promise<number[][]> {
  const learned = await hyperparameters(fitted);
  const lengths = learned["meanKernel.lengthscale"] ?? learned["kernel.lengthscale"] ?? [];
  const total = Math.max(CANDIDATES, 2 * count, Math.min(5000, 100 * centre.length));
  const candidates = regionCandidates(
    current.region,
    centre,
    centre.map((_, j) => Math.min(2, lengths[j] ?? lengths[0] ?? 1)),
    total,
    next,
  );
  const { data } = await evaluate((await samplePaths(fitted, { key, count, ...device }))(candidates), device);
  const taken: number[] = [];
  for (let draw = 0; draw < count; draw++) {
    const values = data.subarray(draw * total, (draw + 1) * total);
    for (const row of taken) values[row] = Infinity;
    taken.push(values.indexOf(values.reduce((a, b) => Math.min(a, b))));
  }
  return taken.map((row) => [...candidates.data!.subarray(row * centre.length, (row + 1) * centre.length)]);
}

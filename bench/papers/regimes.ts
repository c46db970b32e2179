/** Li (2019) and Duan et al. (2018), on data drawn from their models, as the papers' own is not to be had. */

import { type Setting, startOf } from "../../inference/methods/nonstationary/mixed/state.ts";
import { sweep } from "../../inference/methods/nonstationary/mixed/sweep.ts";
import { subset } from "../../inference/model/data.ts";
import { pointwise } from "../../kernels/pointwise.ts";
import type { Stationary } from "../../kernels/stationary.ts";
import { normalsFrom, quickStream } from "../../lib/random/host.ts";
import { choose } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { leastTimes } from "../steps.ts";
import {
  across,
  average,
  distance,
  type Experiment,
  fitAsPublished,
  overSeeds,
  type Reproductions,
  type Run,
  scoredRun,
} from "./reproduction.ts";

const recovery: Experiment = async (options) => {
  const pieces = [[0, 20, -1], [20, 65, 1], [65, 90, 0]];
  const blocks = pieces.map(([first, end, level], k) =>
    t.transpose(
      c.sample(c.gp(c.rbf({ lengthscale: end - first - 1 }), { mean: level }), t.arange(end - first), {
        key: c.key(k),
        count: 20,
      }),
    )
  );
  const { data } = await c.evaluate(t.add(t.concat(blocks), t.mul(0.3, t.normal(c.key(3), [90, 20]))));
  const rowsOf = (rows: number[]): c.Data => ({
    x: rows.map((i) => i + 1),
    y: rows.map((i) => [...data.subarray(20 * i, 20 * i + 20)]),
  });
  const [seen, held] = [false, true].map((out) => [...new Array(90).keys()].filter((i) => i % 6 === 3 === out));
  const ours = await fitAsPublished(
    c.coregional(c.piecewise({ partition: "sparse-coded", warmup: 100, draws: 100 })),
    rowsOf(seen),
    options,
  );
  const plain = await fitAsPublished(c.independent(c.exact({ kernel: c.rbf() })), rowsOf(seen), options);
  const { piece } = await c.localParameters(ours, rowsOf(seen).x);
  const [error, baseline] = await overSeeds(
    2,
    async (i) =>
      distance(
        (await c.predict([ours, plain][i - 1], rowsOf(held).x)).mean,
        Float64Array.from((rowsOf(held).y as number[][]).flat()),
      ),
  );
  return {
    figures: [
      {
        name: "share of labels that are right",
        ours: average(seen.map((row, i) => Number(pieces[piece[i]][0] <= row && row < pieces[piece[i]][1]))),
        least: 0.95,
      },
      { name: "held-out RMSE over a stationary GP's", ours: error / baseline, most: 1 },
    ],
    details: { warnings: ours.warnings },
  };
};

/** One draw of the paper's surface and of its gaps, with the error of the fit over that of the kernel that drew it. */
async function surfaceRun(seed: number, options: c.DeviceOptions): Promise<Run & { ratio: number; coverage?: number }> {
  const [drawing, disturbing, hiding] = [2, 1, 0].map((back) => c.key(3 * seed - back));
  const x = Array.from({ length: 2500 }, (_, at) => [1 + at % 50, 1 + Math.floor(at / 50)]);
  const rows = t.tensor(x.map(([a, b]) => [a, b, Math.log(Math.cos(4 * Math.PI * a / 100) + 2) + b / 200, 0]));
  const truth = c.gp(pointwise(c.rbf({ lengthscale: 1, variance: 10 }) as Stationary));
  const y = t.tensor(
    (await c.evaluate(t.add(c.sample(truth, rows, { key: drawing }), t.mul(1.5, t.normal(disturbing, [2500]))))).data,
  );
  const order = choose(hiding, 2500, 2500);
  const [[train, test], [known, asked]] = [t.tensor(x), rows].map((own) =>
    [order.subarray(500), order.subarray(0, 500)].map((part) => subset({ x: own, y }, part))
  );
  const best = distance(
    (await c.predict(c.conditional(truth, { ...known, noiseVariance: 2.25 }), asked.x)).mean,
    asked.y.data!,
  );
  const fitted = await fitAsPublished(c.mixedStationary({ draws: 600 }), train, options);
  const { rmse, coverage, collapsed } = await scoredRun(fitted, test);
  return { ratio: rmse / best, coverage, collapsed };
}

const surface: Experiment = async (options) => {
  const runs = await overSeeds(3, (seed) => surfaceRun(seed, options));
  return {
    figures: [{ name: "RMSE over the true kernel's", ...across(runs, ({ ratio }) => ratio), most: 1.07 }],
    details: { runs },
  };
};

const cost: Experiment = async () => {
  const [sides, next] = [[32, 64, 128, 512], quickStream(c.key(0))];
  const runs = sides.map((side) => {
    const cells = new Int32Array(side * side).map((_, at) => at).filter((at) => at % 5 > 0);
    const setting: Setting = {
      ...{
        shape: [side, side],
        family: "rbf",
        cells,
        y: normalsFrom(next, cells.length),
        terms: [],
        free: [true, true, true],
      },
      ...{ centres: Float64Array.of(0, 1, 1), noiseScale: 1, concentration: 0.5, imputed: false },
    };
    const mixture = startOf({ regions: 5, independent: false }, { ...setting, noise: 1 });
    return () => Promise.resolve(sweep(next, setting, mixture));
  });
  const times = await leastTimes(runs);
  const each = times.map((time, i) => time / (sides[i] ** 2 * Math.log(sides[i] ** 2)));
  return {
    figures: [2, 3].map((i) => ({
      name: `sweep time over n log n, side ${sides[i]} over side 32`,
      ours: each[i] / each[0],
      most: 1.5,
    })),
    details: { sides, "ms a sweep": times },
  };
};

export const REGIMES: Reproductions = { piecewise: { recovery }, "mixed-stationary": { surface, cost } };

/** Zhu et al. (2023) on pol, with their settings, on one random split. */

import { subset } from "../../inference/data.ts";
import { standardConstants, unitsOf } from "../../inference/units.ts";
import { choose } from "../../lib/random/key.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { dataSet, type Numbers } from "../data.ts";
import type { Reproduction } from "./reproduction.ts";

/** Inputs on [−1, 1] and standardised targets, both over the whole set, as the authors have them. */
async function rescaled(data: Numbers): Promise<Numbers> {
  const [low, high] = await t.evaluate([t.min(data.x, 0), t.max(data.x, 0)]);
  const scale = [...high.data].map((value, j) => (value - low.data[j]) / 2 || 1);
  const x = { offset: scale.map((half, j) => low.data[j] + half), scale };
  return standardConstants(data, { x, y: unitsOf(data, true).y }, true);
}

function onPol(
  create: (options: c.DecoupledOptions) => c.Model,
  frozen: string[],
  rmse: number[],
  nll: number[],
): Reproduction {
  return async (options) => {
    const data = await rescaled(await dataSet("pol.csv.gz"));
    const rows = data.y.shape[0];
    const order = choose(c.key(0), rows, rows);
    const [train, test] = [subset(data, order.subarray(0, 0.75 * rows)), subset(data, order.subarray(0.85 * rows))];
    const inducing = takeRows(data.x, order.subarray(0, 500));
    const model = create({
      kernel: c.rbf({ lengthscale: Math.LN2, variance: 1 }),
      noiseVariance: Math.LN2,
      inducing,
      jitter: 1e-3,
    });

    const memory: number[] = [];
    const onProgress = (): void => void memory.push(Deno.memoryUsage().rss / 1e6);
    const settings = {
      epochs: 300,
      batch: 1024,
      learningRate: 0.005,
      schedule: "steps",
      standardize: false,
      optimizer: "adam",
    } as const;
    const fitted = await c.fit(c.freeze(model, ...frozen), train, { ...settings, ...options, onProgress });
    const scores = await c.score(fitted, test, options);
    const lengthscales = Object.entries(await c.hyperparameters(fitted)).filter(([path]) =>
      path.endsWith("lengthscale")
    );
    const peakOfThird = (i: number): number =>
      Math.round(Math.max(...memory.slice(i * memory.length / 3, (i + 1) * memory.length / 3)));
    return {
      figures: [
        { name: "pol, RMSE", ours: scores.rmse, published: rmse[0], tolerance: rmse[1] },
        { name: "pol, NLL", ours: scores.nll, published: nll[0], tolerance: nll[1] },
      ],
      details: {
        steps: fitted.steps,
        ...Object.fromEntries(lengthscales),
        "peak MB in each third of the steps": [0, 1, 2].map(peakOfThird),
      },
    };
  };
}

export const DECOUPLED: Readonly<Record<string, Reproduction>> = {
  svgp: onPol(c.svgp, ["kernel.variance"], [0.313, 0.017], [0.331, 0.08]),
  dcsvgp: onPol((options) => c.dcsvgp({ ...options, omegaWeight: 0 }), ["kernel.variance", "meanKernel.variance"], [
    0.155,
    0.02,
  ], [-0.37, 0.08]),
};

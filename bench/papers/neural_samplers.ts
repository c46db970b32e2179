/** Yu et al. (2019) on their five modes and on Boston. Xu et al. (2024) on energy. */

import { subset } from "../../inference/model/data.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { dataSet } from "../data.ts";
import {
  across,
  average,
  deviation,
  type Experiment,
  fitAsPublished,
  median,
  overSeeds,
  randomSplit,
  type Reproductions,
  scoredRun,
} from "./reproduction.ts";

const CENTRES = [-8, -4, 0, 4, 8];

/** One of the centres, plus noise. */
function fiveModes(normal: (shape: t.Shape) => t.Tensor, shape: t.Shape): t.Tensor {
  const place = t.minimum(t.floor(t.mul(5, t.normalCdf(normal(shape)))), 4);
  return t.add(t.mul(4, place), -8, t.mul(0.5, normal(shape)));
}

/** The median of five runs. One that has a single mode has collapsed. */
const diamond: Experiment = async (options) => {
  const model = c.implicitDeep({
    depth: 1,
    kernel: c.rbf({ lengthscale: 0.25, variance: 1 }),
    noiseVariance: 7 * Math.exp(8),
    mean: 0,
    inducing: [0],
    prior: fiveModes,
    hidden: [32, 32],
    noiseLength: 2,
    samples: 256,
    turns: 3,
  });
  const data = { x: [0, 0, 0, 0, 0, -1, 1], y: [...CENTRES, 0, 0] };
  const fixed = c.freeze(model, "kernel", "likelihood", "mean", "inducing");
  const runs = await overSeeds(5, async (seed) => {
    const fitted = await fitAsPublished(fixed, data, { ...options, standardize: false, key: c.key(seed) });
    const { data: draws } = await c.evaluate(c.sample(fitted, [0], { key: c.key(0), count: 20_000 }));
    const shares = CENTRES.map((centre) => average(draws.map((value) => Number(Math.abs(value - centre) < 1))));
    return { shares, collapsed: Math.max(...shares) > 0.9 };
  });
  return {
    figures: [
      {
        name: "share of the draws in the emptiest mode",
        ...across(runs, ({ shares }) => Math.min(...shares), median),
        least: 0.07,
      },
      { name: "share in all five", ...across(runs, ({ shares }) => 5 * average(shares), median), least: 0.65 },
    ],
  };
};

/** The authors' test rows. */
const HELD_OUT = (
  "9 25 39 47 70 72 87 88 99 115 117 147 165 172 174 177 185 192 193 195 197 211 242 243 251 265 277 285 288 292 314 " +
  "323 333 335 337 338 359 396 398 404 423 431 448 449 462 464 472 476 489 490 492"
).split(" ").map(Number);

const boston: Experiment = async (options) => {
  const data = await dataSet("boston.csv", { target: "medv" });
  const train = subset(data, [...data.y.data!.keys()].filter((row) => !HELD_OUT.includes(row)));
  const fitted = await fitAsPublished(c.implicitDeep({ inducing: 128, samples: 8 }), train, {
    ...options,
    epochs: 5000,
  });
  const { nll, coverage } = await c.score(fitted, subset(data, HELD_OUT), options);
  return { figures: [{ name: "log-likelihood", ours: -nll, published: -2.08, least: -2.4 }], details: { coverage } };
};

const energy: Experiment = async (options) => {
  const [train, test] = randomSplit(await dataSet("energy.csv", { target: "heating_load" }), 0.9);
  const model = c.steinDeep({ width: 10, generatorRate: 0.004 });
  const runs = await overSeeds(3, async (seed) => {
    const training = { ...options, batch: 1000, epochs: 3000, key: c.key(seed) };
    return scoredRun(await fitAsPublished(model, train, training), test, options);
  });
  const error = across(runs, ({ rmse }) => rmse / deviation(train.y));
  return {
    figures: [{ name: "standardised RMSE", ...error, published: 0.04, most: 0.07 }],
    details: { "log-likelihood": runs.map(({ nll }) => -nll), coverage: runs.map(({ coverage }) => coverage) },
  };
};

export const NEURAL_SAMPLERS: Reproductions = { "implicit-deep": { diamond, boston }, "stein-deep": { energy } };

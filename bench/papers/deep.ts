/** Salimbeni and Deisenroth (2017) on kin8nm, and the cost of depth. Lindinger et al. (2020) on concrete and energy. */

import { subset } from "../../inference/model/data.ts";
import { standardConstants, unitsOf } from "../../inference/model/units.ts";
import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import * as c from "../../mod.ts";
import { dataSet, generated, type Numbers } from "../data.ts";
import { leastTimes, stepper } from "../steps.ts";
import {
  across,
  average,
  type Experiment,
  fitAsPublished,
  near,
  overSeeds,
  randomSplit,
  type Reproductions,
  scoredRun,
} from "./reproduction.ts";

const ADAM = { optimizer: "adam", learningRate: 0.01, schedule: "constant" } as const;

const kin8nm: Experiment = async (options) => {
  const [train, test] = randomSplit(await dataSet("kin8nm.csv"), 0.9);
  const [one, two] = await overSeeds(
    2,
    async (depth) =>
      c.score(
        await fitAsPublished(c.deep({ depth }), train, { ...options, ...ADAM, batch: 1000, epochs: 625 }),
        test,
        options,
      ),
  );
  return {
    figures: [
      { name: "log-likelihood", ours: -two.nll, published: 1.291, least: 1.22 },
      { name: "RMSE", ours: two.rmse, published: 0.0661, most: 0.071 },
      { name: "gain over one layer", ours: one.nll - two.nll, published: 0.348, least: 0.15 },
    ],
  };
};

/** The milliseconds of a step of each model, on eight inputs. */
async function stepTimes(models: c.Model[], options: c.FitOptions): Promise<number[]> {
  const runs = await overSeeds(models.length, (i) => stepper(models[i - 1], generated(8000, 8), options, 4));
  return (await leastTimes(runs)).map((time) => time / 4);
}

const depthCost: Experiment = async (options) => {
  const times = await stepTimes([2, 3, 4, 5].map((depth) => c.deep({ depth })), { ...options, batch: 1000 });
  const line = (i: number): number => times[0] + i * (times[3] - times[0]) / 3;
  return {
    figures: [
      {
        name: "step time at 3 and 4 layers, off the line from 2 to 5",
        ours: Math.max(...[1, 2].map((i) => Math.abs(times[i] / line(i) - 1))),
        most: 0.15,
      },
    ],
    details: { "ms a step": times },
  };
};

const concrete: Experiment = async (options) => {
  const [train, test] = randomSplit(await dataSet("concrete.csv", { target: "strength" }), 0.9);
  const model = c.structuredDeep({ inducing: 128, hiddenNoise: 1e-3 });
  const { nll } = await c.score(
    await fitAsPublished(model, train, { ...options, ...ADAM, batch: 512, epochs: 2500 }),
    test,
    options,
  );
  return { figures: [near("log-likelihood", -nll, -3.04, 0.2)] };
};

/** The two halves of the rows along a random direction, without the inputs that are constant in the first. */
function halves(data: Numbers, seed: number): Numbers[] {
  const [[rows, columns], next, { x: { scale } }] = [data.x.shape, uniformStream(key(seed)), unitsOf(data, true)];
  const direction = scale.map((own) => normalFrom(next) / own);
  const along = (row: number): number =>
    direction.reduce((total, w, j) => total + w * data.x.data![row * columns + j], 0);
  const order = [...new Array(rows).keys()].sort((a, b) => along(a) - along(b));
  const parts = [order.slice(0, rows / 2), order.slice(rows / 2)].map((own) => subset(data, own));
  const varies = scale.map((_, j) =>
    parts[0].x.data!.some((value, at) => at % columns === j && value !== parts[0].x.data![j])
  );
  return parts.map(({ x, y }) => ({
    x: constant(x.data!.filter((_, at) => varies[at % columns]), [rows / 2, varies.filter(Boolean).length]),
    y,
  }));
}

/** Both halves, in the standard units of the first. */
function standardHalves(data: Numbers, seed: number): Numbers[] {
  const parts = halves(data, seed);
  const units = unitsOf(parts[0], true);
  return parts.map((part) => standardConstants(part, units, false));
}

/** The authors' three layers and their start. They learn neither a mean nor the hidden layers' variances. */
function authorsModel(create: (options: c.StackOptions) => c.Model, columns: number): c.Model {
  const width = 5;
  const unit = (inputs: number): c.Kernel => c.rbf({ lengthscale: new Array(inputs).fill(1), variance: 1 });
  const model = create({
    width,
    inducing: 128,
    hiddenKernel: [unit(columns), unit(width)],
    hiddenNoise: 1e-3,
    kernel: unit(width),
    noiseVariance: 0.01,
    mean: 0,
    whitened: false,
  });
  return c.freeze(model, "mean", "layers.0.kernel.variance", "layers.1.kernel.variance");
}

/**
 * The authors' training: Adam on values that are not whitened, for 5,000 steps and then for as long as held-out rows
 * gain. It has the paper's ten splits, and one draw a step where that has five.
 */
const energy: Experiment = async (options) => {
  const data = await dataSet("energy.csv", { target: "heating_load" });
  const training = { ...options, ...ADAM, learningRate: 0.005, batch: 512, standardize: false };
  const runs = await overSeeds(10, async (seed) => {
    const [within, beyond] = standardHalves(data, seed);
    const [train, validation] = randomSplit(within, 0.9, seed);
    const [plain, star] = await overSeeds(2, async (i) => {
      const model = authorsModel([c.deep, c.structuredDeep][i - 1], train.x.shape[1]);
      const begun = await fitAsPublished(model, train, { ...training, epochs: 5000 });
      const fitted = await fitAsPublished(begun, train, { ...training, epochs: 2000, validation });
      const { collapsed } = await scoredRun(fitted, validation, options);
      const { rmse, nll, coverage } = await c.score(fitted, beyond, options);
      return { collapsed, scores: { rmse, nll, coverage }, logs: await c.logDensities(fitted, beyond, options) };
    });
    const share = average(star.logs.map((own, i) => Number(own > plain.logs[i])));
    return { share, collapsed: plain.collapsed || star.collapsed, plain: plain.scores, star: star.scores };
  });
  const name = "share of rows beyond the data where it beats deep";
  return { figures: [{ name, ...across(runs, (run) => run.share), published: 0.73, least: 0.58 }], details: { runs } };
};

const couplingCost: Experiment = async (options) => {
  const given = { depth: 3, width: 5, inducing: 128 };
  const models = [c.deep(given), c.structuredDeep(given), c.structuredDeep({ ...given, coupling: "full" })];
  const times = await stepTimes(models, { ...options, optimizer: "adam", batch: 512 });
  return {
    figures: [{ name: "step time, star over full", ours: times[1] / times[2], published: 0.33, most: 0.67 }],
    details: { "ms a step of deep, star and full": times },
  };
};

export const DEEP: Reproductions = {
  deep: { kin8nm, cost: depthCost },
  "structured-deep": { concrete, energy, cost: couplingCost },
};

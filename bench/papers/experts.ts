/** Nguyen et al. (2018): the motorcycle data, kin40k, and the cost of more experts. */

import { scalingOf } from "../../inference/model/units.ts";
import * as c from "../../mod.ts";
import { dataSet, generated } from "../data.ts";
import { leastTimes, stepper } from "../steps.ts";
import {
  across,
  average,
  deviation,
  type Experiment,
  fitAsPublished,
  overSeeds,
  type Reproductions,
  type Run,
  scoredRun,
} from "./reproduction.ts";

/** Each run is the best of five starts. */
const mcycle: Experiment = async (options) => {
  const data = await dataSet("mcycle.csv", { target: "accel" });
  const runsWith = (assignment: c.ExpertsOptions["assignment"]): Promise<(Run & { ratio: number })[]> =>
    overSeeds(3, async (seed) => {
      const model = c.experts({ kernel: c.rbf(), experts: 2, inducing: 20, assignment });
      const fitted = await fitAsPublished(model, data, { ...options, restarts: 4, key: c.key(seed) });
      return { ...await scoredRun(fitted, data), ratio: await ratio(fitted) };
    });
  const ratio = async (fitted: c.Fitted): Promise<number> => {
    const spread = async (low: number, high: number): Promise<number> => {
      const { observationVariance } = await c.predict(fitted, data.x.data!.filter((at) => low <= at && at < high));
      return average(observationVariance.map(Math.sqrt));
    };
    return await spread(0, 12) / await spread(30, 40);
  };
  return {
    figures: [
      {
        name: "sd before 12 ms over that at 30-40 ms",
        ...across(await runsWith("gate"), (run) => run.ratio),
        most: 0.25,
      },
      { name: "the same with soft assignment", ...across(await runsWith("soft"), (run) => run.ratio), most: 0.25 },
    ],
    details: { "the same for an exact GP": await ratio(await fitAsPublished(c.exact({ kernel: c.rbf() }), data)) },
  };
};

/** The mean of five runs, as in the paper. */
const kin40k: Experiment = async (options) => {
  const [train, test] = [await dataSet("kin40k_train.csv"), await dataSet("kin40k_test.csv.gz")];
  const model = c.experts({ kernel: c.rbf(), inducing: 50 });
  const runs = await overSeeds(5, async (seed) => {
    const fitted = await fitAsPublished(model, train, { ...options, batch: 1000, epochs: 1000, key: c.key(seed - 1) });
    const upper = { ...fitted, model: { ...fitted.model, experts: 0, local: undefined } };
    const ratioOn = async (data: c.Data): Promise<number> =>
      ((await c.score(fitted, data, options)).rmse / (await c.score(upper, data, options)).rmse) ** 2;
    return {
      ...await scoredRun(fitted, test, options),
      ratio: await ratioOn(test),
      trainingRatio: await ratioOn(train),
    };
  });
  const { offset: [centre], scale: [scale] } = scalingOf(train.y);
  const trivial = average(
    test.y.data!.map((y) => Math.log(scale * Math.sqrt(2 * Math.PI)) + ((y - centre) / scale) ** 2 / 2),
  );
  return {
    figures: [
      { name: "SMSE", ...across(runs, ({ rmse }) => (rmse / deviation(test.y)) ** 2), published: 0.0706, most: 0.085 },
      { name: "MSLL", ...across(runs, ({ nll }) => nll - trivial), published: -1.456, most: -1.25 },
      { name: "SMSE over the global layer's", ...across(runs, ({ ratio }) => ratio), most: 0.75 },
      { name: "the same on the training rows", ...across(runs, ({ trainingRatio }) => trainingRatio) },
    ],
  };
};

const cost: Experiment = async (options) => {
  const [data, runs] = [generated(20_000, 8), [] as (() => Promise<void>)[]];
  for (const assignment of ["gate", "soft"] as const) {
    for (const experts of [3, 30]) {
      const model = c.experts({ kernel: c.rbf(), inducing: 50, experts, assignment });
      runs.push(await stepper(model, data, { ...options, batch: 5000 }, 2));
    }
  }
  const times = (await leastTimes(runs)).map((time) => time / 2);
  return {
    figures: [
      { name: "step time, 30 experts over 3", ours: times[1] / times[0], most: 2 },
      { name: "the same with soft assignment", ours: times[3] / times[2], least: 4 },
    ],
    details: { "ms a step": times },
  };
};

export const EXPERTS: Reproductions = { experts: { mcycle, kin40k, cost } };

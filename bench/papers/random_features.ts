/** Cutajar et al. (2017): their synthetic function, the three treatments of the frequencies, and the power plant. */

import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import { dataSet } from "../data.ts";
import {
  across,
  average,
  deviation,
  distance,
  type Experiment,
  fitAsPublished,
  hasCollapsed,
  overSeeds,
  randomSplit,
  type Reproductions,
  type Run,
} from "./reproduction.ts";

const bump = (x: number): number => 2 * x * Math.exp(-x * x);
const GRID = new Float64Array(201).map((_, i) => i / 20 - 5);

/** As in the paper, the hyperparameters are fixed. */
const synthetic: Experiment = async (options) => {
  const given = {
    kernel: c.rbf({ lengthscale: 1, variance: 1 }),
    hiddenKernel: c.rbf({ lengthscale: 1, variance: 1 }),
    width: 1,
    appendInputs: false,
    noiseVariance: 0.01,
    mean: 0,
  };
  const models = [
    c.freeze(c.randomFeatureDeep({ ...given, frequencies: 50 }), "kernel", "layers", "likelihood", "mean"),
    c.randomFeatureDeep({ ...given, inference: "mcmc", chains: 2, draws: 2000 }),
  ];
  const truth = GRID.map((at) => bump(bump(at)));
  const runs = await overSeeds(5, (seed) => {
    const next = uniformStream(key(seed));
    const x = new Float64Array(50).map(() => 10 * next() - 5);
    const y = x.map((at) => bump(bump(at)) + 0.1 * normalFrom(next));
    return overSeeds(2, async (i) => {
      const fitted = await fitAsPublished(models[i - 1], { x, y }, { ...options, standardize: false });
      const rmse = distance((await c.predict(fitted, GRID)).mean, truth);
      return { rmse, collapsed: hasCollapsed(rmse, distance(truth, truth.map(() => 0))) };
    });
  });
  return {
    figures: [
      { name: "RMSE", ...across(runs.map(([own]) => own), (run) => run.rmse), published: 0.26, most: 0.38 },
      {
        name: "RMSE of the sampler",
        ...across(runs.map(([, own]) => own), (run) => run.rmse),
        published: 0.19,
        most: 0.43,
      },
    ],
  };
};

const eeg: Experiment = async (options) => {
  const data = await dataSet("eeg_eye_state.csv.gz", { target: "eye_closed" });
  const runsWith = (spectrum: c.RandomFeatureDeepOptions["spectrum"]): Promise<(Run & { error: number })[]> =>
    overSeeds(3, async (seed) => {
      const [train, test] = randomSplit(data, 0.9, seed);
      const model = c.randomFeatureDeep({ spectrum, appendInputs: false, likelihood: c.softmax() });
      const error = 1 -
        (await c.score(await fitAsPublished(model, train, { ...options, key: key(seed) }), test, options)).accuracy!;
      const share = average(test.y.data!);
      return { error, collapsed: hasCollapsed(error, Math.min(share, 1 - share)) };
    });
  const fixed = await runsWith("fixed");
  // The paper's finding is that the other treatments break down, so only the first is held to not collapsing.
  const further = async (spectrum: "prior" | "resampled"): Promise<ReturnType<typeof across>> =>
    across(
      (await runsWith(spectrum)).map((run, i) => ({ ...fixed[i], error: run.error - fixed[i].error })),
      (run) => run.error,
    );
  return {
    figures: [
      { name: "error", ...across(fixed, (run) => run.error), most: 0.24 },
      { name: "further error with frequencies from the prior", ...await further("prior"), least: 0 },
      { name: "further error with resampled ones", ...await further("resampled"), least: 0.05 },
    ],
  };
};

const power: Experiment = async (options) => {
  const [train, test] = randomSplit(await dataSet("power.csv", { target: "pe" }), 0.9);
  const { rmse } = await c.score(
    await fitAsPublished(c.randomFeatureDeep({ appendInputs: false }), train, options),
    test,
    options,
  );
  return { figures: [{ name: "standardised RMSE", ours: rmse / deviation(train.y), most: 0.25 }] };
};

export const RANDOM_FEATURES: Reproductions = { "random-feature-deep": { synthetic, eeg, power } };

/** Cutajar et al. (2017): their synthetic function, the three treatments of the frequencies, and the power plant. */

import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import { dataSet } from "../data.ts";
import {
  average,
  deviation,
  distance,
  type Experiment,
  fitAsPublished,
  overSeeds,
  randomSplit,
  type Reproductions,
} from "./reproduction.ts";

const bump = (x: number): number => 2 * x * Math.exp(-x * x);
const GRID = new Float64Array(201).map((_, i) => i / 20 - 5);

const synthetic: Experiment = async (options) => {
  const given = {
    kernel: c.rbf({ lengthscale: 1, variance: 1 }),
    hiddenKernel: c.rbf({ lengthscale: 1, variance: 1 }),
    width: 1,
    appendInputs: false,
  };
  const models = [
    c.randomFeatureDeep({ ...given, frequencies: 50 }),
    c.randomFeatureDeep({ ...given, inference: "mcmc", chains: 2, noiseVariance: 0.01, mean: 0 }),
  ];
  const runs = await overSeeds(5, (seed) => {
    const next = uniformStream(key(seed));
    const x = new Float64Array(50).map(() => 10 * next() - 5);
    const y = x.map((at) => bump(bump(at)) + 0.1 * normalFrom(next));
    return overSeeds(2, async (i) => {
      const fitted = await fitAsPublished(models[i - 1], { x, y }, { ...options, standardize: false });
      return distance((await c.predict(fitted, GRID)).mean, GRID.map((at) => bump(bump(at))));
    });
  });
  return {
    figures: [
      { name: "RMSE", ours: average(runs.map(([own]) => own)), published: 0.26, most: 0.38 },
      { name: "RMSE of the sampler", ours: average(runs.map(([, own]) => own)), published: 0.19, most: 0.43 },
    ],
  };
};

const eeg: Experiment = async (options) => {
  const data = await dataSet("eeg_eye_state.csv.gz", { target: "eye_closed" });
  const errorOf = async (spectrum: c.RandomFeatureDeepOptions["spectrum"]): Promise<number> =>
    average(
      await overSeeds(3, async (seed) => {
        const [[train, test], model] = [
          randomSplit(data, 0.9, seed),
          c.randomFeatureDeep({ spectrum, appendInputs: false, likelihood: c.softmax() }),
        ];
        return 1 -
          (await c.score(await fitAsPublished(model, train, { ...options, key: key(seed) }), test, options)).accuracy!;
      }),
    );
  const [fixed, prior, resampled] = [await errorOf("fixed"), await errorOf("prior"), await errorOf("resampled")];
  return {
    figures: [
      { name: "error", ours: fixed, most: 0.24 },
      { name: "further error with frequencies from the prior", ours: prior - fixed, least: 0 },
      { name: "further error with resampled ones", ours: resampled - fixed, least: 0.05 },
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

/** Tran et al. (2023): cadmium in the Swiss Jura, and generation from the inputs alone. */

import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import { juraSites } from "../data.ts";
import {
  across,
  average,
  distance,
  type Experiment,
  fitAsPublished,
  hasCollapsed,
  overSeeds,
  type Reproductions,
} from "./reproduction.ts";

const jura: Experiment = async (options) => {
  const { all, train, test } = await juraSites();
  const truth = test.y.data!.filter((_, at) => at % 3 === 0);
  const atSites = (own: Float64Array): Float64Array => own.filter((_, at) => at % 3 === 0).slice(-truth.length);
  const settings = { inducing: 128, activation: "relu", stepSize: 0.002, chains: 1, warmup: 100, draws: 150 } as const;
  const authors = { kernel: c.rbf(), adaptation: 2000, hyperpriors: true, noiseVariance: 0.25, components: 50 };
  const model = c.coregional(c.autoencoder({ ...settings, ...authors }));
  const level = average(train.y.data!.filter((_, at) => at % 3 === 0));
  const trivial = average(truth.map((own) => Math.abs(own - level)));
  const runs = await overSeeds(3, async (seed) => {
    const filled = await c.fillGaps(await fitAsPublished(model, all, { ...options, key: key(seed) }), all, options);
    const [errors, variance] = [atSites(filled.mean).map((own, i) => own - truth[i]), atSites(filled.variance)];
    const mae = average(errors.map(Math.abs));
    return {
      mae,
      collapsed: hasCollapsed(mae, trivial),
      nll: average(errors.map((own, i) => (Math.log(2 * Math.PI * variance[i]) + own ** 2 / variance[i]) / 2)),
    };
  });
  return {
    figures: [
      { name: "MAE", ...across(runs, ({ mae }) => mae), published: 0.45, most: 0.51 },
      { name: "NLL", ...across(runs, ({ nll }) => nll), published: 0.91, most: 1 },
    ],
    details: { "MAE of the training mean": trivial },
  };
};

/** A smooth path in the plane, seen through a fixed nonlinear map to 20 channels. */
const generation: Experiment = async (options) => {
  const next = uniformStream(key(1));
  const map = Array.from({ length: 20 }, () => [0, 1, 2].map(() => normalFrom(next)));
  const seen = (t: number): number[] => map.map(([a, b, c]) => Math.tanh(a * Math.sin(t) + b * Math.cos(1.7 * t) + c));
  const [x, held] = [150, 50].map((count) => Array.from({ length: count }, () => 8 * next()));
  const y = x.map((t) => seen(t).map((own) => own + 0.05 * normalFrom(next)));
  const model = c.coregional(c.autoencoder({ kernel: c.rbf(), inducing: 30, warmup: 150, draws: 100 }));
  const truth = Float64Array.from(held.flatMap(seen));
  const levels = truth.map((_, at) => average(y.map((row) => row[at % 20])));
  const trivial = distance(levels, truth);
  const runs = await overSeeds(3, async (seed) => {
    const fitted = await fitAsPublished(model, { x, y }, { ...options, key: key(seed) });
    const error = distance((await c.predict(fitted, held, options)).mean, truth);
    return { share: (error / trivial) ** 2, collapsed: hasCollapsed(error, trivial) };
  });
  return {
    figures: [{ name: "squared error over that of the mean", ...across(runs, ({ share }) => share), most: 0.25 }],
  };
};

export const AUTOENCODER: Reproductions = { autoencoder: { jura, generation } };

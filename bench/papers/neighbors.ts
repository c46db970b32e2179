/** Liu and Liu (2020): Snelson's data, two digits of MNIST, and the cost of more rows. */

import { subset } from "../../inference/model/data.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import * as c from "../../mod.ts";
import { dataSet } from "../data.ts";
import {
  across,
  average,
  costOfRows,
  distance,
  type Experiment,
  fitAsPublished,
  hasCollapsed,
  overSeeds,
  randomSplit,
  type Reproductions,
  SNELSON_GRID,
} from "./reproduction.ts";

const snelson: Experiment = async (options) => {
  const data = await dataSet("snelson.csv");
  const given = { kernel: c.rbf({ variance: 0.768, lengthscale: 0.612 }), noiseVariance: 0.0797, mean: 0 };
  const predicted = async (model: c.Model): Promise<c.ModelPrediction> => {
    const fitted = await fitAsPublished(c.freeze(model, "kernel", "mean", "likelihood"), data, {
      ...options,
      standardize: false,
    });
    return c.predict(fitted, SNELSON_GRID);
  };
  // The prior's diagonal term is white noise too, so the two together make the exact model's.
  const diagonal = 0.01;
  const ours = await predicted(
    c.neighbors({
      ...given,
      noiseVariance: given.noiseVariance - diagonal,
      amortized: false,
      jitter: diagonal / 0.768,
    }),
  );
  const exact = await predicted(c.exact(given));
  const gap = average(
    ours.observationVariance.map((own, i) => Math.abs(Math.sqrt(own / exact.observationVariance[i]) - 1)),
  );
  return {
    figures: [
      { name: "RMS distance to the exact mean", ours: distance(ours.mean, exact.mean), most: 0.05 },
      { name: "relative error of the predictive sd", ours: gap, most: 0.05 },
    ],
  };
};

/**
 * The subset at hand has 1000 fives and eights, where the paper has 7858. So the scores are over three splits. δ, the
 * starting variance and the training, which the paper does not give, were chosen on twos and threes.
 */
const mnist: Experiment = async (options) => {
  const all = await dataSet("mnist_5k.csv.gz", { target: "digit" });
  const { x, y } = subset(all, [...all.y.data!.keys()].filter((row) => [5, 8].includes(all.y.data![row])));
  const data = { x: constant(x.data!.map((pixel) => pixel / 255), x.shape), y };
  const runs = await overSeeds(3, async (seed) => {
    const [train, test] = randomSplit(data, 0.75, seed);
    const given = { kernel: c.rbf({ lengthscale: 7 }), likelihood: c.bernoulli({ link: "logit" }) };
    const ours = await fitAsPublished(
      c.neighbors({ ...given, kernel: c.rbf({ lengthscale: 7, variance: 1000 }), delta: 3 }),
      train,
      {
        ...options,
        batch: 10,
        epochs: 8,
        learningRate: 0.01,
        standardize: false,
      },
    );
    const sparse = await fitAsPublished(c.svgp({ ...given, inducing: 200 }), train, {
      ...options,
      epochs: 150,
      standardize: false,
    });
    const { accuracy, nll } = await c.score(ours, test, options);
    return {
      accuracy,
      nll,
      collapsed: hasCollapsed(1 - accuracy!, 0.5),
      sparse: (await c.score(sparse, test, options)).nll,
    };
  });
  return {
    figures: [
      { name: "accuracy, %", ...across(runs, ({ accuracy }) => 100 * accuracy!), published: 98.9, least: 98.3 },
      { name: "NLL", ...across(runs, ({ nll }) => nll), published: 0.053, most: 0.08 },
    ],
    details: { "NLL of svgp with 200 points": average(runs.map(({ sparse }) => sparse)) },
  };
};

export const NEIGHBORS: Reproductions = { neighbors: { snelson, mnist, cost: costOfRows(c.neighbors()) } };

/** Liu and Liu (2020): Snelson's data, two digits of MNIST, and the cost of more rows. */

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

/** How many images the paper draws. */
const IMAGES = 7858;

/**
 * Three draws from all of MNIST's fives and eights. δ, the starting variance and the 600 or so steps, which the paper
 * does not give, were chosen on twos and threes.
 */
const mnist: Experiment = async (options) => {
  const { x, y } = await dataSet("mnist_fives_eights.csv.gz", { target: "digit" });
  const data = { x: constant(x.data!.map((pixel) => pixel / 255), x.shape), y };
  const model = c.neighbors({
    kernel: c.rbf({ lengthscale: 7, variance: 1000 }),
    likelihood: c.bernoulli({ link: "logit" }),
    delta: 3,
  });
  const training = { ...options, batch: 10, epochs: 1, learningRate: 0.01, standardize: false };
  const runs = await overSeeds(3, async (seed) => {
    const [images] = randomSplit(data, IMAGES / y.shape[0], seed);
    const [train, test] = randomSplit(images, 0.75, seed);
    const { accuracy, nll } = await c.score(await fitAsPublished(model, train, training), test, options);
    return { accuracy, nll, collapsed: hasCollapsed(1 - accuracy!, 0.5) };
  });
  return {
    figures: [
      { name: "accuracy, %", ...across(runs, ({ accuracy }) => 100 * accuracy!), published: 98.9, least: 98.3 },
      { name: "NLL", ...across(runs, ({ nll }) => nll), published: 0.053, most: 0.08 },
    ],
  };
};

export const NEIGHBORS: Reproductions = { neighbors: { snelson, mnist, cost: costOfRows(c.neighbors()) } };

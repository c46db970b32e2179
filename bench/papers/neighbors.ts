/** Liu and Liu (2020): Snelson's data, two digits of MNIST, and the cost of more rows. */

import { subset } from "../../inference/model/data.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import * as c from "../../mod.ts";
import { dataSet } from "../data.ts";
import {
  average,
  costOfRows,
  distance,
  type Experiment,
  fitAsPublished,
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
  const ours = await predicted(c.neighbors({ ...given, amortized: false, jitter: 0.01 / 0.768 }));
  const exact = await predicted(c.exact(given));
  const gap = (less: number): number =>
    average(
      ours.observationVariance.map((own, i) => Math.abs(Math.sqrt((own - less) / exact.observationVariance[i]) - 1)),
    );
  return {
    figures: [
      { name: "RMS distance to the exact mean", ours: distance(ours.mean, exact.mean), most: 0.05 },
      { name: "relative error of the predictive sd", ours: gap(0), most: 0.05 },
    ],
    details: { "the same with the jitter taken out of the new point's variance": gap(0.01) },
  };
};

/**
 * The subset at hand has 1000 fives and eights, where the paper has 7858. So the scores are over three splits. δ and the
 * learning rate, which the paper does not give, were chosen on twos and threes.
 */
const mnist: Experiment = async (options) => {
  const all = await dataSet("mnist_5k.csv.gz", { target: "digit" });
  const { x, y } = subset(all, [...all.y.data!.keys()].filter((row) => [5, 8].includes(all.y.data![row])));
  const data = { x: constant(x.data!.map((pixel) => pixel / 255), x.shape), y };
  const runs = await overSeeds(3, async (seed) => {
    const [train, test] = randomSplit(data, 0.75, seed);
    const given = { kernel: c.rbf({ lengthscale: 7 }), likelihood: c.bernoulli({ link: "logit" }) };
    const ours = await fitAsPublished(c.neighbors({ ...given, delta: 1 }), train, {
      ...options,
      batch: 10,
      learningRate: 0.03,
      standardize: false,
    });
    const sparse = await fitAsPublished(c.svgp({ ...given, inducing: 200 }), train, {
      ...options,
      epochs: 150,
      standardize: false,
    });
    return { ...await c.score(ours, test, options), sparse: (await c.score(sparse, test, options)).nll };
  });
  return {
    figures: [
      { name: "accuracy, %", ours: 100 * average(runs.map(({ accuracy }) => accuracy!)), published: 98.9, least: 98.3 },
      { name: "NLL", ours: average(runs.map(({ nll }) => nll)), published: 0.053, most: 0.08 },
    ],
    details: { "NLL of svgp with 200 points": average(runs.map(({ sparse }) => sparse)) },
  };
};

export const NEIGHBORS: Reproductions = { neighbors: { snelson, mnist, cost: costOfRows(c.neighbors()) } };

/** Jafrasteh et al. (2022): Snelson's data, kin40k, and the cost of more rows. */

import type { InputDependent } from "../../inference/methods/sparse/input_dependent.ts";
import { forward } from "../../lib/nn/network.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { dataSet } from "../data.ts";
import {
  costOfRows,
  distance,
  type Experiment,
  fitAsPublished,
  randomSplit,
  type Reproductions,
  SNELSON_GRID,
} from "./reproduction.ts";

const snelson: Experiment = async (options) => {
  const [data, kernel] = [await dataSet("snelson.csv"), c.matern32()];
  const ours = await fitAsPublished(c.inputDependent({ inducing: 2, hidden: [50, 50] }), data, {
    ...options,
    batch: 50,
    epochs: 500,
  });
  const others = [
    await fitAsPublished(c.exact({ kernel }), data),
    await fitAsPublished(c.svgp({ kernel, inducing: 4 }), data),
  ];
  const [own, exact, sparse] = await Promise.all([ours, ...others].map((fitted) => c.predict(fitted, SNELSON_GRID)));
  const points = t.slice(forward((ours.model as InputDependent).network!, t.tensor([[-1.5], [0], [1.5]])), 0, 2, 1);
  const { data: [moved] } = await c.evaluate(t.max(t.sub(t.max(points, 0), t.min(points, 0))));
  return {
    figures: [
      {
        name: "distance to the exact mean, over svgp's with 4 points",
        ours: distance(own.mean, exact.mean) / distance(sparse.mean, exact.mean),
        most: 1,
      },
      { name: "how far the points move with x, in its sd", ours: moved, least: 0.1 },
    ],
  };
};

const kin40k: Experiment = async (options) => {
  const [train, test] = randomSplit(await dataSet("kin40k.csv.gz"), 0.8);
  const { rmse, nll } = await c.score(
    await fitAsPublished(c.inputDependent(), train, { ...options, epochs: 100 }),
    test,
    options,
  );
  return {
    figures: [{ name: "RMSE", ours: rmse, published: 0.05, most: 0.065 }, {
      name: "NLL",
      ours: nll,
      published: -1.461,
      most: -1.25,
    }],
  };
};

export const INPUT_DEPENDENT: Reproductions = {
  "input-dependent": { snelson, kin40k, cost: costOfRows(c.inputDependent()) },
};

/** Garton et al. (2020) on the power plant data. */

import { inducingCount, type Sparse } from "../../inference/methods/sparse/inducing.ts";
import * as c from "../../mod.ts";
import { dataSet } from "../data.ts";
import {
  average,
  deviation,
  type Experiment,
  fitAsPublished,
  median,
  near,
  randomSplit,
  type Reproductions,
} from "./reproduction.ts";

function power(proposal: c.KnotsOptions["proposal"]): Experiment {
  return async (options) => {
    const [train, test] = randomSplit(await dataSet("power.csv", { target: "pe" }), 0.5);
    const kernel = c.rbf({ isotropic: true });
    const fitted = await fitAsPublished(c.knots({ kernel, proposal }), train, options);
    const [ours, exact] = [
      await c.predict(fitted, test.x),
      await c.predict(await fitAsPublished(c.exact({ kernel, trainingRows: 1500 }), train), test.x),
    ];
    const divergences = exact.observationVariance.map((own, i) => {
      const other = ours.observationVariance[i];
      return 0.5 * (Math.log(other / own) + (own + (exact.mean[i] - ours.mean[i]) ** 2) / other - 1);
    });
    return {
      figures: [
        near("SRMSE", (await c.score(fitted, test)).rmse / deviation(test.y), 0.24, 0.015),
        { name: "median NLL", ours: -median(await c.logDensities(fitted, test)), published: 2.79, most: 2.85 },
      ],
      details: {
        knots: inducingCount(fitted.model as Sparse),
        "mean NLL": (await c.score(fitted, test)).nll,
        "mean KL divergence from an exact GP": average(divergences),
      },
    };
  };
}

export const KNOTS: Reproductions = { knots: { random: power("random"), bayesian: power("bayesian") } };

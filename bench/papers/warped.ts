/** Zammit-Mangion et al. (2022): their step and their bump. */

import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import { type Experiment, type Figure, fitAsPublished, median, overSeeds, type Reproductions } from "./reproduction.ts";

type Curve = (at: number) => number;
const step: Curve = (at) => Math.abs(at) <= 0.2 ? 0.5 : -0.5;
const bump: Curve = (at) =>
  at > -0.5 && at < 0
    ? Math.exp(4 + 5 / (2 * at * (10 * at + 5)))
    : at >= 0.2 && at <= 0.3
    ? 1
    : at > 0.3 && at <= 0.4
    ? -1
    : 0;
const GRID = new Float64Array(1001).map((_, i) => i / 1000 - 0.5);

/** Scores against the function itself, with no noise in the targets or in the predictions. */
async function scores(model: c.Model, f: Curve, seed: number, options: c.DeviceOptions): Promise<c.Scores> {
  const next = uniformStream(key(seed));
  const x = new Float64Array(300).map(() => next() - 0.5);
  const fitted = await fitAsPublished(model, { x, y: x.map((at) => f(at) + 0.1 * normalFrom(next)) }, {
    ...options,
    ...!("lengths" in model) && { optimizer: "adam" },
  });
  return c.score(fitted, { x: GRID, y: GRID.map(f), noiseVariance: 1e-12 }, options);
}

/** Medians over ten draws of the data. The limits, and then the published figures of each inference, are MAE and CRPS. */
function study(f: Curve, limits: number[], published: number[][]): Experiment {
  return async (options) => {
    const models = [c.warped(), c.warped({ inference: "variational" }), c.exact({ kernel: c.matern32() })];
    const medians = await overSeeds(3, async (i) => {
      const runs = await overSeeds(10, (seed) => scores(models[i - 1], f, seed, options));
      return (["mae", "crps"] as const).map((name) => median(runs.map((run) => run[name]!)));
    });
    const figures = ["map", "variational"].flatMap((inference, i) =>
      ["MAE", "CRPS"].map((name, j): Figure => ({
        name: `${name}, ${inference}`,
        ours: medians[i][j],
        published: published[i][j],
        most: Math.min(limits[j], medians[2][j]),
      }))
    );
    return { figures, details: { "MAE and CRPS of a Matérn 3/2 GP": medians[2] } };
  };
}

const mcmc: Experiment = async (options) => {
  const [fitted, drawn] = await overSeeds(
    2,
    (i) => scores(c.warped({ inference: i > 1 ? "mcmc" : "variational" }), step, 1, options),
  );
  return {
    figures: [{
      name: "RMSE over the variational fit's",
      ours: drawn.rmse / fitted.rmse,
      published: 1.01,
      least: 0.85,
      most: 1.15,
    }],
  };
};

export const WARPED: Reproductions = {
  warped: {
    step: study(step, [0.02, 0.015], [[0.0124, 0.0085], [0.0115, 0.0084]]),
    bump: study(bump, [0.038, 0.029], [[0.0262, 0.0195], [0.0256, 0.0188]]),
    mcmc,
  },
};

/** Zammit-Mangion et al. (2022): their step, their bump, and a warped plane. */

import { warp } from "../../kernels/warping.ts";
import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import {
  across,
  type Experiment,
  type Figure,
  fitAsPublished,
  median,
  overSeeds,
  type Reproductions,
  type Run,
  scoredRun,
} from "./reproduction.ts";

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
async function scores(model: c.Model, f: Curve, seed: number, options: c.DeviceOptions): Promise<c.Scores & Run> {
  const next = uniformStream(key(seed));
  const x = new Float64Array(300).map(() => next() - 0.5);
  const fitted = await fitAsPublished(model, { x, y: x.map((at) => f(at) + 0.1 * normalFrom(next)) }, {
    ...options,
    ...!("lengths" in model) && { optimizer: "adam" },
  });
  return scoredRun(fitted, { x: GRID, y: GRID.map(f), noiseVariance: 1e-12 }, options);
}

/** Medians over ten draws of the data. The limits, and then the published figures of each inference, are MAE and CRPS. */
function study(f: Curve, limits: number[], published: number[][]): Experiment {
  return async (options) => {
    const models = [c.warped(), c.warped({ inference: "variational" }), c.exact({ kernel: c.matern32() })];
    const medians = await overSeeds(3, async (i) => {
      const runs = await overSeeds(10, (seed) => scores(models[i - 1], f, seed, options));
      return (["mae", "crps"] as const).map((name) => across(runs, (run) => run[name]!, median));
    });
    const figures = ["map", "variational"].flatMap((inference, i) =>
      ["MAE", "CRPS"].map((name, j): Figure => ({
        name: `${name}, ${inference}`,
        ...medians[i][j],
        published: published[i][j],
        most: Math.min(limits[j], medians[2][j].ours),
      }))
    );
    return { figures, details: { "MAE and CRPS of a Matérn 3/2 GP": medians[2].map(({ ours }) => ours) } };
  };
}

const mcmc: Experiment = async (options) => {
  const [fitted, drawn] = await overSeeds(
    2,
    (i) => scores(c.warped(i > 1 ? { inference: "mcmc", draws: 300 } : { inference: "variational" }), step, 1, options),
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

/** Their first truth in two dimensions: bisquares of two axial warps and a radial one. It is a new draw, as theirs is not given. */
async function warpedSurface(x: readonly number[][], seed: number): Promise<Float64Array> {
  const next = uniformStream(key(seed));
  const start = c.warping([[-0.5, -0.5], [0.5, 0.5], ...x], { warps: ["axial", "radial"] });
  const weights = [
    Array.from({ length: 50 }, (_, i) => Math.log(Math.sin(Math.PI * i / 49) + 1e-9)),
    Array.from({ length: 50 }, (_, i) => i === 0 ? 0 : -30),
    Array.from({ length: 9 }, () => Math.log(1 / next() - 1)),
  ];
  const warps = start.warps.map((own, i) => ({ ...own, weights: { ...own.weights, value: t.tensor(weights[i]) } }));
  const along = (i: number): number => (i / 19 - 0.5) * 1.1;
  const centres = t.tensor(Array.from({ length: 400 }, (_, i) => [along(i % 20), along(Math.floor(i / 20))]));
  const reach = t.div(t.squaredDistances(warp({ ...start, warps }, t.tensor(x)), centres), (2 * 1.1 / 19) ** 2);
  const heights = c.sample(c.gp(c.matern12({ lengthscale: 0.04, variance: 1 })), centres, { key: key(-seed) });
  return (await c.evaluate(t.matmul(t.square(t.maximum(t.sub(1, reach), 0)), t.transpose(heights)))).data;
}

/** Another truth may be harder than theirs, so the limit is half as much again, or a stationary GP's figure. */
const plane: Experiment = async (options) => {
  const next = uniformStream(key(1));
  const x = Array.from({ length: 4000 }, () => [next() - 0.5, next() - 0.5]);
  const truth = await warpedSurface(x, 2);
  const train = { x: x.slice(0, 2000), y: truth.slice(0, 2000).map((own) => own + 0.1 * normalFrom(next)) };
  const test = { x: x.slice(2000), y: truth.slice(2000), noiseVariance: 1e-12 };
  const ours = await c.score(
    await fitAsPublished(c.warped({ warps: ["axial", "radial"] }), train, { ...options, optimizer: "adam" }),
    test,
    options,
  );
  const plain = await c.score(
    await fitAsPublished(c.exact({ kernel: c.matern32(), trainingRows: 1000 }), train, options),
    test,
    options,
  );
  const published = { mae: 0.0332, crps: 0.024 };
  return {
    figures: (["mae", "crps"] as const).map((name) => ({
      name: `${name.toUpperCase()}, map`,
      ours: ours[name]!,
      published: published[name],
      most: Math.min(1.5 * published[name], plain[name]!),
    })),
    details: { "MAE and CRPS of a Matérn 3/2 GP": [plain.mae, plain.crps] },
  };
};

export const WARPED: Reproductions = {
  warped: {
    step: study(step, [0.02, 0.015], [[0.0124, 0.0085], [0.0115, 0.0084]]),
    bump: study(bump, [0.038, 0.029], [[0.0262, 0.0195], [0.0256, 0.0188]]),
    mcmc,
    plane,
  },
};

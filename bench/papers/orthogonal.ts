/** Azzimonti et al. (2020): a draw from a Matérn process, and Friedman's function. */

import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import * as c from "../../mod.ts";
import type { Numbers } from "../data.ts";
import {
  across,
  deviation,
  type Experiment,
  fitAsPublished,
  near,
  overSeeds,
  randomSplit,
  type Reproductions,
  scoredRun,
} from "./reproduction.ts";

/** A Matérn 3/2 process of variance 1 and lengthscale 0.1 on [0, 1], drawn exactly as a value and a slope that evolve. */
function maternDraw(seed: number, rows: number): Numbers {
  const [next, decay] = [uniformStream(key(seed)), Math.sqrt(3) / 0.1];
  const x = new Float64Array(rows).map(next).sort();
  let [value, slope] = [normalFrom(next), normalFrom(next)]; // the slope is in units of the decay
  const y = x.map((at, i) => {
    const s = decay * (at - (x[i - 1] ?? 0));
    const [fade, [a, b]] = [Math.exp(-s), [normalFrom(next), normalFrom(next)]];
    const first = Math.max(1e-300, 1 - fade ** 2 * (1 + 2 * s + 2 * s * s));
    const second = 1 - fade ** 2 * (1 - 2 * s + 2 * s * s);
    const shared = Math.min(Math.sqrt(second), 2 * (s * fade) ** 2 / Math.sqrt(first));
    [value, slope] = [
      fade * ((1 + s) * value + s * slope) + Math.sqrt(first) * a,
      fade * ((1 - s) * slope - s * value) + shared * a + Math.sqrt(Math.max(0, second - shared ** 2)) * b,
    ];
    return value + 0.2 * normalFrom(next);
  });
  return { x: constant(x, [rows, 1]), y: constant(y, [rows]) };
}

function friedman(rows: number): Numbers {
  const next = uniformStream(key(1));
  const x = new Float64Array(10 * rows).map(next);
  const y = new Float64Array(rows).map((_, i) => {
    const [a, b, d, e, f] = x.subarray(10 * i);
    return 10 * Math.sin(Math.PI * a * b) + 20 * (d - 0.5) ** 2 + 10 * e + 5 * f + normalFrom(next);
  });
  return { x: constant(x, [rows, 10]), y: constant(y, [rows]) };
}

function synthetic(model: c.Model, [density, rmse, coverage]: number[]): Experiment {
  return async (options) => {
    const runs = await overSeeds(3, async (seed) => {
      const [train, test] = randomSplit(maternDraw(seed, 51_000), 50 / 51, seed);
      return scoredRun(await fitAsPublished(model, train, { ...options, batch: 500, epochs: 80 }), test, options);
    });

    return {
      figures: [
        { name: "log-likelihood", ...across(runs, (run) => -run.nll), published: density, least: 0.12 },
        { name: "RMSE", ...across(runs, (run) => run.rmse), published: rmse, most: 0.22 },
        { name: "coverage", ...across(runs, (run) => run.coverage), published: coverage, least: 0.93, most: 0.97 },
      ],
    };
  };
}

const fried: Experiment = async (options) => {
  const [train, test] = randomSplit(friedman(40_768), 0.9);
  const model = c.orthogonalFourier({ structure: "sum", frequencies: 5, inducing: 300 });
  const fitted = await fitAsPublished(model, train, { ...options, batch: 400, epochs: 109 });
  const [{ rmse, nll }, scale] = [await c.score(fitted, test, options), deviation(train.y)];
  return {
    figures: [near("RMSE", rmse / scale, 0.34, 0.01), near("log-likelihood", Math.log(scale) - nll, -0.338, 0.03)],
  };
};

export const ORTHOGONAL: Reproductions = {
  orthogonal: {
    synthetic: synthetic(c.orthogonal({ kernel: c.matern32(), inducing: 50, meanInducing: 50 }), [0.135, 0.214, 0.944]),
  },
  "orthogonal-fourier": {
    synthetic: synthetic(c.orthogonalFourier({ frequencies: 24, inducing: 50 }), [0.147, 0.214, 0.96]),
    fried,
  },
};

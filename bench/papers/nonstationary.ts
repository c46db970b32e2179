/** Heinonen et al. (2016): two of their data sets, and the calibration of the sampler. */

import type { Nonstationary } from "../../inference/methods/nonstationary/curves.ts";
import { subset } from "../../inference/model/data.ts";
import { pointwise } from "../../kernels/pointwise.ts";
import type { Stationary } from "../../kernels/stationary.ts";
import { choose } from "../../lib/random/key.ts";
import { gammaCdf } from "../../lib/statistics/distributions.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { dataSet, type Numbers } from "../data.ts";
import {
  across,
  average,
  type Experiment,
  fitAsPublished,
  median,
  overSeeds,
  randomSplit,
  type Reproductions,
  scoredRun,
} from "./reproduction.ts";

/** With the targets centred and on [−1, 1]. */
async function scaled(file: string): Promise<Numbers> {
  const { x, y } = await dataSet(file);
  const centred = y.data!.map((own) => own - average(y.data!));
  const reach = Math.max(...centred.map(Math.abs));
  return { x, y: constant(centred.map((own) => own / reach), y.shape) };
}

/** Medians over ten random halves, with the paper's priors on the curves. */
function halves(
  file: string,
  varying: c.Curve[],
  [published, plain]: number[],
  [most, least]: number[],
  errors?: number[],
): Experiment {
  return async (options) => {
    const data = await scaled(file);
    const [ours, stationary] = await overSeeds(2, (i) =>
      overSeeds(10, async (seed) => {
        const [train, test] = randomSplit(data, 0.5, seed);
        const model = c.nonstationary({ varying: i > 1 ? [] : varying, smoothness: [0.1, 0.1, 0.2], drift: 1 });
        return scoredRun(await fitAsPublished(model, train, { ...options, restarts: 2 }), test);
      }));
    const [nll, baseline] = [ours, stationary].map((runs) => median(runs.map((run) => run.nll)));
    return {
      figures: [
        { name: "NLL", ...across(ours, (run) => run.nll, median), published, most },
        {
          name: "gain over a stationary GP",
          ...across(ours.map((run, i) => ({ ...run, gain: stationary[i].nll - run.nll })), (run) => run.gain),
          ours: baseline - nll,
          published: Number((plain - published).toFixed(2)),
          least,
        },
        ...errors
          ? [{
            name: "100 MSE",
            ...across(ours, ({ rmse }) => 100 * rmse ** 2, median),
            published: 3.91,
            least: errors[0],
            most: errors[1],
          }]
          : [],
      ],
    };
  };
}

/** Simulation-based calibration (Talts et al. 2018): the truth's rank among nine draws is uniform. */
const calibration: Experiment = async (options) => {
  const [x, kernel, names] = [
    t.div(t.arange(8), 7),
    c.rbf({ lengthscale: 0.2, variance: 0.25 }),
    ["lengthscale", "amplitude", "noise"] as const,
  ];
  const given = c.nonstationary({
    kernel,
    noiseVariance: 0.01,
    mean: 0,
    drift: 1,
    inference: "mcmc",
    chains: 1,
    warmup: 100,
    draws: 90,
    components: 9,
  });
  const counts = names.map(() => new Array(10).fill(0));
  await overSeeds(200, async (seed) => {
    const [last, ...keys] = c.split(c.key(seed), 4);
    const white = keys.map((key) => t.normal(key, [8]));
    const [stretch, gain, noise] = white.map((own) =>
      t.matmul(t.cholesky(t.addToDiagonal(c.kernel(c.rbf({ lengthscale: 0.2 }), x), t.tensor(1e-6))), own)
    );
    const K = c.kernel(
      pointwise(kernel as Stationary),
      t.concat([x, stretch, gain].map((own) => t.expandDims(own, 1)), 1),
    );
    const drawn = t.matmul(t.cholesky(t.addToDiagonal(K, t.mul(0.01, t.exp(t.mul(2, noise))))), t.normal(last, [8]));
    const [inputs, y, ...truth] = (await c.evaluate([x, drawn, ...white])).map(({ data }) => data);
    const fitted = await fitAsPublished(c.freeze(given, "kernel", "mean", "likelihood"), { x: inputs, y }, {
      ...options,
      standardize: false,
      key: c.key(-seed),
    });
    names.forEach((name, j) => {
      const { data } = (fitted.model as Nonstationary).states![`curves.${name}`];
      counts[j][data!.filter((own, at) => at % 8 === 3 && own < truth[j][3]).length]++;
    });
  });
  const chance = (own: number[]): number =>
    1 - gammaCdf(own.reduce((total, count) => total + (count - 20) ** 2 / 20, 0) / 2, 4.5);
  return {
    figures: [{ name: "least p of the three curves' χ² tests", ours: Math.min(...counts.map(chance)), least: 0.003 }],
    details: { counts },
  };
};

/** Five-fold cross-validation on the motorcycle data, with every default. */
export function motorcycle(model: c.Model): Experiment {
  return async (options) => {
    const [data, seconds] = [await dataSet("mcycle.csv", { target: "accel" }), [] as number[]];
    const order = [...choose(c.key(0), 133, 133)];
    const [ours, exact] = await overSeeds(2, async (i) =>
      average((await overSeeds(5, async (fold) => {
        const [train, test] = [false, true].map((held) =>
          subset(data, order.filter((_, at) => at % 5 === fold - 1 === held))
        );
        const started = performance.now();
        const fitted = await fitAsPublished(i > 1 ? c.exact() : model, train, options);
        seconds.push((performance.now() - started) / 1000);
        return [...await c.logDensities(fitted, test)];
      })).flat()));
    return {
      figures: [{ name: "gain in NLL over exact", ours: ours - exact, least: 0 }, {
        name: "seconds of the longest fit",
        ours: Math.max(...seconds),
        most: 60,
      }],
      details: { NLL: -ours, "NLL of exact": -exact },
    };
  };
}

export const NONSTATIONARY: Reproductions = {
  nonstationary: {
    M: halves("nonstat_M.csv", ["noise"], [-0.22, 0.11], [-0.2, 0.15], [3.5, 5.5]),
    D: halves("nonstat_Dlo.csv", ["noise", "lengthscale"], [-1.83, -1.04], [-1.5, 0.5]),
    calibration,
    mcycle: motorcycle(c.nonstationary()),
  },
};

/** Vu et al. (2023): the stored Potts moments, the ice floe, and the Kent distribution. */

import * as i from "../../intractable.ts";
import { tracesOf } from "../../lib/mcmc/chains.ts";
import { runChains, type Sampler } from "../../mcmc.ts";
import { key } from "../../mod.ts";
import { dataSet } from "../data.ts";
import { average, distance, type Experiment, near, overSeeds, type Reproductions } from "./reproduction.ts";

const potts: Experiment = async () => {
  const { x: { data }, y } = await dataSet("potts_moments.csv", { target: "mean" });
  const half = (odd: number, value: (row: number) => number): Float64Array =>
    new Float64Array(51 - odd).map((_, at) => value(2 * at + odd));
  const [beta, mean] = [(row: number): number => data![2 * row], (row: number): number => y.data![row]];
  const moments = {
    design: half(0, beta),
    mean: half(0, mean),
    variance: half(0, (row) => data![2 * row + 1] ** 2),
    count: 500,
  };
  const errors = await overSeeds(3, async (at) => {
    const surrogate = await i.fitSurrogate(moments, { kind: (["stationary", "warped", "gradient"] as const)[at - 1] });
    return distance((await i.surrogateMoments(surrogate, half(1, beta))).mean[0], half(1, mean));
  });
  return {
    figures: [
      near("RMSE, stationary", errors[0], 3554, 0.03 * 3554),
      { name: "RMSE, warped", ours: errors[1], published: 2978, most: 3100 },
      { name: "RMSE, with gradients", ours: errors[2], published: 1528, most: 2100 },
    ],
  };
};

const evenly = (low: number, high: number, count: number): number[] =>
  Array.from({ length: count }, (_, at) => low + (high - low) * at / (count - 1));

/** The published means of 1000 β₁ and of β₂. The paper has none for delayed acceptance. One tolerance serves all. */
const FLOE: Readonly<Record<string, readonly number[] | undefined>> = {
  surrogate: [-1.67, 0.88361],
  importance: [-1.54, 0.88312],
  exchange: [-2.08, 0.88315],
};

const floe: Experiment = async () => {
  const simulator = i.autologistic({ rows: 40, columns: 40, sweeps: 40 });
  const design = evenly(-0.2, 0.1, 7).flatMap((field) => evenly(0.7, 1.2, 11).map((coupling) => [field, coupling]));
  const surrogate = await i.surrogateLikelihood(
    await i.fitSurrogate(await i.simulateMoments(simulator, design, { count: 30, key: key(1) })),
  );
  const problem = {
    simulator,
    surrogate,
    observed: [-436, 2617],
    bounds: [[-0.2, 0.1], [0.7, 1.2]],
    steps: [0.005, 0.025],
  };
  const narrow = { ...problem, bounds: [[-0.02, 0.01], [0.8, 0.95]] };
  const chains = async (sampler: Sampler): Promise<Record<"mean" | "sd", readonly number[]>> => {
    const result = await runChains(sampler, [0, 0.9], { key: key(2), chains: 2, warmup: 200, draws: 2000 });
    const mean = [...result.mean];
    return {
      mean,
      sd: mean.map((centre, j) => Math.sqrt(average(tracesOf(result, j).flat().map((own) => (own - centre) ** 2)))),
    };
  };
  const results = {
    surrogate: await i.gridPosterior(narrow),
    importance: await i.importanceSampling(narrow, { count: 2000, key: key(3) }),
    delayed: await chains(i.delayedAcceptance(problem)),
    exchange: await chains(i.exchange(problem)),
  };
  return {
    figures: [
      ...Object.entries(results).flatMap(([name, { mean }]) => [
        { ...near(`1000 β₁, ${name}`, 1000 * mean[0], -2, 1.2), published: FLOE[name]?.[0] },
        { ...near(`β₂, ${name}`, mean[1], 0.883, 0.006), published: FLOE[name]?.[1] },
      ]),
      { ...near("sd of β₂, exchange", results.exchange.sd[1], 0.02, 0.003), published: 0.02028 },
    ],
  };
};

const kent: Experiment = async () => {
  const simulator = i.kent(100);
  const design = evenly(0.2, 10.2, 21).flatMap((kappa) =>
    evenly(0.1, 5, 17).filter((beta) => beta <= kappa / 2).map((beta) => [kappa, beta])
  );
  const surrogate = await i.surrogateLikelihood(
    await i.fitSurrogate(await i.simulateMoments(simulator, design, { count: 100, key: key(1) })),
  );
  const logPrior = ([kappa, beta]: readonly number[]): number => beta < kappa / 2 ? 0 : -Infinity;
  const problem = { simulator, surrogate, logPrior, observed: [54.0778, 9.691], bounds: [[0.2, 10], [0.1, 5]] };
  const { mean, effectiveSampleSize } = await i.importanceSampling(problem, { count: 20_000, key: key(2) });
  return {
    figures: [near("κ, against quadrature", mean[0], 2.088, 0.05), near("β, against quadrature", mean[1], 0.525, 0.05)],
    details: { effectiveSampleSize },
  };
};

export const INTRACTABLE: Reproductions = { intractable: { potts, floe, kent } };

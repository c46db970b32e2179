/** Bone et al. (2024): Branin's function at three fidelities. And a problem whose top fidelity is too sparse by itself. */

import { key, uniformStream } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import { distance, type Experiment, fitAsPublished, median, overSeeds, type Reproductions } from "./reproduction.ts";

type Surface = (a: number, b: number) => number;

const top: Surface = (a, b) =>
  (-1.275 * (a / Math.PI) ** 2 + 5 * a / Math.PI + b - 6) ** 2 + (10 - 5 / (4 * Math.PI)) * Math.cos(a) + 10;
const middle: Surface = (a, b) => 10 * Math.sqrt(top(a - 2, b - 2)) + 2 * (a - 0.5) - 3 * (3 * b - 1) - 1;
const bottom: Surface = (a, b) => middle(1.2 * (a + 2), 1.2 * (b + 2)) - 3 * b + 1;

const STEP = 1e-5;

/** The value and both slopes. */
const jet = (f: Surface, [a, b]: number[]): number[] => [
  f(a, b),
  (f(a + STEP, b) - f(a - STEP, b)) / (2 * STEP),
  (f(a, b + STEP) - f(a, b - STEP)) / (2 * STEP),
];

function scattered(seed: number, count: number): number[][] {
  const next = uniformStream(key(seed));
  return Array.from({ length: count }, () => [15 * next() - 5, 15 * next()]);
}

const branin: Experiment = async (options) => {
  const test = scattered(0, 100);
  const [truth, atTop] = [Float64Array.from(test, ([a, b]) => top(a, b)), test.map((point) => [...point, 2])];
  const error = async (model: c.Model, data: c.Data, x = atTop): Promise<number> => {
    const { mean } = await c.predict(await fitAsPublished(model, data, options), x, options);
    return distance(truth, mean.filter((_, at) => at % (mean.length / test.length) === 0));
  };
  const runs = await overSeeds(3, async (seed) => {
    const design = [[-5, 0], [-5, 15], [10, 0], [10, 15], [2.5, 7.5], ...scattered(seed, 35)];
    const x = [40, 20, 10].flatMap((count, level) => design.slice(0, count).map((point) => [...point, level]));
    const y = x.map((row) => jet([bottom, middle, top][row[2]], row));
    return [
      await error(c.withGradient(c.multifidelity()), { x, y }),
      await error(c.multifidelity(), { x, y: y.map(([value]) => value) }),
      await error(c.withGradient(c.multifidelity({ relation: "linear" })), { x, y }),
      await error(c.withGradient(c.exact({ kernel: c.rbf() })), { x: design.slice(0, 10), y: y.slice(-10) }, test),
    ];
  });
  const [deep, blind, linear, alone] = [0, 1, 2, 3].map((j) => median(runs.map((run) => run[j])));
  return {
    figures: [
      { name: "RMSE with slopes", ours: deep, published: 8.287, most: 15 },
      { name: "that over the RMSE without", ours: deep / blind, published: 0.2, most: 0.5 },
      { name: "RMSE, linear with slopes", ours: linear, published: 22.131 },
      { name: "RMSE, top fidelity alone with slopes", ours: alone },
    ],
    details: { runs },
  };
};

/** The problem of Perdikaris et al. (2017): eight periods, of which 14 accurate runs cannot make sense. */
const sparse: Experiment = async (options) => {
  const cheap = (x: number): number => Math.sin(8 * Math.PI * x);
  const accurate = (x: number): number => (x - Math.SQRT2) * cheap(x) ** 2;
  const test = Float64Array.from({ length: 200 }, (_, i) => i / 199);
  const runs = await overSeeds(3, async (seed) => {
    const next = uniformStream(key(seed));
    const [many, few] = [40, 14].map((count) => Array.from({ length: count }, (_, i) => (i + next()) / count));
    const data = {
      x: [...many.map((x) => [x, 0]), ...few.map((x) => [x, 1])],
      y: [...many.map(cheap), ...few.map(accurate)],
    };
    const predictions = [
      await c.predict(await fitAsPublished(c.multifidelity(), data, options), Array.from(test, (x) => [x, 1]), options),
      await c.predict(await fitAsPublished(c.exact(), { x: few, y: few.map(accurate) }, options), test, options),
    ];
    return predictions.map(({ mean }) => distance(mean, test.map(accurate)));
  });
  const ours = median(runs.map(([both, alone]) => both / alone));
  return { figures: [{ name: "RMSE over that of the top fidelity alone", ours, most: 1 }], details: { runs } };
};

export const MULTIFIDELITY: Reproductions = { multifidelity: { branin, sparse } };

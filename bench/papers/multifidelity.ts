/** Bone et al. (2024): Branin's function at three fidelities. And a problem whose top fidelity is too sparse by itself. */

import { key, uniformStream } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import {
  across,
  average,
  distance,
  type Experiment,
  fitAsPublished,
  hasCollapsed,
  median,
  overSeeds,
  type Reproductions,
  type Run,
} from "./reproduction.ts";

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

/** One model's error on one design. */
interface Erring extends Run {
  readonly rmse: number;
}

function runOf(predicted: Float64Array, truth: Float64Array): Erring {
  const rmse = distance(predicted, truth);
  const level = average(truth);
  return { rmse, collapsed: hasCollapsed(rmse, distance(truth, truth.map(() => level))) };
}

/** The median of the errors. */
function errorOf(runs: readonly Erring[]): ReturnType<typeof across> {
  return across(runs, ({ rmse }) => rmse, median);
}

/** Each error over its rival's on the same design. It has collapsed if the first has: a rival may well learn nothing. */
function ratiosOf(runs: readonly Erring[], rivals: readonly Erring[]): Erring[] {
  return runs.map((run, i) => ({ ...run, rmse: run.rmse / rivals[i].rmse }));
}

const branin: Experiment = async (options) => {
  const test = scattered(0, 100);
  const truth = Float64Array.from(test, ([a, b]) => top(a, b));
  const atTop = test.map((point) => [...point, 2]);
  /** The model's runs on three nested designs, with so many rows of each fidelity. */
  const runsOf = (model: c.Model, { slopes = true, counts = [40, 20, 10] } = {}): Promise<Erring[]> =>
    overSeeds(3, async (seed) => {
      const design = [[-5, 0], [-5, 15], [10, 0], [10, 15], [2.5, 7.5], ...scattered(seed, 35)];
      const x = counts.flatMap((count, level) => design.slice(0, count).map((point) => [...point, level]));
      const y = x.map((row) => jet([bottom, middle, top][row[2]], row));
      const fitted = slopes
        ? await fitAsPublished(c.withGradient(model), { x, y }, options)
        : await fitAsPublished(model, { x, y: y.map(([value]) => value) }, options);
      const { mean } = await c.predict(fitted, atTop, options);
      return runOf(mean.filter((_, at) => at % (mean.length / test.length) === 0), truth);
    });
  const topAlone = { counts: [0, 0, 10] };
  const deep = await runsOf(c.multifidelity());
  const blind = await runsOf(c.multifidelity(), { slopes: false });
  const plain = await runsOf(c.multifidelity({ pretrain: false }));
  const deepAlone = await runsOf(c.multifidelity(), topAlone);
  const linear = await runsOf(c.multifidelity({ relation: "linear" }));
  const linearAlone = await runsOf(c.multifidelity({ relation: "linear" }), topAlone);
  const twoKernels = await runsOf(c.multifidelity({ relation: "linear", terms: 2 }), topAlone);
  const ratio = { ...errorOf(ratiosOf(deep, blind)), ours: errorOf(deep).ours / errorOf(blind).ours };
  return {
    figures: [
      { name: "RMSE with slopes", ...errorOf(deep), published: 8.287, most: 15 },
      { name: "that over the RMSE without", ...ratio, published: 0.2, most: 0.5 },
      { name: "RMSE with slopes, not pretrained", ...errorOf(plain) },
      { name: "RMSE, top fidelity alone with slopes", ...errorOf(deepAlone) },
      { name: "the same with a sum of two kernels", ...errorOf(twoKernels) },
      { name: "RMSE, linear with slopes", ...errorOf(linear), published: 22.131 },
      { name: "the same on the top fidelity alone", ...errorOf(linearAlone) },
    ],
    details: { "without slopes": blind },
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
    return predictions.map(({ mean }) => runOf(mean, test.map(accurate)));
  });
  const ratios = ratiosOf(runs.map(([both]) => both), runs.map(([, alone]) => alone));
  return {
    figures: [{ name: "RMSE over that of the top fidelity alone", ...errorOf(ratios), most: 1 }],
    details: { runs },
  };
};

export const MULTIFIDELITY: Reproductions = { multifidelity: { branin, sparse } };

/** The problems. Boxes are shifted where a function's minimum would lie at their centre. */

import type { Space } from "../../optimize.ts";
import { dataPath } from "../data.ts";
import * as f from "./functions.ts";
import { call } from "./python.ts";

export type Settings = Readonly<Record<string, number | string>>;

export interface Problem {
  readonly space: Space;
  readonly trials: number;
  /** The objectives, which are NaN on a failure, and then `limits` values that must not be above 0. */
  run(point: Settings): number[] | Promise<number[]>;
  readonly limits?: number;
  /** The standard deviation of the noise that is added to the objective. */
  readonly noise?: number;
  /** With two objectives, the corner that the hypervolume is measured from. */
  readonly corner?: readonly number[];
  /** The least value, or minus the greatest hypervolume. Where it is unknown, the best that any search found. */
  readonly optimum?: number;
}

const named = (inputs: readonly Space[string][]): Space => Object.fromEntries(inputs.map((own, j) => [`x${j}`, own]));
const cube = (count: number, low: number, high: number): Space[string][] => new Array(count).fill({ low, high });

function problem(
  inputs: readonly Space[string][],
  trials: number,
  optimum: number,
  objective: (x: number[]) => number | number[],
  more: Partial<Problem> = {},
): Problem {
  const run = (point: Settings): number[] => [objective(inputs.map((_, j) => Number(point[`x${j}`])))].flat();
  return { space: named(inputs), trials, optimum, run, ...more };
}

function tuning(model: string, file: string, space: Space): Problem {
  const run = async (settings: Settings): Promise<number[]> => [
    await call<number>("validate", { model, path: dataPath(file), settings }),
  ];
  return { space, trials: 50, run };
}

const BRANIN = [{ low: -5, high: 10 }, { low: 0, high: 15 }];
const CAMEL = [{ low: -3, high: 3 }, { low: -2, high: 2 }];
const LEAST = { branin: 5 / (4 * Math.PI), camel: -1.0316284535, hartmann3: -3.8627798, hartmann6: -3.32236801 };
const levels = (...values: number[]): Space[string] => ({ choices: values.map(String) });

/** The problems that are reported. */
export const PROBLEMS: Readonly<Record<string, Problem>> = {
  branin: problem(BRANIN, 40, LEAST.branin, f.branin),
  "hartmann-6": problem(cube(6, 0, 1), 80, LEAST.hartmann6, f.hartmann6),
  "ackley-10": problem(cube(10, -5, 10), 100, 0, f.ackley),
  "levy-20": problem(cube(20, -10, 10), 120, 0, f.levy),
  "noisy-branin": problem(BRANIN, 50, LEAST.branin, f.branin, { noise: 2 }),
  "noisy-hartmann-6": problem(cube(6, 0, 1), 80, LEAST.hartmann6, f.hartmann6, { noise: 0.1 }),
  "mixed-rosenbrock-7": problem(
    [...cube(3, -2, 2), ...new Array(2).fill({ low: -4, high: 7, step: 1 }), ...new Array(2).fill(levels(2, -1, 1, 0))],
    80,
    0,
    f.rosenbrock,
  ),
  "pressure-vessel": problem(
    [...new Array(2).fill({ low: 0.0625, high: 6.1875, step: 0.0625 }), ...cube(2, 10, 200)],
    60,
    6059.714,
    f.pressureVessel,
    { limits: 3 },
  ),
  gramacy: problem(cube(2, 0, 1), 40, 0.599788, f.gramacy, { limits: 2 }),
  // The disc of Gelbart et al. (2014), outside which a trial gives nothing.
  "failing-branin": problem(
    BRANIN,
    50,
    LEAST.branin,
    ([a, b]) => (a - 2.5) ** 2 + (b - 7.5) ** 2 > 50 ? NaN : f.branin([a, b]),
  ),
  "branin-currin": problem(cube(2, 0, 1), 50, -59.407, ([a, b]) => [f.branin([15 * a - 5, 15 * b]), f.currin([a, b])], {
    corner: [18, 6],
  }),
  "zdt1-5": problem(cube(5, 0, 1), 50, 1 / 3 - 1.21, (x) => f.zdt(x, 0.5), { corner: [1.1, 1.1] }),
  "trees-on-concrete": tuning("trees", "concrete.csv", {
    learning_rate: { low: 0.005, high: 1, log: true },
    max_depth: { low: 1, high: 10, step: 1 },
    min_samples_leaf: { low: 1, high: 100, step: 1, log: true },
    l2_regularization: { low: 1e-3, high: 1e3, log: true },
    max_features: { low: 0.1, high: 1 },
    loss: { choices: ["squared_error", "poisson", "gamma"] },
  }),
};

/** Other problems of the same kinds, on which the defaults are chosen. */
export const PRACTICE: Readonly<Record<string, Problem>> = {
  camel: problem(CAMEL, 40, LEAST.camel, f.camel),
  "goldstein-price": problem(cube(2, -2, 2), 50, 3, f.goldsteinPrice),
  "hartmann-3": problem(cube(3, 0, 1), 40, LEAST.hartmann3, f.hartmann3),
  "shekel-4": problem(cube(4, 0, 10), 70, -10.1532, f.shekel),
  "michalewicz-5": problem(cube(5, 0, Math.PI), 70, -4.687658, f.michalewicz),
  "styblinski-tang-6": problem(cube(6, -5, 5), 80, -39.166166 * 6, f.styblinskiTang),
  "griewank-8": problem(cube(8, -20, 50), 80, 0, f.griewank),
  "rastrigin-12": problem(cube(12, -3, 7), 90, 0, f.rastrigin),
  "dixon-price-16": problem(cube(16, -4, 9), 100, 0, f.dixonPrice),
  "noisy-camel": problem(CAMEL, 50, LEAST.camel, f.camel, { noise: 0.3 }),
  "noisy-hartmann-3": problem(cube(3, 0, 1), 50, LEAST.hartmann3, f.hartmann3, { noise: 0.2 }),
  "mixed-styblinski-tang-6": problem(
    [
      ...cube(2, -5, 5),
      ...new Array(2).fill({ low: -5, high: 5, step: 1 }),
      ...new Array(2).fill(levels(0, 3, -3, 4, -1)),
    ],
    60,
    -39.166166 * 2 - 39 * 4,
    f.styblinskiTang,
  ),
  spring: problem(
    [{ low: 0.05, high: 0.2 }, { low: 0.25, high: 1.3 }, { low: 2, high: 15, step: 1 }],
    50,
    0.012665,
    f.spring,
    { limits: 4 },
  ),
  gardner: problem(cube(2, 0, 6), 40, Math.asin(0.95) - 1, f.gardner, { limits: 1 }),
  "failing-hartmann-3": problem(
    cube(3, 0, 1),
    50,
    LEAST.hartmann3,
    (x) => x[1] + x[2] > 1.45 || x[0] > 0.7 ? NaN : f.hartmann3(x),
  ),
  "zdt2-4": problem(cube(4, 0, 1), 40, 2 / 3 - 1.21, (x) => f.zdt(x, 2), { corner: [1.1, 1.1] }),
  "dtlz2-4": problem(cube(4, 0, 1), 50, Math.PI / 4 - 1.21, f.dtlz2, { corner: [1.1, 1.1] }),
  "svr-on-fish": tuning("svr", "qsar_fish.csv", {
    C: { low: 0.01, high: 100, log: true },
    gamma: { low: 1e-4, high: 10, log: true },
    epsilon: { low: 0.01, high: 2, log: true },
    kernel: { choices: ["rbf", "sigmoid"] },
  }),
};

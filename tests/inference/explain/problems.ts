/** Functions whose Sobol indices and partial dependence are known. `bench/explain.ts` uses them too. */

import { choose, key, normalFrom, split, uniformStream } from "../../../lib/random/key.ts";
import * as c from "../../../mod.ts";
import { randomRows } from "../../numbers.ts";

export const meanOf = (values: readonly number[]) => values.reduce((a, b) => a + b) / values.length;

const ishigami = ([a, b, c]: number[]) => Math.sin(a) + 7 * Math.sin(b) ** 2 + 0.1 * c ** 4 * Math.sin(a);

/** The variances of the terms in x0, in x1, and in x0 with x2 (Ishigami and Homma 1990). */
const [V0, V1, V02] = [(1 + 0.1 * Math.PI ** 4 / 5) ** 2 / 2, 49 / 8, 0.01 * Math.PI ** 8 * (1 / 18 - 1 / 50)];
const INDICES: Record<string, number[]> = { x0: [V0, V0 + V02], x1: [V1, V1], x2: [0, V02] };
const RUNS = 200;

function latinHypercube(seed: number) {
  const next = uniformStream(key(seed));
  const orders = split(key(seed), 3).map((own) => choose(own, RUNS, RUNS));
  return Array.from(
    { length: RUNS },
    (_, run) => orders.map((order) => Math.PI * (2 * (order[run] + next()) / RUNS - 1)),
  );
}

/** The largest error among the six indices from 200 runs, and the share of them that their intervals hold. */
export async function ishigamiErrors(model: c.Model, design: string, seed: number, options: c.SobolOptions = {}) {
  const x = design === "random" ? randomRows(seed, RUNS, 3, -Math.PI, Math.PI) : latinHypercube(seed);
  const fitted = await c.fit(model, { x, y: x.map(ishigami) }, { device: "cpu" });
  const range = { low: -Math.PI, high: Math.PI };
  const { indices } = await c.sobolIndices(fitted, { x0: range, x1: range, x2: range }, options);
  const all = indices.flatMap(({ input, firstOrder, total }) =>
    [firstOrder, total].map((own, k) => ({ ...own, truth: INDICES[input][k] / (V0 + V1 + V02) }))
  );
  return {
    largest: Math.max(...all.map(({ estimate, truth }) => Math.abs(estimate - truth))),
    covered: meanOf(all.map(({ lower, truth, upper }) => Number(lower <= truth && truth <= upper))),
  };
}

export interface BandProblem {
  readonly rows: number;
  /** The mean of the target, or the probability of each class. */
  truth(row: number[]): number[];
  observe(truth: number[], next: () => number): number | string;
}

/** Two curves, an interaction, and a fourth input that does nothing. */
const signal = ([a, b, c]: number[]) => Math.sin(3 * a) + b * b + 0.8 * a * c;

function softmax(logits: number[]) {
  const total = logits.reduce((sum, logit) => sum + Math.exp(logit), 0);
  return logits.map((logit) => Math.exp(logit) / total);
}

function drawnClass(probabilities: number[], next: () => number) {
  let left = next();
  return `c${probabilities.findIndex((p) => (left -= p) < 0)}`;
}

function drawnCount([rate]: number[], next: () => number) {
  let count = 0;
  for (let product = next(); product > Math.exp(-rate); product *= next()) count++;
  return count;
}

const numbers = (rows: number, noise: number): BandProblem => ({
  rows,
  truth: (row) => [signal(row)],
  observe: ([mean], next) => mean + noise * normalFrom(next),
});

export const BAND_PROBLEMS = {
  numbers: numbers(200, 0.3),
  "many precise numbers": numbers(1500, 0.05),
  counts: { rows: 300, truth: (row) => [Math.exp(signal(row))], observe: drawnCount },
  "two classes": { rows: 400, truth: (row) => softmax([0, 2 * signal(row) - 0.6]), observe: drawnClass },
  "a rare class": { rows: 1000, truth: (row) => softmax([0, 2 * signal(row) - 5]), observe: drawnClass },
  "three classes": { rows: 400, truth: (row) => softmax([0, 2 * signal(row) - 0.6, 2 * row[1]]), observe: drawnClass },
} satisfies Record<string, BandProblem>;

/** Over all points of all effects: the share whose band holds the truth, the band's half-width, and the RMSE. */
export async function bandCoverage(model: c.Model, problem: BandProblem, seed: number, options: c.ExplainOptions = {}) {
  const { rows, truth, observe } = problem;
  // The second input is correlated with the first.
  const x = randomRows(seed, rows, 4).map((row) => row.with(1, 0.7 * row[1] + 0.3 * row[0]));
  const next = uniformStream(split(key(seed))[0]);
  const y = x.map((row) => observe(truth(row), next)) as number[];
  const fitted = await c.fit(model, { x, y }, { device: "cpu", check: false });
  const outputs = fitted.model.likelihood.classes ?? ["y"];
  // The first of two classes only mirrors the second.
  const output = outputs.length === 2 ? outputs[1] : undefined;
  const { effects } = await c.explain(fitted, x, { effects: "all", interactions: 0, rows: 0, output, ...options });
  const points = effects.flatMap(({ input, output, values, mean, lower, upper }) =>
    values.map((value, at) => {
      const varied = x.map((row) => truth(row.with(Number(input.slice(1)), value as number))[outputs.indexOf(output)]);
      return { truth: meanOf(varied), mean: mean[at], lower: lower[at], upper: upper[at] };
    })
  );
  return {
    covered: meanOf(points.map(({ lower, truth, upper }) => Number(lower <= truth && truth <= upper))),
    halfWidth: meanOf(points.map(({ lower, upper }) => (upper - lower) / 2)),
    error: Math.sqrt(meanOf(points.map(({ mean, truth }) => (mean - truth) ** 2))),
  };
}

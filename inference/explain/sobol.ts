/**
 * Variance-based sensitivity (Sobol 2001) by the estimators of Saltelli et al. (2010) and Jansen (1999), on quasi-random
 * points. Intervals join the posterior's uncertainty (Marrel et al. 2009) with the Monte Carlo error.
 */

import { average, dot, moved, tabulated } from "../../lib/optimize/vectors.ts";
import { scrambledHalton } from "../../lib/random/halton.ts";
import { child } from "../../lib/random/key.ts";
import { joined } from "../../lib/statistics/forms.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { rowRange, stackRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { DRAW_COST, within } from "./budget.ts";
import { hasCostlyDraws, posteriorDraws } from "./draws.ts";
import { type Input, withInputsFrom } from "./inputs.ts";
import type { RowDraws } from "./links.ts";
import { centred, intervalAbout, meanSquare, samplingVariance, varianceOf } from "./moments.ts";
import type { Advance, Response, Values } from "./response.ts";

/** An estimate with its interval. */
export interface Interval {
  /** The value for the model's predictions. */
  readonly estimate: number;
  /** The lower end of the interval for the true function's value. */
  readonly lower: number;
  /** The upper end. */
  readonly upper: number;
}

/** The shares of an output's variance that are due to one input. */
export interface SobolIndex {
  /** The input's name. */
  readonly input: string;
  /** The target or class. */
  readonly output: string;
  /** The share that it explains alone. */
  readonly firstOrder: Interval;
  /** The share that it has any part in, with all its interactions. */
  readonly total: Interval;
}

/** The distribution of an output, without noise, when the inputs vary at random. */
export interface OutputDistribution {
  /** The target or class. */
  readonly output: string;
  /** Its mean. */
  readonly mean: Interval;
  /** Its standard deviation. */
  readonly sd: Interval;
  /** Its quantiles, from 1% to 99%. */
  readonly quantiles: readonly (Interval & { readonly probability: number })[];
  /** The share of the predictions between each two of some even edges. */
  readonly histogram: { readonly edges: readonly number[]; readonly shares: readonly number[] };
}

/** Inputs that vary together, and independently of all others. */
export interface Factor {
  readonly name: string;
  readonly inputs: readonly Input[];
  /** Sets their columns in a `row` of x, given a uniform number. */
  set(row: Float64Array, uniform: number): void;
}

/** Independent scramblings, whose scatter gives the Monte Carlo error. */
const REPLICATES = 16;
const POINTS = { least: 16, most: 65_536 };
/** The first points of the first replicate are also drawn from the posterior. */
const DRAWN = { least: 16, most: 256, costly: 32 };
/** The shares of the budget for predictions and for draws. */
const SHARES = { predictions: 0.7, draws: 0.3 };
const PROBABILITIES = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99];
const BINS = 20;
/** A variance this small beside the squared mean is rounding error. */
const ROUNDING = 1e-26;

/** Values at two independent samples, and at the first with one factor taken from the second. */
type Triple = readonly [a: Float64Array, b: Float64Array, mixed: Float64Array];
type Statistic = (triple: Triple) => number;

function ofVariance(part: Statistic): Statistic {
  return (triple) => {
    const both = joined([triple[0], triple[1]]);
    const variance = varianceOf(both);
    return variance > ROUNDING * average(both) ** 2 ? part(triple) / variance : 0;
  };
}

const FIRST_ORDER = ofVariance(([a, b, mixed]) => dot(centred(b), moved(mixed, -1, a)) / a.length);
const TOTAL = ofVariance(([a, , mixed]) => meanSquare(moved(mixed, -1, a)) / 2);

/** What is known of one output and one factor. */
interface Evidence {
  readonly replicates: readonly Triple[];
  /** The predictions at the points that were drawn, and each draw there. */
  readonly predicted: Triple;
  readonly draws: readonly Triple[];
}

function inThirds(values: Float64Array): Triple {
  const size = values.length / 3;
  return [values.subarray(0, size), values.subarray(size, 2 * size), values.subarray(2 * size)];
}

function triplesOf(draws: RowDraws): Triple[] {
  return Array.from(draws[0], (_, draw) => inThirds(tabulated(draws.length, (row) => draws[row][draw])));
}

/** `statistic` at all the points. How draws move it at a few of them stands for how they would at all. */
function estimated(
  statistic: Statistic,
  { replicates, predicted, draws }: Evidence,
  level: number,
  [least, most] = [-Infinity, Infinity],
): Interval {
  const bounded = (value: number): number => Math.min(most, Math.max(least, value));
  const part = (at: number): Float64Array => joined(replicates.map((triple) => triple[at]));
  const estimate = bounded(statistic([part(0), part(1), part(2)]));
  const atPredicted = statistic(predicted);
  const errors = Float64Array.from(draws, (draw) => statistic(draw) - atPredicted);
  const variance = samplingVariance(Float64Array.from(replicates, statistic));
  const [lower, upper] = intervalAbout(estimate, errors, variance, level).map(bounded);
  return { estimate, lower, upper };
}

function histogramOf(values: Float64Array): OutputDistribution["histogram"] {
  const low = values.reduce((a, b) => Math.min(a, b));
  const width = (values.reduce((a, b) => Math.max(a, b)) - low) / BINS;
  const counts = new Array<number>(BINS).fill(0);
  for (const value of values) counts[within((value - low) / width || 0, 0, BINS - 1)]++;
  const edges = Array.from({ length: BINS + 1 }, (_, edge) => low + edge * width);
  return { edges, shares: counts.map((count) => count / values.length) };
}

function distributionOf({ level, isProbability }: Response, output: string, evidence: Evidence): OutputDistribution {
  const bounds: [number, number] | undefined = isProbability ? [0, 1] : undefined;
  const of = (statistic: (values: Float64Array) => number, within = bounds): Interval =>
    estimated(([a, b]) => statistic(joined([a, b])), evidence, level, within);
  return {
    output,
    mean: of(average),
    sd: of((values) => Math.sqrt(varianceOf(values)), [0, Infinity]),
    quantiles: PROBABILITIES.map((probability) => ({
      probability,
      ...of((values) => quantileIn(values.sort(), probability)),
    })),
    histogram: histogramOf(joined(evidence.replicates.flatMap(([a, b]) => [a, b]))),
  };
}

/** The two independent samples of one replicate. */
function samplesOf({ fitted, key }: Response, factors: readonly Factor[], points: number, replicate: number): Tensor[] {
  const uniforms = scrambledHalton(child(child(key, 3), replicate), points, 2 * factors.length);
  const columns = fitted.units.x.scale.length;
  return [0, 1].map((sample) => {
    const data = new Float64Array(points * columns);
    for (let row = 0; row < points; row++) {
      const own = data.subarray(row * columns, (row + 1) * columns);
      factors.forEach((factor, j) => factor.set(own, uniforms[sample * factors.length + j][row]));
    }
    return constant(data, [points, columns]);
  });
}

/** The values at both samples, and then at the mixed one of each factor. */
async function valuesAt(
  response: Response,
  factors: readonly Factor[],
  [a, b]: Tensor[],
  advance: Advance,
): Promise<Values[]> {
  const values = await response.at([a, b], advance);
  for (const { inputs } of factors) values.push(...await response.at([withInputsFrom(a, b, inputs)], advance));
  return values;
}

/** The indices of each output in turn, by falling total, and the distribution of each. `points` went into each estimate. */
export async function sobolAnalysis(
  response: Response,
  factors: readonly Factor[],
): Promise<{ indices: SobolIndex[]; distributions: OutputDistribution[]; points: number }> {
  const { budget, outputs, level } = response;
  const tables = factors.length + 2;
  const points = within(SHARES.predictions * budget / tables / REPLICATES, POINTS.least, POINTS.most);
  const mostDrawn = Math.min(points, hasCostlyDraws(response.fitted) ? DRAWN.costly : DRAWN.most);
  const drawn = within(SHARES.draws * budget / (3 * DRAW_COST * factors.length), DRAWN.least, mostDrawn);
  const advance = response.stage("Sobol indices", REPLICATES * points * tables + 3 * drawn * factors.length);

  const values: Values[][] = [];
  for (let replicate = 0; replicate < REPLICATES; replicate++) {
    values.push(await valuesAt(response, factors, samplesOf(response, factors, points, replicate), advance));
  }
  const tripleOf = (all: Values[], j: number, k: number): Triple => [all[0][k], all[1][k], all[2 + j][k]];
  const [a, b] = samplesOf(response, factors, points, 0).map((sample) => rowRange(sample, 0, drawn));
  const blocks = factors.map(({ inputs }) => stackRows([a, b, withInputsFrom(a, b, inputs)]));
  const predicted = factors.map((_, j) =>
    outputs.map((_, k) => joined(tripleOf(values[0], j, k).map((all) => all.subarray(0, drawn))))
  );

  const indices: SobolIndex[][] = outputs.map(() => []);
  const distributions: OutputDistribution[] = [];
  for await (const draws of posteriorDraws(response, blocks, predicted, advance)) {
    const j = indices[0].length;
    for (const [k, output] of outputs.entries()) {
      const replicates = values.map((all) => tripleOf(all, j, k));
      const evidence = { replicates, predicted: inThirds(predicted[j][k]), draws: triplesOf(draws[k]) };
      const [firstOrder, total] = [FIRST_ORDER, TOTAL].map((index) => estimated(index, evidence, level, [0, 1]));
      indices[k].push({ input: factors[j].name, output, firstOrder, total });
      if (j === 0) distributions.push(distributionOf(response, output, evidence));
    }
  }
  return {
    indices: indices.flatMap((own) => own.sort((a, b) => b.total.estimate - a.total.estimate)),
    distributions,
    points: REPLICATES * points,
  };
}

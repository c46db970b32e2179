/**
 * Surrogates for the likelihood of p(z | β) = exp(β · s(z)) / C(β), from simulations (Vu et al. 2023). The variance of
 * statistic d is the slope of its mean along β_d, so one process for each gives both.
 */

import { type Inputs, toInputs } from "../../inference/model/data.ts";
import { scalingOf } from "../../inference/model/units.ts";
import { adam } from "../../inference/training/optimizers/adam.ts";
import { lastStage } from "../../inference/training/optimizers/problem.ts";
import { warp, type Warping, warping } from "../../kernels/warping.ts";
import { compile, materialize } from "../../lib/backend/evaluate.ts";
import { checkChoice, checkCount, checkNoOptions, checkOptions } from "../../lib/check.ts";
import { logTotal, normalsFrom, quickStream } from "../../lib/random/host.ts";
import { child, type Key, key } from "../../lib/random/key.ts";
import { add, div, exp, lessEqual, maximum, mul, neg, sqrt, square, sub } from "../../lib/tensor/elementwise.ts";
import { grad } from "../../lib/tensor/grad.ts";
import { cholesky, gaussianLogDensity, matmul, solveLower, squaredDistances } from "../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../lib/tensor/matrix.ts";
import { constrain, type Parameter, positive } from "../../lib/tensor/parameter.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { rowLists } from "../../lib/tensor/rows.ts";
import { constant, lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, reshape, slice, transpose } from "../../lib/tensor/views.ts";

/** Draws the statistics at some parameters: one statistic for each. */
export type Simulator = (parameters: readonly number[], key: Key) => ArrayLike<number> | Promise<ArrayLike<number>>;

/** What simulations have shown of the statistics. Each table has a row for each design point and a column for each parameter. */
export interface Moments {
  /** The parameters. */
  readonly design: Inputs;
  /** The statistics' sample means. */
  readonly mean: Inputs;
  /** Their unbiased sample variances. */
  readonly variance: Inputs;
  /** How many simulations each came from. */
  readonly count: number;
}

/** One simulation's statistics, checked. */
export async function simulated(simulator: Simulator, parameters: readonly number[], key: Key): Promise<number[]> {
  const statistics = Array.from(await simulator(parameters, key) ?? []);
  if (statistics.length === parameters.length && statistics.every(Number.isFinite)) return statistics;
  throw new RangeError(
    `The simulator gave [${statistics}] at [${parameters}]: return one finite statistic for each parameter`,
  );
}

/** Runs `simulator` so many times at each row of `design`. */
export async function simulateMoments(
  simulator: Simulator,
  design: Inputs,
  options: { readonly count: number; readonly key: Key },
): Promise<Moments> {
  checkOptions("simulateMoments", options, ["count", "key"]);
  checkCount("count", options.count, 2);
  const { count } = options;
  const points = rowLists(toInputs(design, "design"));
  const mean = [] as number[][];
  const variance = [] as number[][];
  for (const [i, point] of points.entries()) {
    const runs: number[][] = [];
    while (runs.length < count) {
      runs.push(await simulated(simulator, point, child(options.key, i * count + runs.length)));
    }
    mean[i] = point.map((_, d) => runs.reduce((total, run) => total + run[d], 0) / count);
    variance[i] = point.map((_, d) => runs.reduce((total, run) => total + (run[d] - mean[i][d]) ** 2, 0) / (count - 1));
  }
  return { design: points, mean, variance, count };
}

/** Options of {@linkcode fitSurrogate}. */
export interface SurrogateOptions {
  /** A stationary process; one on warped parameters; or, by default, that fitted to the variances too. */
  readonly kind?: "stationary" | "warped" | "gradient";
  /** Steps of Adam on the warp, and then as many on everything. Default: 200. */
  readonly steps?: number;
}

/** A fitted process for each statistic. It is plain data. */
export interface Surrogate {
  /** @internal */
  readonly emulators: readonly Emulator[];
}

/** A Matérn 3/2 process for one statistic's mean, which is standardised. */
export interface Emulator {
  /** Which parameter the statistic belongs to. */
  readonly column: number;
  readonly warping: Warping;
  /** 1 / a, in the paper's terms. */
  readonly length: Parameter;
  readonly variance: Parameter;
  readonly offset: number;
  readonly scale: number;
  /** At the design points, and each with the variance of its noise. */
  readonly means: readonly [Tensor, Tensor];
  readonly slopes: readonly [Tensor, Tensor];
}

/** The covariances of the value and its slope at the rows of x, with those at the rows of z. */
export function covariances(
  { warping, column, length, variance }: Emulator,
  x: Tensor,
  z: Tensor,
): Record<"values" | "slopeValue" | "slopes", Tensor> {
  const own = (rows: Tensor): Tensor => slice(rows, column, column + 1, 1);
  const [[u, J], [v, K]] = [x, z].map((
    rows,
  ) => [warp(warping, rows), own(grad((at: Tensor) => sum(own(warp(warping, at))))(rows))]);
  const r = sqrt(maximum(squaredDistances(u, v), 1e-36));
  const h = sub(own(u), transpose(own(v)));
  const a = div(1, length.value);
  const decay = mul(variance.value, exp(neg(mul(a, r))));
  return {
    values: mul(add(1, mul(a, r)), decay),
    slopeValue: neg(mul(J, square(a), h, decay)),
    slopes: mul(J, transpose(K), square(a), sub(1, div(mul(a, square(h)), r)), decay),
  };
}

/** The log likelihood of the means, and if `both` of the variances too. */
export function logLikelihood(emulator: Emulator, both: boolean): Tensor {
  const design = emulator.warping.knots.value;
  const { means, slopes } = emulator;
  const blocks = covariances(emulator, design, design);
  if (!both) return gaussianLogDensity(means[0], addToDiagonal(blocks.values, means[1]));
  const joint = concat([
    concat([blocks.values, transpose(blocks.slopeValue)], 1),
    concat([blocks.slopeValue, blocks.slopes], 1),
  ]);
  return gaussianLogDensity(concat([means[0], slopes[0]]), addToDiagonal(joint, concat([means[1], slopes[1]])));
}

/**
 * An axial warp has one term for each design point, and each rises over about the space between two. With more, the
 * likelihood gains by tearing a gap open where nothing was simulated.
 */
function warpingFor(design: Tensor, kind: SurrogateOptions["kind"]): Warping {
  const terms = Math.min(MOST_TERMS, design.shape[0]);
  return warping(design, { warps: kind === "stationary" ? [] : ["axial"], terms, steepness: 2 * terms });
}

const MOST_TERMS = 100;
const MAX_PARAMETERS = 3;
const MAX_POINTS = 1000;
const NOISE_FLOOR = 1e-3;
const VARIANCE_FLOOR = 1e-5;

/** Fits a surrogate to the moments, in float64 on the CPU. */
export async function fitSurrogate(moments: Moments, options: SurrogateOptions = {}): Promise<Surrogate> {
  checkOptions("fitSurrogate", options, ["kind", "steps"]);
  const { kind = "gradient", steps = 200 } = options;
  const { count } = moments;
  const design = toInputs(moments.design, "design");
  checkChoice("kind", kind, ["stationary", "warped", "gradient"]);
  checkCount("steps", steps, 0);
  checkCount("count", count, 2);
  const [points, columns] = design.shape;
  if (columns > MAX_PARAMETERS || points > MAX_POINTS) {
    throw new RangeError(
      `A surrogate takes at most ${MAX_POINTS} points of ${MAX_PARAMETERS} parameters: use exchange() alone`,
    );
  }
  const [mean, variance] = (["mean", "variance"] as const).map((name) =>
    rowLists(toInputs(moments[name], name, columns))
  );
  if (mean.length !== points || variance.length !== points || variance.flat().some((own) => own < 0)) {
    throw new RangeError(
      `The design has ${points} points: pass as many rows of means, and of variances that are 0 or more`,
    );
  }
  const emulators: Emulator[] = [];
  for (let column = 0; column < columns; column++) {
    const each = (value: (m: number, v: number) => number): Tensor =>
      constant(Float64Array.from(mean, (own, i) => value(own[column], variance[i][column])), [points]);
    const { offset: [offset], scale: [scale] } = scalingOf(each((m) => m));
    const start: Emulator = {
      ...{ column, offset, scale, length: positive(lift(0.5)), variance: positive(lift(1)) },
      warping: warpingFor(design, kind),
      means: [each((m) => (m - offset) / scale), each((_, v) => (v / count + NOISE_FLOOR) / scale ** 2)],
      slopes: [each((_, v) => v / scale), each((_, v) => (2 * v * v / (count - 1) + NOISE_FLOOR) / scale ** 2)],
    };
    emulators.push(await trained(start, kind === "gradient", steps));
  }
  return { emulators };
}

async function trained(emulator: Emulator, both: boolean, steps: number): Promise<Emulator> {
  const [rows] = emulator.means[0].shape;
  const stages = adam({
    model: emulator,
    loss: (point) => div(logLikelihood(constrain(emulator, point), both), -rows),
    steps: 2 * steps,
    learningRate: 0.1,
    schedule: "constant",
    learningRateScale: (path, progress) =>
      path.includes("warping") ? 1 : mul(path.endsWith("length") ? 0.1 : 0.001, lessEqual(0.5, progress)),
  }, { device: "cpu" });
  return (await materialize(constrain(emulator, (await lastStage(stages)).point), { device: "cpu" })).value;
}

/** For each row: the posterior means of the statistic's mean and of its slope, and the factor [a, 0; b, c] of their covariance. */
function posteriorAt(emulator: Emulator, L: Tensor, x: Tensor): Tensor[] {
  const { means: [y], offset, scale, variance, length, warping, column } = emulator;
  const blocks = covariances(emulator, x, warping.knots.value);
  const [A, B] = [blocks.values, blocks.slopeValue].map((own) => solveLower(L, transpose(own)));
  const J = reshape(
    slice(grad((at: Tensor) => sum(slice(warp(warping, at), column, column + 1, 1)))(x), column, column + 1, 1),
    [-1],
  );
  const a = sqrt(maximum(sub(variance.value, sum(square(A), 0)), 1e-30));
  const b = div(neg(sum(mul(A, B), 0)), a);
  const c = sqrt(maximum(sub(sub(mul(variance.value, square(div(J, length.value))), sum(square(B), 0)), square(b)), 0));
  const [mean, slope] = [A, B].map((own) => matmul(transpose(own), solveLower(L, y)));
  return [add(offset, mul(scale, mean)), ...[slope, a, b, c].map((own) => mul(scale, own))];
}

/** The function from rows of parameters to each statistic's posterior. Like the paper's, it is given the means alone. */
async function posteriorOf({ emulators }: Surrogate): Promise<(x: Inputs) => Promise<Float64Array[][]>> {
  const factors = emulators.map((own) =>
    cholesky(addToDiagonal(covariances(own, own.warping.knots.value, own.warping.knots.value).values, own.means[1]))
  );
  const { value } = await materialize(factors, { device: "cpu" });
  const run = compile((x: Tensor) => emulators.map((own, d) => posteriorAt(own, value[d], x)), { device: "cpu" });
  const design = rowLists(emulators[0].warping.knots.value);
  const ranges = emulators.map((_, j) => [Math.min, Math.max].map((end) => end(...design.map((row) => row[j]))));
  return async (x) => {
    const points = toInputs(x, "parameters", emulators.length);
    points.data?.forEach((value, at) => {
      const [low, high] = ranges[at % ranges.length];
      if (Math.abs(2 * value - low - high) <= 1.02 * (high - low)) return;
      throw new RangeError(
        `The surrogate was asked about ${value}, and its design goes from ${low} to ${high}: narrow the bounds, or widen the design`,
      );
    });
    return (await run(points)).map((own) => own.map(({ data }) => data));
  };
}

/** The mean and the variance of each statistic at rows of parameters, as [statistic][row]. */
export async function surrogateMoments(
  surrogate: Surrogate,
  parameters: Inputs,
): Promise<Record<"mean" | "variance", Float64Array[]>> {
  checkNoOptions("surrogateMoments", arguments[2]);
  const each = await (await posteriorOf(surrogate))(parameters);
  return {
    mean: each.map(([mean]) => mean),
    variance: each.map(([, slope]) => slope.map((own) => Math.max(own, VARIANCE_FLOOR))),
  };
}

/** An approximate log likelihood of the statistics, at each row of parameters. */
export type LogLikelihood = (
  parameters: readonly (readonly number[])[],
  statistics: readonly number[],
) => Promise<Float64Array>;

/** The surrogate's Gaussian likelihood: at its mean, or averaged over so many fixed `draws` of it. */
export async function surrogateLikelihood(
  surrogate: Surrogate,
  options: { readonly draws?: number } = {},
): Promise<LogLikelihood> {
  checkOptions("surrogateLikelihood", options, ["draws"]);
  const { draws = 0 } = options;
  const at = await posteriorOf(surrogate);
  const next = quickStream(key(0));
  checkCount("draws", draws, 0);
  const noise = Array.from({ length: draws }, () => normalsFrom(next, 2 * surrogate.emulators.length));
  return async (parameters, statistics) => {
    const each = await at(parameters);
    return Float64Array.from(parameters, (_, i) => {
      const logDensity = (e?: Float64Array): number =>
        each.reduce((total, [mean, slope, a, b, c], d) => {
          const variance = e ? slope[i] + b[i] * e[2 * d] + c[i] * e[2 * d + 1] : Math.max(slope[i], VARIANCE_FLOOR);
          return total -
            0.5 *
              (Math.log(2 * Math.PI * variance) + (statistics[d] - mean[i] - a[i] * (e?.[2 * d] ?? 0)) ** 2 / variance);
        }, 0);
      const valid = noise.map(logDensity).filter((own) => !Number.isNaN(own)); // a draw's variance may be negative
      return valid.length > 0 ? logTotal(valid) - Math.log(valid.length) : logDensity();
    });
  };
}

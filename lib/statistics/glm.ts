/**
 * Bayesian generalised linear models by Laplace's method. The prior variances of the weights maximise the evidence
 * (MacKay 1992), and leave-one-out predictions take one Newton step from the mode (Rad and Maleki 2020).
 */

import { compileConstants } from "../backend/evaluate.ts";
import type { DeviceOptions } from "../backend/select.ts";
import { dot } from "../optimize/vectors.ts";
import { tensor } from "../tensor/create.ts";
import { abs, add, div, exp, maximum, mul, sqrt, square, sub } from "../tensor/elementwise.ts";
import { cholesky, matmul, solveLower } from "../tensor/linalg.ts";
import { addToDiagonal, eye } from "../tensor/matrix.ts";
import { max, sum } from "../tensor/reduce.ts";
import { sigmoid } from "../tensor/special.ts";
import { constant, lift, type Tensor } from "../tensor/tensor.ts";
import { expandDims, transpose } from "../tensor/views.ts";

/** An exponential family with its canonical link. */
interface Family {
  /** The linear predictor for the `total` of some `rows`. It is finite at the ends of the support. */
  link(total: number, rows: number): number;
  /** The mean at a linear predictor, and the variance function there. */
  moments(predictor: Tensor): Record<"mean" | "variance", Tensor>;
  /** The least dispersion, if that is estimated. */
  readonly leastDispersion?: number;
  /** No Newton step moves any linear predictor by more than this. */
  readonly mostChange: number;
}

const FAMILIES = {
  bernoulli: {
    link: (total, rows) => Math.log((total + 0.5) / (rows + 0.5 - total)),
    moments: (logit) => ({ mean: sigmoid(logit), variance: mul(sigmoid(logit), sub(1, sigmoid(logit))) }),
    mostChange: 8,
  },
  poisson: {
    link: (total, rows) => Math.log((total + 0.5) / rows),
    moments: (log) => ({ mean: exp(log), variance: exp(log) }),
    leastDispersion: 0.5,
    mostChange: 3,
  },
  gaussian: {
    link: (total, rows) => total / rows,
    moments: (mean) => ({ mean, variance: lift(1) }),
    leastDispersion: 1e-6,
    mostChange: 1e6,
  },
} satisfies Record<string, Family>;

export type FamilyName = keyof typeof FAMILIES;

/** Which weights share a prior variance. Those of the groups in one pool are shrunk towards the pool's. */
export interface Grouping {
  /** The group of each column, and the pool of each group, counted from 0. */
  readonly groups: readonly number[];
  readonly pools: readonly number[];
}

/** The targets of a regression. A row whose `present` is 0 is only predicted. */
export interface Response {
  readonly family: FamilyName;
  readonly y: Float64Array;
  readonly present?: Float64Array;
}

export interface Glm {
  /** One for each column. The last is the intercept. */
  readonly weights: readonly number[];
  /** The linear predictor of each row, from the others. */
  readonly leftOut: Float64Array;
}

const STEPS = 10;
/** Where variances start, and their upper limit, which classes that can be told apart without error would pass. */
const [FIRST_VARIANCE, MOST_VARIANCE] = [0.3, 25];
/** A pool counts for this many weights in the variance of each of its groups. */
const POOLING = 1;

/** The data, and where Newton's method stands. `precisions` are of the weights' prior. */
type State = Record<"x" | "y" | "present" | "weights" | "precisions" | "dispersion", Tensor>;

/** The log likelihood's derivatives in each linear predictor, and the inverse Cholesky factor of the posterior's precision. */
function expansionAt(
  family: FamilyName,
  { x, y, present, weights, precisions, dispersion }: State,
): Record<"predictor" | "slope" | "curvature" | "pearson" | "inverse", Tensor> {
  const predictor = matmul(x, weights);
  const { mean, variance } = FAMILIES[family].moments(predictor);
  const residuals = mul(present, sub(y, mean));
  const curvature = div(mul(present, variance), dispersion);
  const scaled = mul(x, expandDims(sqrt(curvature), 1));
  const factor = cholesky(addToDiagonal(matmul(transpose(scaled), scaled), precisions));
  return {
    predictor,
    slope: div(residuals, dispersion),
    curvature,
    pearson: sum(div(square(residuals), maximum(variance, 1e-3))),
    inverse: solveLower(factor, eye(x.shape[1])),
  };
}

function newtonStep(family: FamilyName, state: State): Record<"weights" | "variances" | "pearson", Tensor> {
  const { x, weights, precisions } = state;
  const { slope, inverse, pearson } = expansionAt(family, state);
  const gradient = sub(matmul(transpose(x), slope), mul(precisions, weights));
  const step = matmul(transpose(inverse), matmul(inverse, gradient));
  const damping = maximum(1, div(max(abs(matmul(x, step))), FAMILIES[family].mostChange));
  return { weights: add(weights, div(step, damping)), variances: sum(square(inverse), 0), pearson };
}

function leftOutPredictors(family: FamilyName, state: State): Tensor {
  const { predictor, slope, curvature, inverse } = expansionAt(family, state);
  const variances = sum(square(matmul(state.x, transpose(inverse))), 1);
  return sub(predictor, div(mul(variances, slope), maximum(sub(1, mul(variances, curvature)), 1e-6)));
}

/** The precisions whose variances are the squared weights over their `effective` number. The intercept's stays. */
function updatedPrecisions(
  { groups, pools }: Grouping,
  weights: Float64Array,
  effective: Float64Array,
  precisions: Float64Array,
): Float64Array {
  const sums = (): { squares: number; count: number }[] => pools.map(() => ({ squares: 0, count: 0 }));
  const [ofGroup, ofPool] = [sums(), sums()];
  groups.forEach((group, j) => {
    for (const total of [ofGroup[group], ofPool[pools[group]]]) {
      total.squares += weights[j] ** 2;
      total.count += effective[j];
    }
  });
  return precisions.map((precision, j) => {
    if (j === groups.length) return precision;
    const [own, pool] = [ofGroup[groups[j]], ofPool[pools[groups[j]]]];
    const variance = (own.squares + POOLING * pool.squares / pool.count) / (own.count + POOLING);
    return 1 / Math.max(1e-8, Math.min(MOST_VARIANCE, variance));
  });
}

const vector = (values: Float64Array): Tensor => constant(values, [values.length]);

/** A function that regresses on the constant x. Its last column is all 1, and the others have a spread near 1. */
export function glmFitter(x: Tensor, grouping: Grouping, host: DeviceOptions): (response: Response) => Promise<Glm> {
  const [, columns] = x.shape;
  const step = compileConstants(newtonStep, host);
  const leftOut = compileConstants(leftOutPredictors, host);
  return async ({ family, y, present = y.map(() => 1) }) => {
    const { link, leastDispersion }: Family = FAMILIES[family];
    const rows = dot(present, present);
    const state: State = {
      x,
      y: vector(y),
      present: vector(present),
      weights: vector(new Float64Array(columns).fill(link(dot(y, present), rows), -1)),
      precisions: vector(new Float64Array(columns).fill(1 / FIRST_VARIANCE).fill(MOST_VARIANCE ** -2, -1)),
      dispersion: tensor(1),
    };
    for (let done = 0; done < STEPS; done++) {
      const { weights, variances, pearson } = await step(family, state);
      state.weights = weights;
      // The first step is far from the mode, and the last must end on it.
      if (done === 0 || done >= STEPS - 2) continue;
      const precisions = state.precisions.data!;
      const effective = precisions.map((precision, j) => Math.max(1e-9, 1 - precision * variances.data![j]));
      state.precisions = vector(updatedPrecisions(grouping, weights.data!, effective, precisions));
      const freedom = Math.max(1, rows - effective.reduce((a, b) => a + b));
      if (leastDispersion) state.dispersion = tensor(Math.max(leastDispersion, pearson.data![0] / freedom));
    }
    return { weights: [...state.weights.data!], leftOut: (await leftOut(family, state)).data! };
  };
}

/**
 * Bayesian logistic regression by Laplace's method. The prior variances of the weights maximise the evidence (MacKay
 * 1992), and leave-one-out predictions take one Newton step from the mode (Rad and Maleki 2020).
 */

import { compileConstants } from "../backend/evaluate.ts";
import type { DeviceOptions } from "../backend/select.ts";
import { abs, add, div, maximum, mul, sqrt, square, sub } from "../tensor/elementwise.ts";
import { cholesky, matmul, solveLower } from "../tensor/linalg.ts";
import { addToDiagonal, eye } from "../tensor/matrix.ts";
import { max, sum } from "../tensor/reduce.ts";
import { sigmoid } from "../tensor/special.ts";
import { constant, type Tensor } from "../tensor/tensor.ts";
import { expandDims, transpose } from "../tensor/views.ts";

/** Which weights share a prior variance. Those of the groups in one family are shrunk towards the family's. */
export interface Grouping {
  /** The group of each column, and the family of each group, counted from 0. */
  readonly groups: readonly number[];
  readonly families: readonly number[];
}

export interface Logistic {
  /** One for each column, and then the intercept. */
  readonly weights: readonly number[];
  /** The log odds of each row, from the others. */
  readonly leftOut: Float64Array;
}

const STEPS = 10;
/** No Newton step moves any log odds by more than this. */
const MOST_CHANGE = 8;
/** Where variances start, and their upper limit, which classes that can be told apart without error would pass. */
const [FIRST_VARIANCE, MOST_VARIANCE] = [0.3, 25];
/** A family counts for this many weights in the variance of each of its groups. */
const POOLING = 1;

/** The inverse of the Cholesky factor of the posterior's precision, at some weights. */
function curvatureAt(x: Tensor, weights: Tensor, precisions: Tensor): Record<"logits" | "p" | "inverse", Tensor> {
  const logits = matmul(x, weights);
  const p = sigmoid(logits);
  const scaled = mul(x, expandDims(sqrt(mul(p, sub(1, p))), 1));
  const factor = cholesky(addToDiagonal(matmul(transpose(scaled), scaled), precisions));
  return { logits, p, inverse: solveLower(factor, eye(x.shape[1])) };
}

function newtonStep(
  x: Tensor,
  y: Tensor,
  weights: Tensor,
  precisions: Tensor,
): Record<"weights" | "variances", Tensor> {
  const { p, inverse } = curvatureAt(x, weights, precisions);
  const gradient = sub(matmul(transpose(x), sub(y, p)), mul(precisions, weights));
  const step = matmul(transpose(inverse), matmul(inverse, gradient));
  const damping = maximum(1, div(max(abs(matmul(x, step))), MOST_CHANGE));
  return { weights: add(weights, div(step, damping)), variances: sum(square(inverse), 0) };
}

function leftOutLogits(x: Tensor, y: Tensor, weights: Tensor, precisions: Tensor): Tensor {
  const { logits, p, inverse } = curvatureAt(x, weights, precisions);
  const variances = sum(square(matmul(x, transpose(inverse))), 1);
  return sub(logits, div(mul(variances, sub(y, p)), maximum(sub(1, mul(variances, p, sub(1, p))), 1e-6)));
}

/** The precisions whose variances are the squared weights over their effective number. The intercept's stays. */
function updatedPrecisions(
  { groups, families }: Grouping,
  weights: Float64Array,
  variances: Float64Array,
  precisions: Float64Array,
): Float64Array {
  const sums = (): { squares: number; count: number }[] => families.map(() => ({ squares: 0, count: 0 }));
  const [ofGroup, ofFamily] = [sums(), sums()];
  groups.forEach((group, j) => {
    for (const total of [ofGroup[group], ofFamily[families[group]]]) {
      total.squares += weights[j] ** 2;
      total.count += Math.max(1e-9, 1 - precisions[j] * variances[j]);
    }
  });
  return precisions.map((precision, j) => {
    if (j === groups.length) return precision;
    const [own, family] = [ofGroup[groups[j]], ofFamily[families[groups[j]]]];
    const variance = (own.squares + POOLING * family.squares / family.count) / (own.count + POOLING);
    return 1 / Math.max(1e-8, Math.min(MOST_VARIANCE, variance));
  });
}

/** The regression of y, which is 0 or 1, on the constant x. Its last column is all 1, and the others have a spread near 1. */
export async function fitLogistic(
  x: Tensor,
  y: Float64Array,
  grouping: Grouping,
  host: DeviceOptions,
): Promise<Logistic> {
  const [rows, columns] = x.shape;
  const vector = (values: Float64Array): Tensor => constant(values, [values.length]);
  const ones = y.reduce((a, b) => a + b, 0.5);
  let weights: Float64Array = new Float64Array(columns).fill(Math.log(ones / (rows + 1 - ones)), -1);
  let precisions: Float64Array = new Float64Array(columns).fill(1 / FIRST_VARIANCE).fill(1 / MOST_VARIANCE, -1);
  const step = compileConstants(newtonStep, host);
  for (let done = 0; done < STEPS; done++) {
    const next = await step(x, vector(y), vector(weights), vector(precisions));
    weights = next.weights.data!;
    // The first step is far from the mode, and the last must end on it.
    if (done > 0 && done < STEPS - 2) {
      precisions = updatedPrecisions(grouping, weights, next.variances.data!, precisions);
    }
  }
  const leftOut = await compileConstants(leftOutLogits, host)(x, vector(y), vector(weights), vector(precisions));
  return { weights: [...weights], leftOut: leftOut.data! };
}

/** The objectives on blocks of rows: their log marginal likelihood, and their leave-one-out loss. */

import { COVARIANCE } from "../../../kernels/catalogue.ts";
import { add, div, exp, log, mul, square, sub, where } from "../../../lib/tensor/elementwise.ts";
import { cholesky, matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { diagonal, eye } from "../../../lib/tensor/matrix.ts";
import { logSumExp, sum } from "../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../lib/tensor/tree.ts";
import { expandDims, transpose } from "../../../lib/tensor/views.ts";
import { maskedCovariance, maskedLogDensity } from "../../process/masking.ts";
import { leaveOneOutFrom } from "../../process/posterior.ts";
import type { Marginals } from "../../process/process.ts";
import { boxCoxOfLogs } from "../../transforms/box_cox.ts";
import type { Blocks } from "./blocks.ts";
import { type Design, designOf } from "./design.ts";
import { indicatorsFrom } from "./indicators.ts";
import { type Hyperparameters, hyperparametersAt, kernelOf, type Layout, noiseAt, pointsOf } from "./prior.ts";
import { targetsFrom, type TargetTransform } from "./target.ts";
import { TUNING } from "./tuning.ts";

/** The training rows, shuffled, and what is fixed about their model. */
export interface Problem extends Layout {
  readonly x: Tensor;
  /** [n, functions]: for numbers the logarithms that Box-Cox starts from, and for classes their centred indicators. */
  readonly targets: Tensor;
  /** For numbers. */
  readonly transform?: TargetTransform;
  /** For classes: the share of each. */
  readonly shares?: readonly number[];
  /** The variance of each row's noise on the transformed scale, if that is known. What is learned is added to it. */
  readonly knownNoise?: Float64Array;
}

/** The numbers of some blocks: [blocks, size, …]. */
export interface Batch extends Design {
  readonly targets: Tensor;
  readonly knownNoise?: Tensor;
  /** 1 for a row that counts, and 0 for one that does not. */
  readonly present: Tensor;
}

/** The batch of `blocks`, in which only the rows that `counts` accepts do. */
export function batchOf(problem: Problem, blocks: Blocks, counts: (row: number) => boolean): Batch {
  const { inputs, x, targets, knownNoise } = problem;
  const { rows, size } = blocks;
  const some = rows.map((row) => Math.max(0, row));
  const flat = {
    ...designOf(inputs, takeRows(x, some)),
    targets: takeRows(targets, some),
    ...knownNoise && { knownNoise: takeRows(constant(knownNoise, [knownNoise.length]), some) },
  };
  const inBlocks = ({ data, shape }: Tensor): Tensor => constant(data!, [rows.length / size, size, ...shape.slice(1)]);
  return { ...mapTensors(flat, inBlocks), present: presentIn(blocks, counts) };
}

/** The `present` of such a batch. */
export function presentIn({ rows, size }: Blocks, counts: (row: number) => boolean): Tensor {
  return constant(Float64Array.from(rows, (row) => Number(row >= 0 && counts(row))), [rows.length / size, size]);
}

/** The hyperparameters of a problem at `point`. */
export function hyperparametersOf(problem: Problem, point: Tensor): Hyperparameters {
  const { transform } = problem;
  return hyperparametersAt(problem, point, {
    learnsPower: transform?.learnsPower ?? false,
    leastNoise: TUNING.leastNoise[transform ? "numbers" : "classes"],
  });
}

/** The targets on the model's scale, the covariance of the function, and the noise. */
function gaussianOf(
  problem: Problem,
  hyperparameters: Hyperparameters,
  batch: Batch,
): Record<"targets" | "covariance" | "noise", Tensor> {
  const points = pointsOf(problem, hyperparameters, batch);
  const given = mul(expandDims(batch.present, -1), batch.targets);
  return {
    targets: problem.transform ? boxCoxOfLogs(problem.transform, given, hyperparameters.power) : given,
    covariance: COVARIANCE.matrix(kernelOf(problem, hyperparameters), points),
    noise: add(noiseAt(problem, hyperparameters, points), batch.knownNoise ?? 0),
  };
}

/** The log evidence of the blocks, as if they were independent, but for the transform's log Jacobian at its centre. */
export function blockEvidence(problem: Problem, point: Tensor, batch: Batch): Tensor {
  const hyperparameters = hyperparametersOf(problem, point);
  const { targets, covariance, noise } = gaussianOf(problem, hyperparameters, batch);
  const evidence = sum(maskedLogDensity(targets, covariance, noise, batch.present));
  if (!problem.transform) return evidence;
  return add(evidence, mul(sub(hyperparameters.power, 1), sum(mul(expandDims(batch.present, -1), batch.targets))));
}

/** The inverse of the blocks' Cholesky factors, with what it was made from. */
function factorised(
  problem: Problem,
  point: Tensor,
  batch: Batch,
): ReturnType<typeof gaussianOf> & { inverse: Tensor } {
  const gaussian = gaussianOf(problem, hyperparametersOf(problem, point), batch);
  const factor = cholesky(maskedCovariance(gaussian.covariance, gaussian.noise, batch.present));
  return { ...gaussian, inverse: solveLower(factor, eye(batch.present.shape[1])) };
}

/** Each row as the other rows of its block that count predict it: a mean [blocks, size, functions], and a variance with the noise. */
export function blockPredictions(problem: Problem, point: Tensor, batch: Batch): Marginals {
  const { present } = batch;
  const { targets, covariance, noise, inverse } = factorised(problem, point, batch);
  const leftOut = leaveOneOutFrom(inverse, targets);
  const loadings = matmul(inverse, mul(expandDims(present, -1), covariance));
  const unexplained = sub(add(diagonal(covariance), noise), sum(square(loadings), -2));
  return {
    mean: where(expandDims(present, -1), leftOut.mean, matmul(transpose(loadings), matmul(inverse, targets))),
    variance: where(present, leftOut.variance, unexplained),
  };
}

/**
 * A log likelihood of the leave-one-out means alone: from their squared errors in the target's units, or from the softmax
 * of the classes. Unlike the evidence, it assumes nothing of the noise, which in real tables is seldom normal.
 */
export function blockLeaveOneOut(problem: Problem, point: Tensor, batch: Batch): Tensor {
  const { targets, inverse } = factorised(problem, point, batch);
  const { mean: predictions } = leaveOneOutFrom(inverse, targets);
  const { power, sharpness } = hyperparametersOf(problem, point);
  const { transform, shares } = problem;
  if (!transform) {
    const logits = mul(sharpness, indicatorsFrom(predictions, shares!));
    const observed = sum(mul(indicatorsFrom(batch.targets, shares!), logits), -1);
    return sum(mul(batch.present, sub(observed, logSumExp(logits, -1))));
  }
  const errors = sub(
    add(transform.origin, mul(transform.unit, exp(batch.targets))),
    targetsFrom(transform, predictions, power),
  );
  const squares = mul(expandDims(batch.present, -1), square(div(errors, transform.unit)));
  return mul(-0.5, sum(batch.present), log(add(sum(squares), Number.MIN_VALUE)));
}

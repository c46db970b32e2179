/** What blocks of rows say of the hyperparameters: their evidence, and how well each row's block predicts it. */

import { COVARIANCE } from "../../../kernels/catalogue.ts";
import { add, div, exp, log, mul, square, sub } from "../../../lib/tensor/elementwise.ts";
import { cholesky, gaussianLogDensities, matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { addToDiagonal, eye } from "../../../lib/tensor/matrix.ts";
import { logSumExp, sum } from "../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../lib/tensor/tree.ts";
import { expandDims, transpose } from "../../../lib/tensor/views.ts";
import type { Marginals } from "../../process/process.ts";
import type { Blocks } from "./blocks.ts";
import { indicatorsFrom } from "./chances.ts";
import { type Design, designOf } from "./design.ts";
import { kernelOf, type Layout, noiseAt, pointsOf, type Settings, settingsAt } from "./prior.ts";
import { unwarped, type Warp, warpedLogs } from "./warp.ts";

/** The training rows, shuffled, and what is fixed about their model. */
export interface Study extends Layout {
  readonly x: Tensor;
  /** [n, functions]: for numbers the logarithms that the warp starts from, and for classes their centred indicators. */
  readonly targets: Tensor;
  /** For numbers. */
  readonly warp?: Warp;
  /** For classes: the share of each. */
  readonly shares?: readonly number[];
}

/** The numbers of some blocks: [blocks, size, …]. */
export interface Batch extends Design {
  readonly targets: Tensor;
  /** 1 for a row that counts, and 0 for one that does not. */
  readonly counted: Tensor;
}

/** The batch of `blocks`, in which only the rows that `counts` accepts do. */
export function batchOf({ inputs, x, targets }: Study, blocks: Blocks, counts: (row: number) => boolean): Batch {
  const { rows, size } = blocks;
  const some = rows.map((row) => Math.max(0, row));
  const flat = { ...designOf(inputs, takeRows(x, some)), targets: takeRows(targets, some) };
  const inBlocks = ({ data, shape }: Tensor): Tensor => constant(data!, [rows.length / size, size, ...shape.slice(1)]);
  return { ...mapTensors(flat, inBlocks), counted: countedIn(blocks, counts) };
}

/** The `counted` of such a batch. */
export function countedIn({ rows, size }: Blocks, counts: (row: number) => boolean): Tensor {
  return constant(Float64Array.from(rows, (row) => Number(row >= 0 && counts(row))), [rows.length / size, size]);
}

/** Indicators of classes agree exactly among near rows, which the evidence would take for a lack of any noise. */
const LEAST_NOISE = { numbers: 1e-8, classes: 0.05 };

/** The settings of a study at `point`. */
export function settingsOf(study: Study, point: Tensor): Settings {
  const { warp } = study;
  return settingsAt(study, point, {
    bends: warp?.bends ?? false,
    leastNoise: LEAST_NOISE[warp ? "numbers" : "classes"],
  });
}

/** The noise of a row that does not count, which leaves it no say. */
const ABSENT = 1e8;

/** The targets in the model's units, with 0 for the rows that do not count, and their covariance. */
function gaussianOf(study: Study, settings: Settings, batch: Batch): Record<"targets" | "covariance", Tensor> {
  const points = pointsOf(study, settings, batch);
  const noise = add(noiseAt(study, settings, points), mul(ABSENT, sub(1, batch.counted)));
  const given = mul(expandDims(batch.counted, -1), batch.targets);
  return {
    targets: study.warp ? warpedLogs(study.warp, given, settings.power) : given,
    covariance: addToDiagonal(COVARIANCE.matrix(kernelOf(study, settings), points), noise),
  };
}

/** The log evidence of the blocks, as if they were independent, but for the log of the warp's slope at its centre. */
export function blockEvidence(study: Study, point: Tensor, batch: Batch): Tensor {
  const settings = settingsOf(study, point);
  const { targets, covariance } = gaussianOf(study, settings, batch);
  const absent = mul(0.5 * Math.log(2 * Math.PI * ABSENT) * targets.shape[2], sum(sub(1, batch.counted)));
  const evidence = add(sum(gaussianLogDensities(targets, covariance)), absent);
  if (!study.warp) return evidence;
  return add(evidence, mul(sub(settings.power, 1), sum(mul(expandDims(batch.counted, -1), batch.targets))));
}

/** Each row as the rest of its block predicts it: a mean [blocks, size, functions], and a variance with the noise. */
export function blockGuesses(study: Study, point: Tensor, batch: Batch): Marginals {
  const { targets, covariance } = gaussianOf(study, settingsOf(study, point), batch);
  const inverse = solveLower(cholesky(covariance), eye(targets.shape[1]));
  const precision = sum(square(inverse), -2);
  const errors = div(matmul(transpose(inverse), matmul(inverse, targets)), expandDims(precision, -1));
  return { mean: sub(targets, errors), variance: sub(div(1, precision), mul(ABSENT, sub(1, batch.counted))) };
}

/**
 * A log likelihood of those guesses alone: from their squared errors in the target's own units, or from the softmax of
 * the classes. Unlike the evidence, it asks nothing of the noise, which real tables seldom have as a model would like.
 */
export function blockSkill(study: Study, point: Tensor, batch: Batch): Tensor {
  const { mean: guesses } = blockGuesses(study, point, batch);
  const { power, sharpness } = settingsOf(study, point);
  const { warp, shares } = study;
  if (!warp) {
    const logits = mul(sharpness, indicatorsFrom(guesses, shares!));
    const own = sum(mul(indicatorsFrom(batch.targets, shares!), logits), -1);
    return sum(mul(batch.counted, sub(own, logSumExp(logits, -1))));
  }
  const errors = sub(add(warp.origin, mul(warp.unit, exp(batch.targets))), unwarped(warp, guesses, power));
  const squares = mul(expandDims(batch.counted, -1), square(div(errors, warp.unit)));
  return mul(-0.5, sum(batch.counted), log(add(sum(squares), Number.MIN_VALUE)));
}

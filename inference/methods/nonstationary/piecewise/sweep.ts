/** The Gibbs sampler over the pieces, their levels, and the sparse regression that their labels follow (Li 2019). */

import { compile } from "../../../../lib/backend/evaluate.ts";
import { factorOf, forwardSolve, fromPrecision, logDetOf, times } from "../../../../lib/dense.ts";
import { accepts } from "../../../../lib/mcmc/steps.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { gammaFrom, logTotal, normalsFrom, polyaGammaFrom, type Stream } from "../../../../lib/random/host.ts";
import { add, mul } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, matmul, solveLower, solveUpper } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { transpose } from "../../../../lib/tensor/views.ts";
import { JITTER } from "./algebra.ts";

/** What a sweep holds fixed. */
export interface Setting {
  readonly x: Float64Array;
  /** Each series, less the prior mean. */
  readonly y: readonly Float64Array[];
  readonly spacing: number;
  /** Q, the symmetric N × N similarity of the rows. */
  readonly similarity: Float64Array;
  readonly lengthscale: number;
  readonly levelVariance: number;
  readonly pieceVariance: Float64Array;
  readonly noise: number;
  /** The gamma prior of the coefficients' precisions, and whether a piece's coefficients share one. */
  readonly precision: { readonly shape: number; readonly rate: number; readonly shared: boolean };
}

/** What it changes, in place. Coefficients θ and their precisions α are [N] for each piece. */
export interface Partition {
  readonly labels: Int32Array;
  readonly coefficients: Float64Array[];
  readonly precisions: Float64Array[];
  readonly levels: Float64Array;
}

/** A piece's log likelihood at the level g is constant + shift g − curvature g² / 2. */
type Block = Readonly<Record<"constant" | "shift" | "curvature", number>>;

const membersOf = (labels: Int32Array, piece: number): number[] =>
  [...labels.keys()].filter((i) => labels[i] === piece);
const atLevel = ({ constant, shift, curvature }: Block, g: number): number =>
  constant + g * (shift - curvature * g / 2);

function blockOf({ x, y, spacing, lengthscale, pieceVariance, noise }: Setting, piece: number, rows: number[]): Block {
  const at = rows.map((i) => x[i]);
  const rate = 0.5 / (lengthscale * Math.max(Math.max(...at) - Math.min(...at), spacing)) ** 2;
  const L = factorOf(
    rows.length,
    (i, j) => pieceVariance[piece] * Math.exp(-rate * (at[i] - at[j]) ** 2) + (i === j ? noise : 0),
  );
  const ones = forwardSolve(L, new Float64Array(rows.length).fill(1));
  const series = y.map((values) => forwardSolve(L, ones.map((_, i) => values[rows[i]])));
  return {
    constant: -0.5 * series.reduce((total, values) => total + dot(values, values), y.length * logDetOf(L)),
    shift: series.reduce((total, values) => total + dot(values, ones), 0),
    curvature: y.length * dot(ones, ones),
  };
}

/** For each piece, its member with the largest coefficient. */
export function anchorsOf({ labels, coefficients }: Pick<Partition, "labels" | "coefficients">): number[] {
  return coefficients.map((ofPiece, k) =>
    membersOf(labels, k).reduce((best, i) => Math.abs(ofPiece[i]) > Math.abs(ofPiece[best]) ? i : best)
  );
}

/** The Cholesky factor of the levels' prior covariance. */
export function levelFactor({ x, lengthscale, levelVariance }: Setting, partition: Partition): Float64Array {
  const at = anchorsOf(partition).map((i) => x[i] / lengthscale);
  return factorOf(
    at.length,
    (i, j) => levelVariance * (Math.exp(-0.5 * (at[i] - at[j]) ** 2) + (i === j ? JITTER : 0)),
  );
}

function logLevelPrior(setting: Setting, partition: Partition): number {
  const L = levelFactor(setting, partition);
  const white = forwardSolve(L, partition.levels);
  return -0.5 * (dot(white, white) + logDetOf(L));
}

function drawLevels(next: Stream, setting: Setting, partition: Partition, blocks: readonly Block[]): void {
  const L = levelFactor(setting, partition);
  const K = blocks.length;
  const over = (term: (block: Block, k: number) => number): number =>
    blocks.reduce((total, block, k) => total + term(block, k), 0);
  const precision = factorOf(
    K,
    (i, j) => Number(i === j) + over(({ curvature }, k) => curvature * L[k * K + i] * L[k * K + j]),
  );
  const shift = partition.levels.map((_, i) => over(({ shift }, k) => shift * L[k * K + i]));
  partition.levels.set(times(L, fromPrecision(precision, shift, normalsFrom(next, K))));
}

/** Draws the levels, and then offers each row another piece. A move that would empty a piece is refused. */
export function moveLabels(next: Stream, setting: Setting, partition: Partition): void {
  const { labels, levels, coefficients } = partition;
  const blocks = coefficients.map((_, k) => blockOf(setting, k, membersOf(labels, k)));
  drawLevels(next, setting, partition, blocks);
  const logits = coefficients.map((ofPiece) => times(setting.similarity, ofPiece));
  for (let i = 0, K = levels.length, prior = logLevelPrior(setting, partition); K > 1 && i < labels.length; i++) {
    const from = labels[i];
    const to = labels[i] = (from + 1 + Math.floor(next() * (K - 1))) % K;
    if (labels.includes(from)) {
      const [left, joined] = [from, to].map((k) => blockOf(setting, k, membersOf(labels, k)));
      const fit = atLevel(left, levels[from]) - atLevel(blocks[from], levels[from]) + atLevel(joined, levels[to]) -
        atLevel(blocks[to], levels[to]);
      const proposed = logLevelPrior(setting, partition); // the anchors may have moved
      if (accepts(next, fit + logits[to][i] - logits[from][i] + proposed - prior)) {
        blocks[from] = left;
        blocks[to] = joined;
        prior = proposed;
        continue;
      }
    }
    labels[i] = from;
  }
}

const drawCoefficients = compile((Q: Tensor, omega: Tensor, precisions: Tensor, targets: Tensor, noise: Tensor) => {
  const L = cholesky(addToDiagonal(matmul(mul(Q, omega), transpose(Q)), precisions));
  return solveUpper(transpose(L), add(solveLower(L, matmul(Q, targets)), noise));
}, { device: "cpu" });

/** Each piece's coefficients as a logistic regression against the others, by Pólya–Gamma variables, and their precisions. */
export async function moveCoefficients(next: Stream, setting: Setting, partition: Partition): Promise<void> {
  const { similarity, precision: { shape, rate, shared } } = setting;
  const { labels, coefficients, precisions } = partition;
  const n = labels.length;
  const logits = coefficients.map((ofPiece) => times(similarity, ofPiece));
  for (let k = 0; coefficients.length > 1 && k < coefficients.length; k++) {
    const offsets = logits[k].map((_, i) => logTotal(logits.toSpliced(k, 1).map((ofPiece) => ofPiece[i])));
    const omega = offsets.map((offset, i) => polyaGammaFrom(next, logits[k][i] - offset));
    const targets = omega.map((weight, i) => Number(labels[i] === k) - 0.5 + weight * offsets[i]);
    const [w, alpha, r, noise] = [omega, precisions[k], targets, normalsFrom(next, n)].map((values) =>
      constant(values, [n])
    );
    const before = logLevelPrior(setting, partition);
    const old = coefficients[k];
    coefficients[k] = (await drawCoefficients(constant(similarity, [n, n]), w, alpha, r, noise)).data;
    if (!accepts(next, logLevelPrior(setting, partition) - before)) coefficients[k] = old;
    const drawn = coefficients[k];
    logits[k] = times(similarity, drawn);
    precisions[k] = shared
      ? new Float64Array(n).fill(gammaFrom(next, shape + n / 2, rate + dot(drawn, drawn) / 2))
      : drawn.map((value) => gammaFrom(next, shape + 0.5, rate + value * value / 2));
  }
}

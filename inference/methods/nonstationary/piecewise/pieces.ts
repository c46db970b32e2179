/** Reading the pieces of a fitted model, and comparing pieces by their Wasserstein distance (Li 2019). */

import { evaluate } from "../../../../lib/backend/evaluate.ts";
import { checkCount, checkNoOptions } from "../../../../lib/check.ts";
import { matrixOf, squareRoot } from "../../../../lib/dense.ts";
import { square } from "../../../../lib/tensor/elementwise.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { checkFitted, type Fitted } from "../../../model/model.ts";
import { levelKernel, levelsOf, type Pieces } from "./algebra.ts";

/** One regime, in the data's units. */
export interface Piece {
  /** The training rows in it, from 0. They need not be next to each other. */
  readonly rows: readonly number[];
  /** The mean of a new series at even steps across the piece. */
  readonly mean: readonly number[];
  /** Its covariance there, with the noise. */
  readonly covariance: readonly (readonly number[])[];
}

/** The pieces of a fitted `piecewise` model at its likeliest state, each described at `points` places. */
export async function piecesOf(fitted: Fitted, points = 16): Promise<Piece[]> {
  checkNoOptions("piecesOf", arguments[2]);
  checkFitted(fitted, "piecesOf");
  checkCount("points", points, 2, 256);
  if (fitted.kind !== "piecewise" || fitted.parts?.length! > 1) {
    throw new TypeError(
      "piecesOf() needs one set of pieces: fit piecewise(), or for several series coregional(piecewise())",
    );
  }
  const { model: part, units: { y: { offset: [offset], scale: [scale] } } } = fitted.parts?.[0] ?? fitted;
  const model = part as Pieces;
  const { mean, factor } = levelsOf(model);
  const tensors = [
    mean,
    sum(square(factor), 1),
    ...[model.pieceVariance!, levelKernel(model).lengthscale, (model.likelihood as Noisy).noiseVariance].map((
      { value },
    ) => value),
  ];
  const [levels, doubts, variances, [length], [noise]] = (await evaluate(tensors, { device: "cpu" })).map(({ data }) =>
    data
  );
  const labels = model.labels!.value.data!;
  const steps = [...new Array(points).keys()];
  const correlation = (i: number, j: number): number => Math.exp(-0.5 * ((i - j) / (points - 1) / length) ** 2);
  return Array.from(levels, (level, k) => ({
    rows: [...labels.keys()].filter((row) => labels[row] === k),
    mean: steps.map(() => offset + scale * level),
    covariance: steps.map((i) =>
      steps.map((j) => scale ** 2 * (doubts[k] + variances[k] * correlation(i, j) + (i === j ? noise : 0)))
    ),
  }));
}

/** The squared Wasserstein distance between two pieces' Gaussians. */
export function pieceDistance(a: Omit<Piece, "rows">, b: Omit<Piece, "rows">): number {
  const n = a.mean.length;
  if (b.mean.length !== n) {
    throw new RangeError(`The pieces have ${n} and ${b.mean.length} points: describe both at as many`);
  }
  const [A, B] = [a, b].map(({ covariance }) => Float64Array.from(covariance.flat()));
  const product = (P: Float64Array, Q: Float64Array): Float64Array =>
    matrixOf(n, (i, j) => a.mean.reduce((total, _, k) => total + P[i * n + k] * Q[k * n + j], 0));
  const root = squareRoot(A);
  const shared = squareRoot(product(product(root, B), root));
  const total = a.mean.reduce(
    (total, value, i) => total + (value - b.mean[i]) ** 2 + A[i * n + i] + B[i * n + i] - 2 * shared[i * n + i],
    0,
  );
  return Math.max(0, total);
}

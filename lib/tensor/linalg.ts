/** Linear algebra on the last two axes. Any axes before them are a batch, and broadcast. */

import { checkOptions } from "../check.ts";
import { arange } from "./create.ts";
import { add, equal, log, mul, neg, square, sub, where } from "./elementwise.ts";
import { gather } from "./indexing.ts";
import { customGradient, stopGradient } from "./markers.ts";
import { diagonal, eye, lowerTriangle, matrixShape, orderOf } from "./matrix.ts";
import { mean, sum } from "./reduce.ts";
import { broadcastShapes, type Shape, showShape } from "./shape.ts";
import { constant, lift, node, type Operand, type Tensor } from "./tensor.ts";
import { broadcastTo, concat, expandDims, permute, reshape, slice, transpose } from "./views.ts";

/** Both operands with their common batch axes, and those axes. */
function batched(a: Tensor, b: Tensor, caller: string): [[Tensor, Tensor], Shape] {
  const batch = broadcastShapes([a.shape.slice(0, -2), b.shape.slice(0, -2)], caller);
  const widen = (x: Tensor): Tensor => broadcastTo(x, [...batch, ...x.shape.slice(-2)]);
  return [[widen(a), widen(b)], batch];
}

function mismatch(caller: string, a: Tensor, b: Tensor, rule: string): RangeError {
  return new RangeError(`${caller}() got the shapes ${showShape(a.shape)} and ${showShape(b.shape)}: ${rule}`);
}

/** Applies `operation` to a vector as to a matrix of one column. */
function onColumn(vector: Tensor, operation: (column: Tensor) => Tensor): Tensor {
  const result = operation(expandDims(vector, -1));
  return reshape(result, result.shape.slice(0, -1));
}

/** The matrix product a b. A vector b counts as one column and gives a vector. */
export function matmul(a: Operand, b: Operand): Tensor {
  a = lift(a);
  b = lift(b);
  if (b.shape.length === 1) return onColumn(b, (column) => matmul(a, column));
  const [[rows, inner], [depth, columns]] = [matrixShape(a, "matmul"), matrixShape(b, "matmul")];
  if (inner !== depth) throw mismatch("matmul", a, b, "the first needs as many columns as the second has rows");
  // Products with a vector are bound by memory, so they are written as sums, which fuse with their neighbours.
  if (inner === 1) return mul(a, b);
  if (columns === 1) {
    const storedAsTranspose = a.op === "permute" && a.settings.at(-1) === a.shape.length - 2;
    return expandDims(storedAsTranspose ? sum(mul(transpose(a), b), -2) : sum(mul(a, transpose(b)), -1), -1);
  }
  if (rows === 1) return transpose(matmul(transpose(b), transpose(a)));
  const [operands, batch] = batched(a, b, "matmul");
  return node("matmul", operands, [...batch, rows, columns]);
}

/**
 * ‖xᵢ − zⱼ‖² between the rows of x [n, d] and z [m, d]. It is summed from differences, so it is never negative,
 * exactly 0 for equal rows, and accurate for close ones.
 */
export function squaredDistances(x: Operand, z?: Operand): Tensor {
  x = lift(x);
  z = z === undefined ? x as Tensor : lift(z);
  const [[n, d], [m, width]] = [matrixShape(x, "squaredDistances"), matrixShape(z, "squaredDistances")];
  if (d !== width) throw mismatch("squaredDistances", x, z, "both need the same number of columns");
  if (d === 1) return square(sub(x, transpose(z)));
  const [operands, batch] = batched(x, transpose(z), "squaredDistances");
  return node("distance", operands, [...batch, n, m]);
}

/** Options of {@linkcode cholesky}. */
export interface CholeskyOptions {
  /** The size of each matrix's rounding errors is relative to this. Default: the mean of its diagonal. */
  readonly scale?: Operand;
}

/**
 * The lower-triangular L with L Lᵀ = a, for a symmetric a, of which only the lower triangle is read. If a is not
 * numerically positive definite, growing multiples of `scale` are added to its diagonal; results report the jitter.
 */
export function cholesky(a: Operand, options: CholeskyOptions = {}): Tensor {
  checkOptions("cholesky", options, ["scale"]);
  a = lift(a);
  orderOf(a, "cholesky");
  const scale = broadcastTo(options.scale ?? mean(diagonal(a), -1), a.shape.slice(0, -2));
  return node("cholesky", [a, stopGradient(scale)], a.shape);
}

function solve(triangle: Tensor, b: Tensor, lower: boolean): Tensor {
  const caller = lower ? "solveLower" : "solveUpper";
  if (b.shape.length === 1) return onColumn(b, (column) => solve(triangle, column, lower));
  const [order, [rows, columns]] = [orderOf(triangle, caller), matrixShape(b, caller)];
  if (order !== rows) throw mismatch(caller, triangle, b, "both need the same number of rows");
  const [operands, batch] = batched(triangle, b, caller);
  return node("solve", operands, [...batch, rows, columns], [Number(lower)]);
}

/** L⁻¹ b, reading only the lower triangle of L. */
export function solveLower(L: Operand, b: Operand): Tensor {
  return solve(lift(L), lift(b), true);
}

/** U⁻¹ b, reading only the upper triangle of U. */
export function solveUpper(U: Operand, b: Operand): Tensor {
  return solve(lift(U), lift(b), false);
}

/** (L Lᵀ)⁻¹ b. */
export function choleskySolve(L: Operand, b: Operand): Tensor {
  L = lift(L);
  b = lift(b);
  if (b.shape.length === 1) return onColumn(b, (column) => choleskySolve(L, column));
  return solveUpper(transpose(L), solveLower(L, b));
}

/**
 * The lower-triangular R with R Rᵀ = a⁻¹. Factoring a backwards gives a = U Uᵀ with U upper triangular, and then
 * R = U⁻ᵀ, so the inverse is never formed.
 */
export function inverseCholesky(a: Tensor, options?: CholeskyOptions): Tensor {
  const order = orderOf(a, "inverseCholesky");
  const entries = constant(new Float64Array(order).map((_, i) => order - 1 - i), [order]);
  const swap = [...a.shape.keys()].with(0, a.shape.length - 2).with(-2, 0);
  const upsideDown = (x: Tensor): Tensor => permute(gather(permute(x, swap), entries), swap);
  const turned = (x: Tensor): Tensor => upsideDown(transpose(upsideDown(x))); // reversed both ways, and transposed
  return lowerTriangle(turned(solveLower(cholesky(turned(a), options), eye(order))));
}

/** log |det T| for a triangular T. */
export function logDetTriangular(T: Operand): Tensor {
  return mul(0.5, sum(log(square(diagonal(T))), -1));
}

/** log N(residual | 0, covariance), for residuals [..., n] and covariances [..., n, n]. */
export function gaussianLogDensity(residual: Operand, covariance: Operand): Tensor {
  residual = lift(residual);
  covariance = lift(covariance);
  const n = orderOf(covariance, "gaussianLogDensity");
  if (residual.shape.at(-1) !== n) throw mismatch("gaussianLogDensity", residual, covariance, "the sizes must agree");
  return gaussianLogDensities(expandDims(residual, -1), covariance);
}

/** The sum of that over the columns of `residuals` [..., n, c], which share one factorisation. */
export function gaussianLogDensities(residuals: Tensor, covariance: Tensor): Tensor {
  const [n, columns] = matrixShape(residuals, "gaussianLogDensity");
  const L = cholesky(covariance);
  const whitened = solveLower(L, residuals);
  const halfSquares = mul(0.5, sum(square(whitened), [-2, -1]));
  const value = neg(add(halfSquares, mul(columns, logDetTriangular(L)), columns * n / 2 * Math.log(2 * Math.PI)));
  // ∂/∂K = (α αᵀ − K⁻¹) / 2 with α = K⁻¹ r takes 2n³/3 operations; going back through the factor takes 5n³/3.
  return customGradient(value, [residuals, covariance], (cotangent) => {
    const inverse = solveLower(L, eye(n));
    const alpha = matmul(transpose(inverse), whitened);
    const weight = reshape(cotangent, [...cotangent.shape, 1, 1]);
    const precision = matmul(transpose(inverse), inverse);
    return [
      mul(neg(weight), alpha),
      mul(mul(0.5, weight), sub(matmul(alpha, transpose(alpha)), mul(columns, precision))),
    ];
  });
}

/**
 * The mean and the variance of the last of some jointly Gaussian values of mean 0, given the others. `covariance` is
 * [..., n, n] and `values` [..., n], whose last is not read. The last is `weights` [..., n − 1] times the others, plus noise.
 */
export function lastGivenOthers(
  values: Tensor,
  covariance: Tensor,
): Record<"mean" | "variance" | "weights", Tensor> {
  const n = orderOf(covariance, "lastGivenOthers");
  const L = cholesky(covariance, {
    scale: reshape(slice(diagonal(covariance), n - 1, n, -1), covariance.shape.slice(0, -2)),
  });
  const isLast = equal(arange(n), n - 1);
  const pivot = slice(diagonal(L), n - 1, n, -1);
  const whitened = where(isLast, 0, reshape(solveLower(L, expandDims(values, -1)), values.shape));
  // The innovation is u · values, with u = (−weights, 1); and a = (K⁻¹ values, 0), where K leaves out the last.
  const both = solveUpper(transpose(L), concat([mul(isLast, pivot), whitened].map((own) => expandDims(own, -1)), -1));
  const [u, a] = [0, 1].map((column) => reshape(slice(both, column, column + 1, -1), values.shape));
  const lastRow = reshape(slice(L, n - 1, n, -2), values.shape);
  const moments = concat([expandDims(sum(mul(lastRow, whitened), -1), -1), square(pivot)], -1);
  // Both derivatives in the covariance are outer products, so nothing goes back through the factor.
  const marked = customGradient(moments, [values, covariance], (cotangent) => {
    const [ofMean, ofVariance] = [0, 1].map((i) => slice(cotangent, i, i + 1, -1));
    const left = add(mul(ofMean, a), mul(ofVariance, u));
    return [where(isLast, 0, mul(neg(ofMean), u)), mul(expandDims(left, -1), expandDims(u, -2))];
  });
  const [mean, variance] = [0, 1].map((i) => reshape(slice(marked, i, i + 1, -1), values.shape.slice(0, -1)));
  return { mean, variance, weights: neg(slice(u, 0, n - 1, -1)) };
}

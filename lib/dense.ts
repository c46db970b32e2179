/** Small row-major matrices on the host, for samplers in which each step changes a row, or a matrix's size. */

import { dot, tabulated } from "./optimize/vectors.ts";

const orderOf = ({ length }: Float64Array): number => Math.round(Math.sqrt(length));

/** The n × n matrix of `entry`. */
export function matrixOf(n: number, entry: (i: number, j: number) => number): Float64Array {
  return tabulated(n * n, (at) => entry(Math.floor(at / n), at % n));
}

/** The Cholesky factor of the n × n matrix whose lower triangle is `entry`. It holds NaN if that is not positive definite. */
export function factorOf(n: number, entry: (i: number, j: number) => number): Float64Array {
  const L = new Float64Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = entry(i, j);
      for (let k = 0; k < j; k++) rest -= L[i * n + k] * L[j * n + k];
      L[i * n + j] = i === j ? Math.sqrt(rest) : rest / L[j * n + j];
    }
  }
  return L;
}

/** L⁻¹ b. */
export function forwardSolve(L: Float64Array, b: Float64Array): Float64Array {
  const [n, x] = [b.length, b.slice()];
  for (let i = 0; i < n; i++) {
    let rest = x[i];
    for (let k = 0; k < i; k++) rest -= L[i * n + k] * x[k];
    x[i] = rest / L[i * n + i];
  }
  return x;
}

/** The draw of N(P⁻¹ shift, P⁻¹) that the standard normal `noise` gives, where P = L Lᵀ. */
export function fromPrecision(L: Float64Array, shift: Float64Array, noise: Float64Array): Float64Array {
  const [n, x] = [shift.length, forwardSolve(L, shift).map((value, i) => value + noise[i])];
  for (let i = n - 1; i >= 0; i--) {
    x[i] /= L[i * n + i];
    for (let k = 0; k < i; k++) x[k] -= L[i * n + k] * x[i];
  }
  return x;
}

/** log det(L Lᵀ). */
export function logDetOf(L: Float64Array): number {
  let total = 0;
  for (let at = 0, n = orderOf(L); at < L.length; at += n + 1) total += 2 * Math.log(L[at]);
  return total;
}

/** A v, for a square A. It is written to any `product` that is given. */
export function times(
  A: Float64Array,
  v: Float64Array,
  product: Float64Array = new Float64Array(v.length),
): Float64Array {
  const n = v.length;
  for (let i = 0; i < n; i++) {
    let total = 0;
    for (let j = 0, at = i * n; j < n; j++) total += A[at + j] * v[j];
    product[i] = total;
  }
  return product;
}

/** Adds weight × v vᵀ to A, in place. */
export function addOuter(A: Float64Array, weight: number, v: Float64Array): void {
  for (let i = 0, n = v.length; i < n; i++) {
    for (let j = 0, at = i * n, scale = weight * v[i]; j < n; j++) A[at + j] += scale * v[j];
  }
}

/** Turns the inverse P of a symmetric matrix into that of the matrix without row and column i, which become zeros. */
export function removeFromInverse(P: Float64Array, i: number): void {
  const n = orderOf(P);
  addOuter(P, -1 / P[i * n + i], P.slice(i * n, (i + 1) * n));
  for (let j = 0; j < n; j++) P[i * n + j] = P[j * n + i] = 0;
}

/** The reverse, with `row` as the matrix's row i. */
export function insertInInverse(P: Float64Array, i: number, row: Float64Array): void {
  const weights = times(P, row);
  addOuter(P, 1 / (row[i] - dot(weights, row)), weights.with(i, -1));
}

/** The square root of a positive semidefinite matrix, by Jacobi's rotations. */
export function squareRoot(matrix: Float64Array): Float64Array {
  const [n, A] = [orderOf(matrix), matrix.slice()];
  const V = matrixOf(n, (i, j) => Number(i === j));
  for (let sweep = 0, turned = true; turned && sweep < 60; sweep++) {
    turned = false;
    for (let p = 0; p < n; p++) {
      for (let q = p + 1; q < n; q++) {
        if (Math.abs(A[p * n + q]) <= 1e-17 * Math.abs(A[p * n + p] + A[q * n + q])) continue;
        turned = true;
        const angle = 0.5 * Math.atan(2 * A[p * n + q] / (A[p * n + p] - A[q * n + q]));
        const [c, s] = [Math.cos(angle), Math.sin(angle)];
        for (const [M, along, across] of [[A, n, 1], [A, 1, n], [V, n, 1]] as const) {
          for (let k = 0; k < n; k++) {
            const [a, b] = [k * along + p * across, k * along + q * across];
            [M[a], M[b]] = [c * M[a] + s * M[b], c * M[b] - s * M[a]];
          }
        }
      }
    }
  }
  const root = new Float64Array(n * n);
  for (let k = 0; k < n; k++) addOuter(root, Math.sqrt(Math.max(0, A[k * n + k])), V.filter((_, at) => at % n === k));
  return root;
}

/** The inner products of `vectors` with each other. Two by two are taken at once, which halves what is read. */
export function gramOf(vectors: readonly Float64Array[]): Float64Array {
  const n = vectors.length;
  const gram = new Float64Array(n * n);
  const put = (i: number, j: number, value: number): void => void (gram[i * n + j] = gram[j * n + i] = value);
  for (let i = 0; i < n; i += 2) {
    for (let j = 0; j <= i; j += 2) {
      const k = Math.min(i + 1, n - 1), l = Math.min(j + 1, n - 1);
      const a = vectors[i], b = vectors[k], c = vectors[j], d = vectors[l];
      let ac = 0, ad = 0, bc = 0, bd = 0;
      for (let at = 0; at < a.length; at++) {
        ac += a[at] * c[at];
        ad += a[at] * d[at];
        bc += b[at] * c[at];
        bd += b[at] * d[at];
      }
      put(i, j, ac);
      put(i, l, ad);
      put(k, j, bc);
      put(k, l, bd);
    }
  }
  return gram;
}

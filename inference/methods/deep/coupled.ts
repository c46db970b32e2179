/**
 * One Gaussian over the whitened inducing values of all functions, integrated out row by row (Lindinger et al. 2020,
 * theorem 1). Functions are numbered in the order of their layers. Blocks that are zero are never stored or touched.
 */

import { add, div, maximum, mul, square, sub } from "../../../lib/tensor/elementwise.ts";
import { logDetTriangular, matmul } from "../../../lib/tensor/linalg.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { sizeOf } from "../../../lib/tensor/shape.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, reshape, slice, transpose } from "../../../lib/tensor/views.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import { meanAt } from "../../process/means.ts";
import type { Basis } from "../../process/posterior.ts";
import { loadings, type Marginals, marginalsOf, unexplainedBy } from "../../process/process.ts";
import { deviationOf, inputsAfter, type Wiring } from "./composition.ts";

/** The entries of a row that are not zero, by their column. */
type Row = readonly (Tensor | undefined)[];

export interface Coupled extends Wiring {
  readonly bases: readonly Basis[];
  /** For each layer, [functions, m]. */
  readonly means: readonly Tensor[];
  /** For each function, its m × m blocks of the factor R. The last is on the diagonal, and is triangular. */
  readonly blocks: readonly Row[];
}

const present = (row: Row): Tensor[] => row.filter((entry) => entry !== undefined);

/** The products of the entries that two rows both have. */
const products = (a: Row, b: Row): Tensor[] => present(a.map((entry, k) => entry && b[k] && mul(entry, b[k])));

/** Function number `index` of [S, functions, n]. */
const functionOf = (all: Tensor, index: number): Tensor => reshape(slice(all, index, index + 1, 1), [all.shape[0], -1]);

/**
 * The marginals of every layer's functions, each given the draws of all before it. Those of a row are jointly Gaussian,
 * so this grows the Cholesky factor G of their covariance, a function at a time, and reuses the noise of earlier ones.
 */
export function conditionals(coupled: Coupled, x: Tensor, count: number, noise: Draws): Marginals[] {
  const loads: Row[] = [];
  const G: Row[] = [];
  const epsilon: Tensor[] = [];
  const each: Marginals[] = [];
  let h = expandDims(x, 0);
  for (const [l, basis] of coupled.bases.entries()) {
    const [draws, n, d] = h.shape;
    const [width, m] = coupled.means[l].shape;
    const rows = reshape(h, [-1, d]);
    const { A } = loadings(basis, rows);
    const unexplained = reshape(unexplainedBy(A, marginalsOf(basis.parent, rows).variance), [draws, n]);
    const centres = reshape(matmul(coupled.means[l], A), [width, draws, n]);
    const normals = l < coupled.bases.length - 1 ? noise([count, width, n]) : undefined;

    const values = Array.from({ length: width }, (_, t) => {
      const i = G.length;
      loads[i] = coupled.blocks[i].map((block) => block && reshape(matmul(transpose(block), A), [m, draws, n]));
      const covariance = (j: number): Tensor[] => products(loads[i], loads[j]).map((terms) => sum(terms, 0));
      const row: (Tensor | undefined)[] = [];
      for (let j = 0; j < i; j++) {
        const shared = covariance(j);
        const known = products(row, G[j]);
        row[j] = shared.length + known.length > 0 ? div(sub(add(0, ...shared), add(0, ...known)), G[j][j]!) : undefined;
      }
      const mean = add(reshape(slice(centres, t, t + 1), [draws, n]), ...products(row, epsilon));
      const variance = maximum(sub(add(unexplained, ...covariance(i)), add(0, ...present(row).map(square))), 0);
      G[i] = [...row, deviationOf(variance)];
      if (normals) epsilon[i] = functionOf(normals, t);
      each.push({ mean, variance });
      return normals && expandDims(broadcastTo(add(mean, mul(G[i][i]!, epsilon[i])), [count, n]), 1);
    });
    if (normals) h = inputsAfter(coupled, l, h, concat(values as Tensor[], 1), x);
  }
  return each;
}

/** The marginals [S, 1, n] of the last function, after `count` draws of each row through the others. */
export function propagateCoupled(coupled: Coupled, x: Tensor, count: number, noise: Draws): Marginals {
  const { mean, variance } = conditionals(coupled, x, count, noise).at(-1)!;
  return { mean: expandDims(add(mean, meanAt(coupled.mean, x)), 1), variance: expandDims(variance, 1) };
}

/** Draws of each layer's inducing values: [count, functions, m]. */
export function coupledValues({ means, blocks }: Coupled, count: number, noise: Draws): Tensor[] {
  const standard = blocks.map(() => noise([count, means[0].shape[1]]));
  const offsets = blocks.map((row) =>
    expandDims(add(0, ...present(row.map((block, k) => block && matmul(standard[k], transpose(block))))), 1)
  );
  return means.map((mean) => add(mean, concat(offsets.splice(0, mean.shape[0]), 1)));
}

/** KL(q ‖ N(0, I)). */
export function coupledDivergence({ means, blocks }: Coupled): Tensor {
  const squares = [...means, ...blocks.flatMap(present)].map((part) => sum(square(part)));
  const size = means.reduce((total, { shape }) => total + sizeOf(shape), 0);
  return sub(mul(0.5, add(-size, ...squares)), add(0, ...blocks.map((row) => logDetTriangular(row.at(-1)!))));
}

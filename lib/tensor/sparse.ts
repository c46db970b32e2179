/** Sparse triangular matrices, in which each row depends on a few earlier ones. */

import { mul, sub } from "./elementwise.ts";
import { gather, scatterAdd } from "./indexing.ts";
import { customGradient } from "./markers.ts";
import { sum } from "./reduce.ts";
import { mapOver } from "./scan.ts";
import { node, type Tensor } from "./tensor.ts";
import { expandDims, reshape, transpose } from "./views.ts";

/** The matrix B = I − W, where row i of W has `weights` [n, m] in the columns `parents` [n, m], all before i. */
export interface Chain {
  readonly weights: Tensor;
  /** A place with no weight may name any row. */
  readonly parents: Tensor;
}

/** Gathering one column at a time keeps the work in memory at [n, m]. */
function byColumns(x: Tensor, f: (column: Tensor) => Tensor): Tensor {
  if (x.shape[1] === 1) return expandDims(f(reshape(x, [-1])), 1);
  return transpose(mapOver(f, transpose(x)));
}

/** B x, for x [n, c]. */
export function chainTimes({ weights, parents }: Chain, x: Tensor): Tensor {
  return byColumns(x, (column) => sub(column, sum(mul(weights, gather(column, parents)), 1)));
}

/** Bᵀ x. */
export function chainTransposeTimes({ weights, parents }: Chain, x: Tensor): Tensor {
  return byColumns(x, (column) => sub(column, scatterAdd(mul(weights, expandDims(column, 1)), parents, x.shape[0])));
}

/** B⁻¹ b, or B⁻ᵀ b, for b [n, c]. It goes row by row, so its graph runs in float64 on the CPU. */
export function chainSolve(chain: Chain, b: Tensor, transposed = false): Tensor {
  const { weights, parents } = chain;
  const x = node("recurrence", [weights, parents, b], b.shape, [Number(transposed)]);
  return customGradient(x, [weights, b], (g) => {
    const back = chainSolve(chain, g, !transposed);
    const solved = chainSolve(chain, b, transposed);
    const [own, earlier] = transposed ? [solved, back] : [back, solved];
    return [sum(mul(expandDims(own, 1), gather(earlier, parents)), 2), back];
  });
}

/** The derivative of each primitive operation, written in primitive operations so that it can be differentiated again. */

import { add, cos, div, equal, less, lessEqual, mul, neg, sin, sub, where } from "./elementwise.ts";
import { gather, scatterAdd } from "./indexing.ts";
import { matmul, solveLower, solveUpper } from "./linalg.ts";
import { diagonalMatrix, eye, lowerTriangle, symmetrize, upperTriangle } from "./matrix.ts";
import { fold } from "./reduce.ts";
import type { Op, Tensor } from "./tensor.ts";
import { broadcastTo, pad, permute, reshape, slice, transpose } from "./views.ts";

/**
 * Maps the cotangent g of a result y to that of its input number `i`, or to nothing where y does not vary with it.
 * `grad` sums the answer over any axes along which the input was broadcast.
 */
type Rule = (g: Tensor, y: Tensor, inputs: readonly Tensor[], i: number) => Tensor | undefined;

const none: Rule = () => undefined;
const same: Rule = (g) => g;
const choose = (first: Tensor, g: Tensor, i: number): Tensor => i === 0 ? where(first, g, 0) : where(first, 0, g);

/** The rule for each operation. */
export const DERIVATIVES: Readonly<Record<Op, Rule>> = {
  constant: none,
  argument: none,
  uniform: none,
  shuffle: none,
  recurrence: none, // it comes inside a `customGradient`
  scan: (g, y, _, i) => y.pullback!(g)[i],

  identity: same,
  inFloat64: same,
  banded: same,
  stopGradient: none,
  customGradient: (g, y, _, i) => i === 0 ? undefined : y.pullback!(g)[i - 1],

  copy: same,
  neg: (g) => neg(g),
  abs: (g, _, [x]) => mul(g, sub(less(0, x), less(x, 0))),
  floor: none,
  sqrt: (g, y) => where(equal(y, 0), 0, div(mul(0.5, g), where(equal(y, 0), 1, y))),
  exp: (g, y) => mul(g, y),
  log: (g, _, [x]) => div(g, x),
  sin: (g, _, [x]) => mul(g, cos(x)),
  cos: (g, _, [x]) => neg(mul(g, sin(x))),
  add: same,
  sub: (g, _y, _inputs, i) => i === 0 ? g : neg(g),
  mul: (g, _, inputs, i) => mul(g, inputs[1 - i]),
  div: (g, y, [, b], i) => i === 0 ? div(g, b) : neg(mul(div(g, b), y)),
  maximum: (g, _, [a, b], i) => choose(lessEqual(b, a), g, i),
  minimum: (g, _, [a, b], i) => choose(lessEqual(a, b), g, i),
  less: none,
  lessEqual: none,
  equal: none,
  where: (g, _, [condition], i) => i === 0 ? undefined : choose(condition, g, i - 1),

  sum: (g, _, [x]) => broadcastTo(g, x.shape),
  max: (g, y, [x]) => {
    const reached = equal(x, y);
    return mul(reached, div(g, fold("sum", reached, unitAxes(y))));
  },

  reshape: (g, _, [x]) => reshape(g, x.shape),
  permute: (g, { settings: order }) => permute(g, order.map((_, axis) => order.indexOf(axis))),
  broadcast: same,
  slice: (g, { shape, settings: [axis, start] }, [x]) => pad(g, start, x.shape[axis] - start - shape[axis], axis),
  diagonal: (g) => diagonalMatrix(g),
  concat: (g, { settings: [axis] }, parts, i) => {
    const start = parts.slice(0, i).reduce((total, part) => total + part.shape[axis], 0);
    return slice(g, start, start + parts[i].shape[axis], axis);
  },
  gather: (g, _, [x, indices], i) => i === 0 ? scatterAdd(g, indices, x.shape[0]) : undefined,
  scatter: (g, _, [, indices], i) => i === 0 ? gather(g, indices) : undefined,

  matmul: (g, _, [a, b], i) => i === 0 ? matmul(g, transpose(b)) : matmul(transpose(a), g),

  // The second input is zᵀ. Two products replace the [n, m, d] array of differences.
  distance: (g, _, [x, zT], i) => {
    const last = g.shape.length - 1;
    return i === 0
      ? mul(2, sub(mul(fold("sum", g, [last]), x), matmul(g, transpose(zT))))
      : mul(2, sub(mul(fold("sum", g, [last - 1]), zT), transpose(matmul(transpose(g), x))));
  },

  // Murray (2016): the symmetric part of L⁻ᵀ Φ(Lᵀ L̄) L⁻¹, where Φ takes the lower triangle and halves its diagonal.
  cholesky: (g, L, _, i) => {
    if (i > 0) return undefined;
    const U = transpose(L);
    const halved = add(1, mul(-0.5, eye(L.shape.at(-1)!)));
    const PhiT = mul(upperTriangle(matmul(transpose(lowerTriangle(g)), L)), halved); // so that no copy transposes it
    return symmetrize(solveUpper(U, transpose(solveUpper(U, PhiT))));
  },

  solve: (g, X, [T], i) => {
    const lower = X.settings[0] === 1;
    const back = (lower ? solveUpper : solveLower)(transpose(T), g);
    return i === 1 ? back : neg((lower ? lowerTriangle : upperTriangle)(matmul(back, transpose(X))));
  },
};

function unitAxes({ shape }: Tensor): number[] {
  return [...shape.keys()].filter((axis) => shape[axis] === 1);
}

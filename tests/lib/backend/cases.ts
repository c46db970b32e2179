/** The conformance cases. Sizes are awkward on purpose: 1, primes, and one past each tile and block. */

import { minibatch } from "../../../lib/random/draws.ts";
import { inFloat64 } from "../../../lib/tensor/markers.ts";
import { symmetrize } from "../../../lib/tensor/matrix.ts";
import { loopOver } from "../../../lib/tensor/scan.ts";
import * as t from "../../../tensor.ts";
import { draws } from "../../numbers.ts";

export interface Case {
  readonly name: string;
  /** The shapes of the arguments, one list for each size to try. Their elements are uniform on (−1, 1). */
  readonly sizes: readonly (readonly t.Shape[])[];
  readonly f: (...args: t.Tensor[]) => t.Tensor;
}

const order = (x: t.Tensor) => x.shape.at(-1)!;
/** Diagonally dominant, so well conditioned. */
const dominant = (x: t.Tensor) => t.add(t.mul(x, 1 / Math.sqrt(order(x))), t.mul(2, t.eye(order(x))));
const definite = (x: t.Tensor) => dominant(symmetrize(x));
const indices = (count: number, rows: number) => t.tensor(draws(9, count, 0, rows - 0.01).map(Math.floor));

const ONE = [[[]], [[1]], [[7]], [[3, 257]]];
const TWO = [[[], []], [[13], [13]], [[5, 1, 7], [3, 1]], [[257, 3], []]];
const ANY_RANK = [[[1, 1, 1]], [[3, 5, 7]], [[2, 257, 33]], [[300, 2, 130]]];
const SQUARE = [[[1, 1]], [[2, 3, 5, 5]], [[67, 67]]];
const FACTORS = [
  [[1, 1]],
  [[2, 2]],
  [[7, 7]],
  [[101, 5, 5]],
  [[9, 1, 1]],
  [[11, 32, 32]],
  [[67, 16, 16]],
  [[2, 33, 33]],
  [[9, 35, 35]],
  [[65, 65]],
  [[257, 257]],
];
const SYSTEMS = [
  [[1, 1], [1, 1]],
  [[7, 7], [7]],
  [[3, 1, 5, 5], [2, 5, 3]],
  [[9, 7, 7], [7]],
  [[9, 38, 38], [38]],
  [[23, 13, 13], [23, 13, 31]],
  [[17, 17], [17, 193]],
  [[2, 65, 65], [65, 17]],
  [[257, 257], [257, 5]],
];
const PAIRS = [[[3, 3], [3, 3]], [[35, 15, 15], [35, 15, 15]], [[2, 67, 67], [67, 67]], [[261, 261], [261, 261]]];

const unary = (name: string, f: Case["f"]): Case => ({ name, sizes: ONE, f });
const binary = (name: string, f: Case["f"]): Case => ({ name, sizes: TWO, f });

export const CASES: readonly Case[] = [
  unary("neg", t.neg),
  unary("abs", t.abs),
  unary("floor", (x) => t.mul(x, t.floor(t.mul(4, x)))),
  unary("sqrt", (x) => t.sqrt(t.add(x, 1.1))),
  unary("exp", (x) => t.exp(t.mul(4, x))),
  unary("log", (x) => t.log(t.add(x, 1.1))),
  unary("sin", (x) => t.sin(t.mul(16, x))),
  unary("cos", (x) => t.cos(t.mul(16, x))),
  unary("pow", (x) => t.add(t.pow(x, 5), t.pow(t.add(x, 2), -2), t.pow(t.add(x, 2), x))),
  unary("inFloat64", (x) => t.square(inFloat64(t.sub(x, 0.5)))),
  unary("stopGradient", (x) => t.mul(t.square(x), t.stopGradient(t.tensor(3)))),
  binary("add", t.add),
  binary("sub", t.sub),
  binary("mul", t.mul),
  binary("div", (a, b) => t.div(a, t.add(b, 1.5))),
  binary("maximum", t.maximum),
  binary("minimum", t.minimum),
  binary("comparisons", (a, b) => t.mul(a, t.add(t.less(a, b), t.lessEqual(b, 0), t.equal(t.floor(a), t.floor(b))))),
  binary("where", (a, b) => t.where(t.less(a, b), t.square(a), t.sin(b))),

  ...[undefined, 0, 1, -1, [0, 2]].flatMap((axes) =>
    [t.sum, t.max].map((fold): Case => ({
      name: `${fold.name} over ${axes ?? "all"}`,
      sizes: ANY_RANK,
      f: (x) => fold(x, axes),
    }))
  ),
  { name: "mean, min and logSumExp", sizes: ANY_RANK, f: (x) => t.add(t.mean(x, 1), t.min(x, 1), t.logSumExp(x, 1)) },
  { name: "argmax", sizes: ANY_RANK, f: (x) => t.mul(t.argmax(x, 1), t.sum(x, 1)) },
  { name: "long sum", sizes: [[[200_003]], [[200_003, 2]]], f: (x) => t.mean(t.square(x), 0) },
  { name: "long max", sizes: [[[2, 200_003]]], f: (x) => t.max(t.mul(x, t.sub(1, t.div(t.arange(200_003), 9))), 1) },
  { name: "sums both ways", sizes: [[[301, 403]]], f: (x) => t.concat([t.sum(t.exp(x), 0), t.max(t.exp(x), 1)]) },

  { name: "reshape", sizes: ANY_RANK, f: (x) => t.square(t.reshape(t.transpose(x), [-1, x.shape[0]])) },
  { name: "permute", sizes: ANY_RANK, f: (x) => t.permute(x, [2, 0, 1]) },
  { name: "broadcastTo", sizes: ONE, f: (x) => t.broadcastTo(t.expandDims(x, -1), [2, ...x.shape, 3]) },
  { name: "slice", sizes: ANY_RANK.slice(1), f: (x) => t.slice(t.slice(x, 1, 2, 1), 2, 7, -1) },
  ...[0, 1, 2].map((axis): Case => ({
    name: `concat on ${axis}`,
    sizes: ANY_RANK.slice(0, 3),
    f: (x) => t.concat([x, t.exp(x), x], axis),
  })),
  { name: "diagonal", sizes: SQUARE, f: (x) => t.diagonalMatrix(t.diagonal(t.exp(x))) },
  {
    name: "triangles",
    sizes: [...SQUARE, [[50, 71]]],
    f: (x) => t.sub(t.lowerTriangle(t.exp(x)), t.upperTriangle(t.sin(x))),
  },
  { name: "gather", sizes: [[[1]], [[13]], [[257, 3, 2]]], f: (x) => t.gather(x, indices(301, x.shape[0])) },
  {
    name: "scatterAdd",
    sizes: [[[1]], [[301, 5]], [[20_011]]],
    f: (x) => t.scatterAdd(x, indices(x.shape[0], 97), 97),
  },

  { name: "uniform", sizes: [...ONE, [[4099]]], f: (x) => t.mul(x, t.uniform(t.key(2 ** 40 + 70_000), x.shape, 3)) },
  { name: "normal", sizes: ONE, f: (x) => t.mul(x, t.normal(t.key(-5), x.shape)) },
  {
    name: "minibatch",
    sizes: [[[1]], [[17]], [[1031, 2]]],
    f: (x) => t.gather(x, minibatch(t.key(3), x.shape[0], 67, 41)),
  },

  {
    name: "matmul",
    f: t.matmul,
    sizes: [
      [[1, 1], [1, 1]],
      [[5, 7], [7]],
      [[1, 7], [7, 3]],
      [[5, 1], [1, 3]],
      [[5, 7], [7, 3]],
      [[3, 1, 17, 5], [2, 5, 9]],
      [[37, 13, 32], [37, 32, 19]],
      [[3, 67, 53], [53, 71]],
      [[65, 17], [17, 33]],
      [[67, 257], [257, 259]],
      [[2, 200_003], [200_003, 2]],
    ],
  },
  {
    name: "matmul of transposes",
    sizes: [[[7, 5], [3, 7]], [[131, 67], [65, 131]], [[9, 4], [1, 9]]],
    f: (a, b) => t.matmul(t.transpose(a), t.transpose(b)),
  },
  { name: "symmetric matmul", sizes: [[[3, 2]], [[2, 67, 17]], [[131, 259]]], f: (a) => t.matmul(a, t.transpose(a)) },
  {
    name: "triangular matmul",
    sizes: PAIRS,
    f: (a, b) =>
      t.add(t.matmul(t.lowerTriangle(a), t.lowerTriangle(b)), t.lowerTriangle(t.matmul(t.upperTriangle(a), b))),
  },
  {
    name: "squaredDistances",
    f: t.squaredDistances,
    sizes: [
      [[1, 1], [1, 1]],
      [[1, 3], [5, 3]],
      [[7, 1], [5, 1]],
      [[2, 5, 3], [1, 3]],
      [[9, 15, 4], [9, 7, 4]],
      [[65, 17]],
      [[67, 3]],
      [
        [67, 26],
        [259, 26],
      ],
    ],
  },
  {
    name: "loop",
    sizes: [[[3, 2], [2]], [[2, 1500], [1500]]],
    f: (rows, rate) =>
      loopOver((last, row) => [t.sin(t.add(t.mul(rate, last), row)), last], rate, rows, { wide: true })[1],
  },
  { name: "cholesky", sizes: FACTORS, f: (x) => t.cholesky(definite(x)) },
  { name: "solveLower", sizes: SYSTEMS, f: (L, b) => t.solveLower(dominant(L), b) },
  { name: "solveUpper", sizes: SYSTEMS, f: (U, b) => t.solveUpper(dominant(U), b) },
  {
    name: "solves of triangles",
    sizes: PAIRS,
    f: (T, b) => t.add(t.solveLower(dominant(T), t.lowerTriangle(b)), t.solveUpper(dominant(T), t.upperTriangle(b))),
  },
  { name: "choleskySolve", sizes: SYSTEMS.slice(0, 5), f: (K, b) => t.choleskySolve(t.cholesky(definite(K)), b) },
  {
    name: "gaussianLogDensity",
    sizes: [[[1], [1, 1]], [[3, 7], [7, 7]], [[5], [2, 5, 5]], [[131], [131, 131]]],
    f: (r, K) => t.gaussianLogDensity(r, definite(K)),
  },
];

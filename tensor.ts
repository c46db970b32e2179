/**
 * Tensors: immutable graphs with nestable gradients, batched linear algebra and keyed randomness, which run on the
 * CPU and on WebGPU.
 *
 * ```ts
 * import { evaluate, grad, sin, sum, type Tensor, tensor } from "@covary/gp/tensor";
 *
 * const slope = grad((x: Tensor) => sum(sin(x)));
 * const { data } = await evaluate(slope(tensor([0, Math.PI]))); // 1, −1
 * ```
 *
 * @module
 */

export type { Device, Precision } from "./lib/backend/backend.ts";
export { compile, evaluate, type Evaluated, type Result, type Supplied } from "./lib/backend/evaluate.ts";
export type { Report } from "./lib/backend/runner.ts";
export type { DeviceOptions } from "./lib/backend/select.ts";
export { minibatch, normal, uniform } from "./lib/random/draws.ts";
export { type Key, key, split } from "./lib/random/key.ts";
export { arange, full, type Nested, type Shaped, tensor, type TensorLike, zeros } from "./lib/tensor/create.ts";
export {
  abs,
  add,
  cos,
  div,
  equal,
  exp,
  floor,
  less,
  lessEqual,
  log,
  maximum,
  minimum,
  mul,
  neg,
  sin,
  sqrt,
  square,
  sub,
  where,
} from "./lib/tensor/elementwise.ts";
export { grad, valueAndGrad, type ValueAndGradient } from "./lib/tensor/grad.ts";
export { gather, scatterAdd } from "./lib/tensor/indexing.ts";
export {
  cholesky,
  type CholeskyOptions,
  choleskySolve,
  gaussianLogDensity,
  logDetTriangular,
  matmul,
  solveLower,
  solveUpper,
  squaredDistances,
} from "./lib/tensor/linalg.ts";
export { stopGradient } from "./lib/tensor/markers.ts";
export { addToDiagonal, diagonal, diagonalMatrix, eye, lowerTriangle, upperTriangle } from "./lib/tensor/matrix.ts";
export { argmax, type Axes, logSumExp, max, mean, min, sum } from "./lib/tensor/reduce.ts";
export { scan, type ScanOptions } from "./lib/tensor/scan.ts";
export type { Shape } from "./lib/tensor/shape.ts";
export {
  atan,
  expm1,
  log1p,
  logGamma,
  logNormalCdf,
  normalCdf,
  pow,
  sigmoid,
  softplus,
  tanh,
} from "./lib/tensor/special.ts";
export type { Operand, Tensor } from "./lib/tensor/tensor.ts";
export { broadcastTo, concat, expandDims, permute, reshape, slice, transpose } from "./lib/tensor/views.ts";
export type { Liftable } from "./lib/tensor/tree.ts";

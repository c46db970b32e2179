/** Operations that fold axes away. */

import { arange } from "./create.ts";
import { add, div, equal, exp, log, maximum, neg, sub, where } from "./elementwise.ts";
import { stopGradient } from "./markers.ts";
import { resolveAxis, sizeOf } from "./shape.ts";
import { lift, node, type Operand, type ReductionOp, type Tensor } from "./tensor.ts";
import { reshape } from "./views.ts";

/** One axis or several, negative ones counting from the end. Left out, it means all. */
export type Axes = number | readonly number[];

function resolve(x: Tensor, axes: Axes | undefined, caller: string): number[] {
  return axes === undefined ? [...x.shape.keys()] : [axes].flat().map((axis) => resolveAxis(axis, x.shape, caller));
}

/** The reduction over `axes`, which stay, with length 1. */
export function fold(op: ReductionOp, x: Tensor, axes: readonly number[]): Tensor {
  const shape = x.shape.map((length, axis) => axes.includes(axis) ? 1 : length);
  return sizeOf(shape) === sizeOf(x.shape) ? x : node(op, [x], shape);
}

function drop(x: Tensor, axes: readonly number[]): Tensor {
  return reshape(x, x.shape.filter((_, axis) => !axes.includes(axis)));
}

/** The sum over `axes`. */
export function sum(x: Operand, axes?: Axes): Tensor {
  x = lift(x);
  const over = resolve(x, axes, "sum");
  return drop(fold("sum", x, over), over);
}

/** The average over `axes`. */
export function mean(x: Operand, axes?: Axes): Tensor {
  x = lift(x);
  const total = sum(x, axes);
  return div(total, sizeOf(x.shape) / sizeOf(total.shape));
}

/** The largest element over `axes`. Ties share the gradient. */
export function max(x: Operand, axes?: Axes): Tensor {
  x = lift(x);
  const over = resolve(x, axes, "max");
  return drop(fold("max", x, over), over);
}

/** The smallest element over `axes`. Ties share the gradient. */
export function min(x: Operand, axes?: Axes): Tensor {
  return neg(max(neg(x), axes));
}

/** The first position of the largest element along `axis`. */
export function argmax(x: Operand, axis = -1): Tensor {
  x = lift(x);
  const along = resolveAxis(axis, x.shape, "argmax");
  const length = x.shape[along];
  const positions = reshape(arange(length), x.shape.map((_, i) => i === along ? length : 1));
  return min(where(equal(x, fold("max", x, [along])), positions, length - 1), along);
}

/** log Σ exp x over `axes`, without overflow. */
export function logSumExp(x: Operand, axes?: Axes): Tensor {
  x = lift(x);
  const over = resolve(x, axes, "logSumExp");
  const peak = stopGradient(maximum(fold("max", x, over), -3e38)); // finite even if every term is −∞
  return drop(add(peak, log(fold("sum", exp(sub(x, peak)), over))), over);
}

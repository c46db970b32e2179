/** Random tensors, drawn on the device. */

import { add, cos, div, less, log, maximum, mul, sqrt, square, sub, where } from "../tensor/elementwise.ts";
import { checkShape, type Shape } from "../tensor/shape.ts";
import { pow } from "../tensor/special.ts";
import { lift, node, type Operand, type Tensor } from "../tensor/tensor.ts";
import { reshape } from "../tensor/views.ts";
import { child, halvesOf, type Key, split } from "./key.ts";

/** A key and a step as the inputs of a draw. */
function stream(key: Key, step?: Operand): Tensor[] {
  return [halvesOf(key), reshape(lift(step === undefined ? key.step ?? 0 : step), [])];
}

/** Uniform draws from (0, 1). Each whole-number `step` gives fresh ones, so a compiled loop needs only one key. */
export function uniform(key: Key, shape: Shape, step?: Operand): Tensor {
  checkShape(shape, "uniform");
  return node("uniform", stream(key, step), [...shape]);
}

/** Standard normal draws, by the Box–Muller transform. `step` is as for {@linkcode uniform}. */
export function normal(key: Key, shape: Shape, step?: Operand): Tensor {
  const [radius, angle] = split(key).map((part) => uniform(part, shape, step));
  return mul(sqrt(mul(-2, log(radius))), cos(mul(2 * Math.PI, angle)));
}

/** A function that gives other normal draws at each call. `step` is as for {@linkcode uniform}. */
export function drawsFrom(key: Key, step?: Operand): (shape: Shape) => Tensor {
  let calls = 0;
  return (shape) => normal(child(key, calls++), shape, step);
}

/** Draws from the gamma distribution of unit scale, by Marsaglia and Tsang (2000). All five tries fail once in 10⁷. */
export function gamma(key: Key, shape: Shape, concentration: Operand): Tensor {
  const [boosting, ...tries] = split(key, 6);
  const d = add(concentration, 2 / 3); // for a concentration larger by 1, which a uniform's power then lowers
  const larger = tries.reduce((later, own) => {
    const [z, u] = split(own).map((part, i) => (i ? uniform : normal)(part, shape));
    const v = pow(maximum(add(1, div(z, sqrt(mul(9, d)))), 1e-10), 3);
    return where(less(log(u), add(mul(0.5, square(z)), mul(d, add(sub(1, v), log(v))))), mul(d, v), later);
  }, d);
  return mul(larger, pow(uniform(boosting, shape), div(1, concentration)));
}

/**
 * The row indices of minibatch number `step`. Each epoch of ⌈rows / size⌉ steps visits every row in a new order,
 * and its last batch is filled up from the start of that order. The order is a keyed bijection (a Feistel network,
 * applied again until it lands below `rows`), so a batch costs the same however many rows there are.
 */
export function minibatch(key: Key, rows: number, size: number, step?: Operand): Tensor {
  checkShape([rows, size], "minibatch");
  return node("shuffle", stream(key, step), [size], [rows]);
}

/** The Feistel network's rounds. Each xors one half of the index with random bits drawn from the other. */
export const SHUFFLE_ROUNDS = 6;

/** The number of bits in each half of a shuffled index. */
export function shuffleBits(rows: number): number {
  return Math.max(2, Math.ceil(Math.log2(rows) / 2));
}

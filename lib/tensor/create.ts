/** Constants: from the caller's arrays, checked and copied, or filled by a rule. */

import { readArrays } from "./arrays.ts";
import { checkShape, type Shape } from "./shape.ts";
import { constant, isTensor, lift, node, type Operand, type Tensor } from "./tensor.ts";

export { isList, isShaped, type Nested, type Shaped } from "./arrays.ts";

/** Anything that can stand for a tensor. */
export type TensorLike = Operand;

/** A constant holding a copy of `values`, in `shape` if one is given. NaN and infinity are refused. */
export function tensor(values: TensorLike, shape?: Shape): Tensor {
  return toTensor(shape ? { shape, data: flatData(values) } : values, "values");
}

function flatData(values: TensorLike): Float64Array {
  const { data } = toTensor(values, "values");
  if (!data) throw new TypeError("tensor() cannot give a computed tensor a new shape: use reshape()");
  return data;
}

/** `values` as a tensor. Errors call it `name`. With `gaps`, null and NaN are allowed, and become NaN. */
export function toTensor(values: TensorLike, name: string, gaps = false): Tensor {
  if (isTensor(values)) return values;
  const { data, shape } = readArrays(values, name, gaps);
  return constant(data, shape);
}

/** A tensor with `value` everywhere. It takes no memory. */
export function full(shape: Shape, value: number): Tensor {
  checkShape(shape, "full");
  return shape.length === 0 ? lift(value) : node("broadcast", [lift(value)], [...shape]);
}

/** A tensor of zeros. */
export function zeros(shape: Shape): Tensor {
  return full(shape, 0);
}

/** The vector 0, 1, …, count − 1. */
export function arange(count: number): Tensor {
  checkShape([count], "arange");
  // The setting names the contents, so that equal ranges are shared without comparing them.
  return { ...constant(new Float64Array(count).map((_, i) => i), [count]), settings: [count] };
}

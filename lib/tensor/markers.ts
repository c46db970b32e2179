/** Operations that leave a value alone and change how it is differentiated or computed. */

import { lift, node, type Operand, type Tensor } from "./tensor.ts";

/** x, treated as a constant by `grad`. */
export function stopGradient(x: Operand): Tensor {
  x = lift(x);
  return node("stopGradient", [x], x.shape);
}

/**
 * `value`, a function of `inputs` alone, differentiated by `pullback`, which maps the cotangent of `value` to one
 * for each input. The rule is itself a graph, so gradients of gradients still work.
 */
export function customGradient(
  value: Tensor,
  inputs: readonly Tensor[],
  pullback: (cotangent: Tensor) => readonly Tensor[],
): Tensor {
  return { ...node("customGradient", [value, ...inputs], value.shape), pullback };
}

/**
 * x, computed in float64 on the CPU and only then rounded, even where the rest runs in float32. For removing large
 * offsets and scales. It has no effect on a value that depends on the state of a loop, which never leaves the device.
 */
export function inFloat64(x: Tensor): Tensor {
  return node("inFloat64", [x], x.shape);
}

/** The numbers in x, if it is a constant, or one that `grad` has marked. */
export function knownValues(x: Tensor): Float64Array | undefined {
  return x.op === "identity" ? knownValues(x.inputs[0]) : x.data;
}

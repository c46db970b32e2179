/**
 * The elementwise operations in WGSL. A driver may reassociate sums and products, and Metal compiles with fast math, so
 * nothing here, or composed from here, may depend on their order. Only a `min`, a `max` or a `select` holds it fixed.
 */

import type { ElementwiseOp } from "../../../tensor/tensor.ts";

/** Each operation, as an expression in the names of its operands. */
export const FORMULAS: Record<ElementwiseOp, (...operands: string[]) => string> = {
  copy: (a) => a,
  neg: (a) => `-${a}`,
  abs: (a) => `abs(${a})`,
  floor: (a) => `floor(${a})`,
  sqrt: (a) => `sqrt(${a})`,
  exp: (a) => `exp(${a})`,
  log: (a) => `log(${a})`,
  sin: (a) => `quarterTurns(${a}, 0)`,
  cos: (a) => `quarterTurns(${a}, 1)`,
  add: (a, b) => `${a} + ${b}`,
  sub: (a, b) => `${a} - ${b}`,
  mul: (a, b) => `${a} * ${b}`,
  div: (a, b) => `${a} / ${b}`,
  maximum: (a, b) => `select(max(${a}, ${b}), ${a} + ${b}, isNan(${a}) || isNan(${b}))`,
  minimum: (a, b) => `select(min(${a}, ${b}), ${a} + ${b}, isNan(${a}) || isNan(${b}))`,
  less: (a, b) => `f32(${a} < ${b})`,
  lessEqual: (a, b) => `f32(${a} <= ${b})`,
  equal: (a, b) => `f32(${a} == ${b})`,
  where: (a, b, c) => `select(${b}, ${c}, ${a} == 0.0)`,
};

/**
 * What those expressions call. WGSL lets min and max swallow a NaN, and promises sin and cos to 2⁻¹¹ only, and only
 * between −π and π. Multiples of π/2 are taken off in three parts (Cody and Waite), which a `min` keeps apart.
 */
export const FUNCTIONS: string = `
fn isNan(x: f32) -> bool { return (bitcast<u32>(x) & 0x7fffffffu) > 0x7f800000u; }
fn quarterTurns(x: f32, turn: i32) -> f32 {
  let k = round(x * ${2 / Math.PI});
  let coarse = min(fma(k, -1.5703125, x), 1e38);
  let finer = min(fma(k, -4.837512969970703e-4, coarse), 1e38);
  let r = fma(k, -7.549789948768648e-8, finer);
  let s = r * r;
  let sine = r * (1.0 + s * (${-1 / 6} + s * (${1 / 120} + s * (${-1 / 5040} + s * ${1 / 362880}))));
  let cosine = 1.0 + s * (-0.5 + s * (${1 / 24} + s * (${-1 / 720} + s * (${1 / 40320} + s * ${-1 / 3628800}))));
  let quarter = i32(k) + turn;
  return select(sine, cosine, (quarter & 1) == 1) * f32(1 - (quarter & 2));
}`;

/** The elementwise operations, as statements on vectors. */

import type { ElementwiseOp } from "../../../tensor/tensor.ts";
import { type Elementary, elementary } from "./elementary.ts";

/** Each simple operation on vectors. */
export const FORMULAS: Record<Exclude<ElementwiseOp, Elementary>, (...operands: string[]) => string> = {
  copy: (a) => a,
  neg: (a) => `-${a}`,
  abs: (a) => `abs(${a})`,
  floor: (a) => `floor(${a})`,
  sqrt: (a) => `sqrt(${a})`,
  add: (a, b) => `${a} + ${b}`,
  sub: (a, b) => `${a} - ${b}`,
  mul: (a, b) => `${a} * ${b}`,
  div: (a, b) => `${a} / ${b}`,
  maximum: (a, b) => `maximum(${a}, ${b})`,
  minimum: (a, b) => `minimum(${a}, ${b})`,
  less: (a, b) => `${a} < ${b} & 1.0`,
  lessEqual: (a, b) => `${a} <= ${b} & 1.0`,
  equal: (a, b) => `${a} == ${b} & 1.0`,
  where: (a, b, c) => `${a} == 0.0 ? ${c} : ${b}`,
};

/** Statements that declare the vector `name` as `op` of the variables `operands`. Any others begin with that name. */
export function termStatements(op: ElementwiseOp, operands: readonly string[], name: string, width: 4 | 8): string {
  const simple = FORMULAS[op as keyof typeof FORMULAS];
  const statements = simple ? `let $ = ${simple(...operands)};` : elementary(op as Elementary, operands[0], width);
  return statements.replaceAll("$", name);
}

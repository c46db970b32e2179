/** Arithmetic on each element. Operands broadcast by NumPy's rule. */

import { broadcastShapes } from "./shape.ts";
import { type ElementwiseOp, lift, node, type Operand, type Tensor } from "./tensor.ts";

function apply(op: ElementwiseOp, ...operands: Operand[]): Tensor {
  const inputs = operands.map(lift);
  return node(op, inputs, broadcastShapes(inputs.map(({ shape }) => shape), op));
}

/** The sum of the operands. */
export function add(first: Operand, ...rest: Operand[]): Tensor {
  return rest.reduce<Tensor>((total, term) => apply("add", total, term), lift(first));
}

/** The product of the operands. */
export function mul(first: Operand, ...rest: Operand[]): Tensor {
  return rest.reduce<Tensor>((total, factor) => apply("mul", total, factor), lift(first));
}

/** a − b. */
export function sub(a: Operand, b: Operand): Tensor {
  return apply("sub", a, b);
}

/** a / b. */
export function div(a: Operand, b: Operand): Tensor {
  return apply("div", a, b);
}

/** −x. */
export function neg(x: Operand): Tensor {
  return apply("neg", x);
}

/** |x|, with slope 0 at 0. */
export function abs(x: Operand): Tensor {
  return apply("abs", x);
}

/** The greatest integer not above x. */
export function floor(x: Operand): Tensor {
  return apply("floor", x);
}

/** x². */
export function square(x: Operand): Tensor {
  return mul(x, x);
}

/** √x. Its slope at 0 is taken as 0, which keeps gradients finite at zero distance. */
export function sqrt(x: Operand): Tensor {
  return apply("sqrt", x);
}

/** eˣ. */
export function exp(x: Operand): Tensor {
  return apply("exp", x);
}

/** The natural logarithm. */
export function log(x: Operand): Tensor {
  return apply("log", x);
}

/** The sine of x radians. */
export function sin(x: Operand): Tensor {
  return apply("sin", x);
}

/** The cosine of x radians. */
export function cos(x: Operand): Tensor {
  return apply("cos", x);
}

/** The larger of a and b. At a tie the gradient goes to a. */
export function maximum(a: Operand, b: Operand): Tensor {
  return apply("maximum", a, b);
}

/** The smaller of a and b. At a tie the gradient goes to a. */
export function minimum(a: Operand, b: Operand): Tensor {
  return apply("minimum", a, b);
}

/** 1 where a < b, else 0. */
export function less(a: Operand, b: Operand): Tensor {
  return apply("less", a, b);
}

/** 1 where a ≤ b, else 0. */
export function lessEqual(a: Operand, b: Operand): Tensor {
  return apply("lessEqual", a, b);
}

/** 1 where a = b, else 0. */
export function equal(a: Operand, b: Operand): Tensor {
  return apply("equal", a, b);
}

/** a where the condition is not 0, else b. */
export function where(condition: Operand, a: Operand, b: Operand): Tensor {
  return apply("where", condition, a, b);
}

/** Parameters: tensors that training may move, each within its constraint. */

import { checkNonNegative } from "../check.ts";
import { zeros } from "./create.ts";
import { add, div, exp, log, maximum, mul, neg, sqrt, square, sub } from "./elementwise.ts";
import { lowerTriangle } from "./matrix.ts";
import { expm1, sigmoid, softplus } from "./special.ts";
import { isTensor, lift, type Operand, type Tensor } from "./tensor.ts";
import { leavesOf, mapLeaves } from "./tree.ts";

/**
 * The set that a parameter stays in. A `real` one is trained in multiples of any `unit`, one a column. A `proportional` one stays a positive multiple of its start. Bounds `between` are
 * positive, and on a log scale; those of an `interval` are any. The excess `above` a bound is trained as its logarithm, or on the `scale` `"softRoot"` as the number whose
 * softplus is its square root. That grows only as a square.
 */
export type Constraint =
  | { readonly kind: "real"; readonly unit?: readonly number[] }
  | { readonly kind: "proportional" | "lowerTriangular" }
  | { readonly kind: "above"; readonly bound: number; readonly scale?: "log" | "softRoot" }
  | { readonly kind: "between" | "interval"; readonly low: number; readonly high: number };

type Above = Extract<Constraint, { kind: "above" }>;

/** A scale that the excess above a bound is trained on. */
export type Scale = NonNullable<Above["scale"]>;

const SCALES: Readonly<Record<Scale, Record<"to" | "from", (x: Tensor) => Tensor>>> = {
  log: { to: log, from: exp },
  softRoot: {
    to: (excess) => add(sqrt(excess), log(neg(expm1(neg(sqrt(excess)))))),
    from: (raw) => square(softplus(raw)),
  },
};

/** A distribution over one number. */
export interface Distribution {
  /** Which family it is from. */
  readonly family: "normal" | "logNormal" | "gamma";
  /** Its parameters, in the order that its constructor takes them. */
  readonly numbers: readonly [number, number];
}

/** A trainable leaf of a model. `value` is the quantity itself; optimisers work on an unconstrained image of it. */
export interface Parameter {
  /** The current value. */
  readonly value: Tensor;
  /** Where the value may go. */
  readonly constraint: Constraint;
  /** Whether training leaves it alone. */
  readonly frozen?: boolean;
  /** What is believed of each element before any data. */
  readonly prior?: Distribution;
}

/** A parameter that may take any value. */
export function real(value: Operand): Parameter {
  return { value: lift(value), constraint: { kind: "real" } };
}

/** The caller's numbers as a tensor, once they are known to lie strictly within the bounds. */
function startWithin(caller: string, value: Operand, low: number, high: number): Tensor {
  if (isTensor(value)) return value;
  const start = lift(value);
  const outside = start.data!.find((number) => !(number > low && number < high));
  if (outside === undefined) return start;
  const wanted = high === Infinity ? `above ${low}` : `between ${low} and ${high}`;
  throw new RangeError(`${caller}() starts at ${outside}: use numbers ${wanted}`);
}

/** A parameter that stays above `bound`, which is 0 or more. It is trained on a log scale. */
export function positive(value: Operand, bound = 0): Parameter {
  checkNonNegative("The bound of positive()", bound);
  return { value: startWithin("positive", value, bound, Infinity), constraint: { kind: "above", bound } };
}

/** A parameter that stays between `low` and `high`. It is trained on a logit scale. */
export function bounded(value: Operand, low: number, high: number): Parameter {
  if (!(low < high && Number.isFinite(high - low))) {
    throw new RangeError(`bounded() got the bounds ${low} and ${high}: pass two finite numbers, the lower first`);
  }
  return { value: startWithin("bounded", value, low, high), constraint: { kind: "interval", low, high } };
}

/** `parameter`, to be optimised on `scale` if it stays above a bound. Samplers need the log scale. */
export function onScale<P extends Parameter>(parameter: P, scale: Scale): P {
  const { constraint } = parameter;
  return constraint.kind === "above" ? { ...parameter, constraint: { ...constraint, scale } } : parameter;
}

/** The logarithm of a parameter's excess above its bound, from its unconstrained image. */
export function logExcess({ constraint }: Parameter, raw: Tensor): Tensor {
  const { scale = "log" } = constraint as Above;
  return scale === "log" ? raw : log(SCALES[scale].from(raw));
}

/** A parameter that is a lower-triangular matrix, or a batch of them. */
export function lowerTriangular(value: Operand): Parameter {
  return { value: lift(value), constraint: { kind: "lowerTriangular" } };
}

/** Whether `value` is a parameter. */
export function isParameter(value: unknown): value is Parameter {
  return typeof value === "object" && value !== null && "constraint" in value && "value" in value;
}

/** The parameters in `tree` that are not frozen. */
export function freeParameters(tree: unknown): Parameter[] {
  return leavesOf(tree, isParameter).filter(({ frozen }) => !frozen);
}

/** The path of each of those. */
export function freePaths(tree: unknown): string[] {
  const paths: string[] = [];
  mapLeaves(tree, isParameter, ({ frozen }, path) => frozen || paths.push(path));
  return paths;
}

/** The unconstrained image of each parameter in `tree` that is not frozen. */
export function unconstrain(tree: unknown): Tensor[] {
  return freeParameters(tree).map(({ value, constraint }) => {
    if (constraint.kind === "proportional") return zeros([]);
    if (constraint.kind === "real" && constraint.unit) return div(value, constraint.unit);
    // A value on its bound starts a little inside it.
    if (constraint.kind === "between") {
      const share = div(log(div(value, constraint.low)), Math.log(constraint.high / constraint.low));
      return log(div(maximum(share, 1e-3), maximum(sub(1, share), 1e-3)));
    }
    if (constraint.kind === "interval") {
      const margin = 1e-12 * (constraint.high - constraint.low);
      return log(div(maximum(sub(value, constraint.low), margin), maximum(sub(constraint.high, value), margin)));
    }
    if (constraint.kind !== "above") return value;
    const { bound, scale = "log" } = constraint;
    return SCALES[scale].to(maximum(sub(value, bound), 1e-3 * bound));
  });
}

/** `tree` with its parameters set from their unconstrained images: the inverse of `unconstrain(tree)`. */
export function constrain<T>(tree: T, free: readonly Tensor[]): T {
  let next = 0;
  return mapLeaves(
    tree,
    isParameter,
    (parameter) => parameter.frozen ? parameter : { ...parameter, value: valueAt(parameter, free[next++]) },
  ) as T;
}

function valueAt({ value, constraint }: Parameter, raw: Tensor): Tensor {
  switch (constraint.kind) {
    case "real":
      return constraint.unit ? mul(raw, constraint.unit) : raw;
    case "above":
      return add(SCALES[constraint.scale ?? "log"].from(raw), constraint.bound);
    case "between":
      return mul(constraint.low, exp(mul(sigmoid(raw), Math.log(constraint.high / constraint.low))));
    case "interval":
      return add(constraint.low, mul(sigmoid(raw), constraint.high - constraint.low));
    case "proportional":
      return mul(value, exp(raw));
    case "lowerTriangular":
      return lowerTriangle(raw);
  }
}

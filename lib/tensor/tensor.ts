/** The graph node and the set of primitive operations. Everything else is composed from these. */

import { DISPLAY } from "../display.ts";
import { isList, isShaped, type Nested, readArrays, type Shaped } from "./arrays.ts";
import { describe } from "./describe.ts";
import { displayArray } from "./display.ts";
import type { Shape } from "./shape.ts";

export { describe };

/** Operations applied to each element, with broadcasting. Comparisons give 0 or 1. */
export const ELEMENTWISE_OPS = [
  "copy",
  "neg",
  "abs",
  "floor",
  "sqrt",
  "exp",
  "log",
  "sin",
  "cos",
  "add",
  "sub",
  "mul",
  "div",
  "maximum",
  "minimum",
  "less",
  "lessEqual",
  "equal",
  "where",
] as const;

/** One of the elementwise operations. */
export type ElementwiseOp = typeof ELEMENTWISE_OPS[number];

/** Operations that fold axes away. */
export type ReductionOp = "sum" | "max";

/** Operations that look at stored numbers in another order. They cost nothing. */
export type ViewOp = "reshape" | "permute" | "broadcast" | "slice" | "diagonal";

/** Operations that pass their first input through and tell `grad` or the planner something about it. */
export type MarkerOp = "identity" | "stopGradient" | "customGradient" | "inFloat64" | "banded";

/** Operations with a routine of their own in each back end. */
export type RoutineOp =
  | "matmul"
  | "distance"
  | "cholesky"
  | "solve"
  | "gather"
  | "scatter"
  | "uniform"
  | "shuffle"
  | "scan"
  | "recurrence";

/** Every primitive operation. */
export type Op = "constant" | "argument" | "concat" | ElementwiseOp | ReductionOp | ViewOp | MarkerOp | RoutineOp;

/** An array of real numbers that has not been computed yet: an immutable node of a graph. `evaluate` computes it. */
export interface Tensor {
  /** The length of each axis. */
  readonly shape: Shape;
  /** @internal */
  readonly op: Op;
  /** @internal */
  readonly inputs: readonly Tensor[];
  /** @internal The operation's fixed numbers: axes, offsets or sizes. */
  readonly settings: readonly number[];
  /** @internal A constant's elements, row-major. Never written to. */
  readonly data?: Float64Array;
  /** @internal The derivative of a `customGradient` or a `scan`. */
  readonly pullback?: (cotangent: Tensor) => readonly Tensor[];
  /** @internal The step of a `scan`. */
  readonly body?: Body;
}

/** The step of a loop: a graph from `state`, `row` and `captured`, which stand for the loop's inputs in that order. */
export interface Body {
  readonly state: readonly Tensor[];
  readonly row: readonly Tensor[];
  readonly captured: readonly Tensor[];
  readonly next: readonly Tensor[];
  readonly outputs: readonly Tensor[];
  /** Above 0 once the remaining steps would keep the state and put out zeros. */
  readonly settled?: Tensor;
  /** Whether a step is work enough for a GPU. */
  readonly wide: boolean;
}

/** A tensor, or what stands for a constant one: a number, arrays or typed arrays of numbers, or a result. */
export type Operand = Tensor | Nested | Shaped;

/** A new node. Callers have checked the shapes. */
export function node(op: Op, inputs: readonly Tensor[], shape: Shape, settings: readonly number[] = []): Tensor {
  return { shape, op, inputs, settings, [DISPLAY]: displayArray };
}

/** A constant that takes `data` as its own, without a copy or a check. */
export function constant(data: Float64Array, shape: Shape): Tensor {
  return { shape, op: "constant", inputs: [], settings: [], data, [DISPLAY]: displayArray };
}

/** Whether `value` is a tensor. */
export function isTensor(value: unknown): value is Tensor {
  const candidate = value as Partial<Tensor> | null | undefined;
  return typeof candidate?.op === "string" && Array.isArray(candidate.shape) && Array.isArray(candidate.inputs);
}

/** `value` as a tensor. */
export function lift(value: Operand): Tensor {
  if (typeof value === "number") return constant(Float64Array.of(value), []);
  if (isTensor(value)) return value;
  if (!isList(value) && !isShaped(value)) {
    throw new TypeError(`Expected a tensor, an array of numbers or a number, got ${describe(value)}`);
  }
  const { data, shape } = readArrays(value, "The array");
  return constant(data, shape);
}

/** Everything that `roots` depend on, each once, inputs before their users. Iterative, as graphs can be deep. */
export function postOrder<T>(roots: readonly T[], inputsOf: (item: T) => readonly T[]): T[] {
  const order: T[] = [];
  const seen = new Set<T>();
  const stack: { item?: T; inputs: readonly T[]; next: number }[] = [{ inputs: roots, next: 0 }];
  while (stack.length > 0) {
    const top = stack[stack.length - 1];
    if (top.next === top.inputs.length) {
      stack.pop();
      if (stack.length > 0) order.push(top.item!);
      continue;
    }
    const item = top.inputs[top.next++];
    if (!seen.has(item)) stack.push({ item, inputs: inputsOf(item), next: 0 });
    seen.add(item);
  }
  return order;
}

/** Whether the graph of `result` reads any of `inputs`. */
export function dependsOn(result: Tensor, inputs: readonly Tensor[]): boolean {
  return postOrder([result], (tensor) => tensor.inputs).some((tensor) => inputs.includes(tensor));
}

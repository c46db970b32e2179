/** The planner's graph: like the tensor graph, with every rearrangement reduced to a layout over a stored node. */

import { rowMajorStrides, type Shape } from "../../tensor/shape.ts";
import {
  type Body,
  ELEMENTWISE_OPS,
  type ElementwiseOp,
  type ReductionOp,
  type RoutineOp,
} from "../../tensor/tensor.ts";
import type { Band } from "./band.ts";
import type { View } from "./instructions.ts";

/** A value. A `view` has the offset and strides of its elements within its one input; any other is row-major. */
export interface Node extends View {
  readonly id: number;
  readonly op: "constant" | "argument" | "view" | "concat" | ElementwiseOp | ReductionOp | RoutineOp;
  readonly shape: Shape;
  readonly inputs: readonly Node[];
  readonly settings: readonly number[];
  readonly data?: Float64Array;
  readonly body?: Body;
  /** Outside this band of the last two axes the value is zero. */
  band: Band;
  symmetric: boolean;
}

const ELEMENTWISE: ReadonlySet<string> = new Set(ELEMENTWISE_OPS);

export function isElementwise(node: Node): boolean {
  return ELEMENTWISE.has(node.op);
}

export function isReduction(node: Node): boolean {
  return node.op === "sum" || node.op === "max";
}

/** The node whose storage holds this one's elements. */
export function baseOf(node: Node): Node {
  return node.op === "view" ? node.inputs[0] : node;
}

/** Row-major strides, with 0 on axes of length 1 so that equal layouts compare equal. */
export function packedStrides(shape: Shape): number[] {
  return rowMajorStrides(shape).map((stride, axis) => shape[axis] === 1 ? 0 : stride);
}

/** The strides of `node` when it is broadcast to `shape`. */
export function stridesIn(node: Node, shape: Shape): number[] {
  return [...new Array<number>(shape.length - node.shape.length).fill(0), ...node.strides];
}

/** One stride that walks the given axes in row-major order, if there is one. */
export function singleStride(shape: Shape, strides: readonly number[]): number | undefined {
  const step = strides[shape.findLastIndex((length) => length > 1)] ?? 0;
  return packedStrides(shape).every((stride, axis) => strides[axis] === stride * step) ? step : undefined;
}

/** Whether the elements are consecutive, in row-major order. */
export function isPacked({ shape, strides }: Node): boolean {
  return packedStrides(shape).every((stride, axis) => strides[axis] === stride);
}

/** How a view sees the matrices in the last two axes of its base, if it keeps them whole. */
export function aspectOf(view: Node): "same" | "transposed" | "diagonal" | undefined {
  const [rows, columns] = baseOf(view).shape.slice(-2);
  if (!(rows > 1 && columns > 1)) return undefined;
  const sees = (shape: Shape, strides: readonly number[]): boolean =>
    shape.every((length, i) => view.shape.at(i - shape.length) === length) &&
    strides.every((stride, i) => view.strides.at(i - shape.length) === stride) &&
    [view.offset, ...view.strides.slice(0, -shape.length)].every((step) => step % (rows * columns) === 0);
  if (sees([rows, columns], [columns, 1])) return "same";
  if (sees([columns, rows], [1, columns])) return "transposed";
  return rows === columns && sees([rows], [rows + 1]) ? "diagonal" : undefined;
}

/** Whether `input` has the same last two axes as `user`, so that a band means the same in both. */
export function sharesMatrixAxes(input: Node, user: Node): boolean {
  return input.shape.length >= 2 && input.shape.at(-1) === user.shape.at(-1) &&
    input.shape.at(-2) === user.shape.at(-2);
}

/** The number that fills `node`, if it is a constant of one. */
export function literalOf(node: Node): number | undefined {
  const { data } = baseOf(node);
  return data?.length === 1 ? data[0] : undefined;
}

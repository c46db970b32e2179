/** Operations that rearrange elements without arithmetic. */

import { zeros } from "./create.ts";
import {
  broadcastShapes,
  checkAxisList,
  checkShape,
  resolveAxis,
  sameShape,
  type Shape,
  showShape,
  sizeOf,
} from "./shape.ts";
import { describe, isTensor, lift, node, type Operand, type Tensor } from "./tensor.ts";

/** The same elements, row-major, in a new shape. One length may be −1, for whatever is left. */
export function reshape(x: Operand, shape: Shape): Tensor {
  x = lift(x);
  checkAxisList(shape, "reshape");
  const rest = sizeOf(x.shape) / sizeOf(shape.filter((length) => length !== -1));
  const resolved = shape.map((length) => length === -1 ? rest : length);
  if (sizeOf(resolved) !== sizeOf(x.shape) || !Number.isInteger(rest)) {
    throw new RangeError(`Cannot reshape ${showShape(x.shape)} to ${showShape(shape)}: the sizes differ`);
  }
  checkShape(resolved, "reshape");
  if (sameShape(resolved, x.shape)) return x;
  return x.data ? { ...x, shape: resolved } : node("reshape", [x], resolved);
}

/** x with a new axis of length 1, which is `axis` of the result. */
export function expandDims(x: Operand, axis: number): Tensor {
  x = lift(x);
  return reshape(x, x.shape.toSpliced(resolveAxis(axis, [...x.shape, 1], "expandDims"), 0, 1));
}

/** x with its axes reordered: axis i of the result is axis `order[i]` of x. */
export function permute(x: Operand, order: readonly number[]): Tensor {
  x = lift(x);
  checkAxisList(order, "permute");
  const axes = order.map((axis) => resolveAxis(axis, x.shape, "permute"));
  if (axes.length !== x.shape.length || new Set(axes).size !== axes.length) {
    throw new RangeError(`permute() needs each axis of ${showShape(x.shape)} once, got ${showShape(order)}`);
  }
  return node("permute", [x], axes.map((axis) => x.shape[axis]), axes);
}

/** x with the axis `from` moved to the place `to`, and the others in their order. */
export function moveAxis(x: Tensor, from: number, to: number): Tensor {
  const [source, target] = [from, to].map((axis) => resolveAxis(axis, x.shape, "moveAxis"));
  if (source === target) return x;
  return permute(x, [...x.shape.keys()].toSpliced(source, 1).toSpliced(target, 0, source));
}

/** x with its last two axes swapped. */
export function transpose(x: Operand): Tensor {
  x = lift(x);
  const rank = x.shape.length;
  if (rank < 2) throw new RangeError(`transpose() needs a matrix, got the shape ${showShape(x.shape)}`);
  return permute(x, [...x.shape.keys()].toSpliced(-2, 2, rank - 1, rank - 2));
}

/** x repeated to fill `shape`. */
export function broadcastTo(x: Operand, shape: Shape): Tensor {
  x = lift(x);
  checkShape(shape, "broadcastTo");
  if (sameShape(x.shape, shape)) return x;
  if (!sameShape(broadcastShapes([x.shape, shape], "broadcastTo"), shape)) {
    throw new RangeError(`Cannot broadcast ${showShape(x.shape)} to the smaller ${showShape(shape)}`);
  }
  return node("broadcast", [x], [...shape]);
}

/** The elements from `start` up to, but not including, `end` along `axis`. */
export function slice(x: Operand, start: number, end: number, axis = 0): Tensor {
  x = lift(x);
  const along = resolveAxis(axis, x.shape, "slice");
  if (!(Number.isInteger(start) && Number.isInteger(end) && 0 <= start && start < end && end <= x.shape[along])) {
    throw new RangeError(`Cannot slice ${start} to ${end} from axis ${axis} of ${showShape(x.shape)}`);
  }
  return end - start === x.shape[along] ? x : node("slice", [x], x.shape.with(along, end - start), [along, start]);
}

/** The parts joined along `axis`. */
export function concat(operands: readonly Operand[], axis = 0): Tensor {
  if (!Array.isArray(operands)) throw new TypeError(`concat() needs a list of tensors, got ${describe(operands)}`);
  if (operands.length === 0) throw new RangeError("concat() needs at least one tensor");
  const parts = operands.map(lift);
  const { shape } = parts[0];
  const along = resolveAxis(axis, shape, "concat");
  if (!parts.every((part) => sameShape(part.shape.toSpliced(along, 1, 0), shape.with(along, 0)))) {
    const shapes = parts.map((part) => showShape(part.shape)).join(" and ");
    throw new RangeError(`Cannot join ${shapes} along axis ${axis}: the other lengths must be equal`);
  }
  const length = parts.reduce((total, part) => total + part.shape[along], 0);
  return parts.length === 1 ? parts[0] : node("concat", parts, shape.with(along, length), [along]);
}

/** x with `before` and `after` zeros added along `axis`. */
export function pad(x: Tensor, before: number, after: number, axis = 0): Tensor {
  const along = resolveAxis(axis, x.shape, "pad");
  const margin = (length: number): Tensor[] => length === 0 ? [] : [zeros(x.shape.with(along, length))];
  return concat([...margin(before), x, ...margin(after)], along);
}

/** The elements of all `parts` in one vector. */
export function flatten(parts: readonly Tensor[]): Tensor {
  return concat(parts.map((part) => reshape(part, [-1])));
}

/** `vector` cut into tensors shaped like `parts`: the inverse of {@linkcode flatten}. */
export function unflatten(vector: Tensor, parts: readonly Tensor[]): Tensor[] {
  let at = 0;
  return parts.map(({ shape }) => reshape(slice(vector, at, at += sizeOf(shape)), shape));
}

/** What a user's function gave, as one number. `what` names the function in errors. */
export function scalarOf(result: unknown, what: string): Tensor {
  if (isTensor(result) && sizeOf(result.shape) === 1) return reshape(result, []);
  const found = isTensor(result) ? `the shape ${showShape(result.shape)}` : describe(result);
  throw new TypeError(`${what} gave ${found}: return a scalar tensor, with sum() if need be`);
}

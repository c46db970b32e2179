/** Shapes and the rules that combine them. */

import { describe } from "./describe.ts";

/** The length of each axis, outermost first. A scalar has none. */
export type Shape = readonly number[];

/** How many elements a shape holds. */
export function sizeOf(shape: Shape): number {
  return shape.reduce((size, length) => size * length, 1);
}

/** Whether two lists of integers are equal. */
export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((length, axis) => length === b[axis]);
}

/** A shape as it appears in messages. */
export function showShape(shape: Shape): string {
  return `[${shape.join(", ")}]`;
}

/** Refuses anything but a list, which is to have an entry for each axis. */
export function checkAxisList(list: unknown, caller: string): void {
  if (Array.isArray(list)) return;
  throw new TypeError(`${caller}() needs a list with a number for each axis, such as [2, 1], got ${describe(list)}`);
}

/** Refuses lengths that are not whole and positive. */
export function checkShape(shape: Shape, caller: string): void {
  checkAxisList(shape, caller);
  if (!shape.every((length) => Number.isInteger(length) && length > 0)) {
    throw new RangeError(`${caller}() got the shape ${showShape(shape)}: each length must be a whole number above 0`);
  }
}

/** The shape that all of `shapes` broadcast to, by NumPy's rule. */
export function broadcastShapes(shapes: readonly Shape[], caller: string): Shape {
  const rank = Math.max(...shapes.map((shape) => shape.length));
  const result = new Array<number>(rank).fill(1);
  for (const shape of shapes) {
    shape.forEach((length, i) => {
      const axis = rank - shape.length + i;
      if (length === 1 || length === result[axis]) return;
      if (result[axis] === 1) return result[axis] = length;
      throw new RangeError(
        `${caller}() cannot combine the shapes ${shapes.map(showShape).join(" and ")}: ` +
          "counting from the last axis, lengths must be equal or 1",
      );
    });
  }
  return result;
}

/** An axis counted from the front, given one counted from either end. */
export function resolveAxis(axis: number, shape: Shape, caller: string): number {
  if (!Number.isInteger(axis) || axis < -shape.length || axis >= shape.length) {
    throw new RangeError(`${caller}() got axis ${axis}, which the shape ${showShape(shape)} does not have`);
  }
  return axis < 0 ? axis + shape.length : axis;
}

/** The steps between neighbours along each axis in row-major storage. */
export function rowMajorStrides(shape: Shape): number[] {
  return shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
}

/** Refuses an array that does not hold `size` numbers. Errors call it `what`. */
export function checkSize(what: string, { shape }: { readonly shape: Shape }, size: number): void {
  if (sizeOf(shape) !== size) throw new RangeError(`${what} has the shape ${showShape(shape)}, for ${size} numbers`);
}

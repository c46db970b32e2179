/** The caller's arrays of numbers, checked and copied. */

import { describe } from "./describe.ts";
import { checkShape, type Shape, showShape, sizeOf } from "./shape.ts";

/** Numbers in arrays or typed arrays, nested to any depth. */
export type Nested = number | ArrayLike<number> | readonly Nested[];

/** Row-major numbers with their shape, as `evaluate` gives them. */
export interface Shaped {
  /** The length of each axis. */
  readonly shape: Shape;
  /** The elements, last axis fastest. */
  readonly data: ArrayLike<number>;
}

/** The numbers in `values`, row-major. Errors call it `name`. With `gaps`, null and NaN are allowed, and become NaN. */
export function readArrays(values: Nested | Shaped, name: string, gaps = false): { shape: Shape; data: Float64Array } {
  if (isShaped(values)) {
    checkShape(values.shape, "tensor");
    if (sizeOf(values.shape) !== values.data.length) {
      throw new RangeError(`${name} has ${values.data.length} numbers, which do not fill ${showShape(values.shape)}`);
    }
    return { shape: [...values.shape], data: readArrays(values.data, name, gaps).data };
  }
  const shape: number[] = [];
  for (let level: unknown = values; isList(level); level = level[0]) shape.push(level.length);
  if (shape.includes(0)) throw new RangeError(`${name} is empty: pass at least one row with at least one number`);
  const data = new Float64Array(sizeOf(shape));
  const path: number[] = [];
  const place = (depth: number): string => {
    const where = name + path.slice(0, depth).map((index) => `[${index}]`).join("");
    return depth === 0 ? where : `${where} (row ${path[0]}, counting from 0)`;
  };
  let filled = 0;
  const put = (value: unknown): void => {
    if (gaps && (value === null || Number.isNaN(value))) return void (data[filled++] = NaN);
    if (typeof value !== "number") {
      throw new TypeError(`${place(shape.length)} is ${describe(value)}: pass numbers only`);
    }
    if (!Number.isFinite(value)) {
      throw new RangeError(`${place(shape.length)} is ${value}: remove or replace values that are not finite`);
    }
    data[filled++] = value;
  };
  const visit = (level: unknown, depth: number): void => {
    if (!isList(level) || level.length !== shape[depth]) {
      const found = isList(level) ? `has ${level.length} values` : `is ${describe(level)}`;
      throw new RangeError(`${place(depth)} ${found}, but the first has ${shape[depth]}: make all rows equally long`);
    }
    if (level instanceof Float64Array && depth + 1 === shape.length && areAllowed(level, gaps)) {
      data.set(level, filled);
      return void (filled += level.length);
    }
    for (let i = 0; i < level.length; i++) {
      path[depth] = i;
      if (depth + 1 === shape.length) put(level[i]);
      else visit(level[i], depth + 1);
    }
  };
  if (shape.length === 0) put(values);
  else visit(values, 0);
  return { shape, data };
}

/** Whether all `values` are finite, or else gaps where those are allowed. */
function areAllowed(values: Float64Array, gaps: boolean): boolean {
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i]) && !(gaps && Number.isNaN(values[i]))) return false;
  }
  return true;
}

/** Whether `value` is an array or a typed array. */
export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

/** Whether `value` is row-major data with a shape. */
export function isShaped(value: unknown): value is Shaped {
  const candidate = value as Partial<Shaped> | null | undefined;
  return Array.isArray(candidate?.shape) && isList(candidate.data);
}

/** The caller's inputs and targets, checked and copied. */

import type { Numbers } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { checkFields, checkNonNegative } from "../../lib/check.ts";
import { choose, type Key } from "../../lib/random/key.ts";
import type { Records } from "../../lib/table/records.ts";
import type { Schema } from "../../lib/table/schema.ts";
import { isList, type Shaped, toTensor } from "../../lib/tensor/create.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { sameShape, type Shape, showShape, sizeOf } from "../../lib/tensor/shape.ts";
import { constant, describe, isTensor, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { broadcastTo, reshape } from "../../lib/tensor/views.ts";

/** Points: a list of numbers (one column), a list of rows, or a tensor or result shaped [rows] or [rows, columns]. Processes also take a list of such. */
export type Inputs =
  | ArrayLike<number>
  | readonly (ArrayLike<number> | readonly ArrayLike<number>[])[]
  | Shaped
  | Tensor;

/** Inputs with their targets. */
export interface Data {
  /** One row for each observation. */
  readonly x: Inputs;
  /** One number or class for each row of x. With several outputs, one row of numbers, with null for each gap. */
  readonly y: Inputs | readonly string[] | readonly (readonly (number | null)[])[];
  /** The variance of the noise, where it is known: one number, or one for each row. */
  readonly noiseVariance?: Numbers;
  /** How `readTable` read the columns. `fit` keeps it in the model. */
  readonly schema?: Schema;
  /** Where `readTable` found each row in its file. */
  readonly rowNumbers?: ArrayLike<number>;
}

/** Inputs as records or columns, with their targets apart. */
export interface RecordData {
  /** One row for each observation. */
  readonly x: Records;
  /** One value for each row of x, or with several outputs one list. Text and booleans are classes. */
  readonly y: Data["y"] | ArrayLike<unknown>;
  /** The variance of the noise, where it is known: one number, or one for each row. */
  readonly noiseVariance?: Numbers;
}

/** Checked data. Every tensor has one row for each observation. */
export interface Dataset {
  /** [n, d]. */
  readonly x: Tensor;
  /** [n], or [n, channels] for a model of vectors. */
  readonly y: Tensor;
  /** For those, once standardised: 1 where y was seen, and 0 at its gaps. */
  readonly seen?: Tensor;
  /** [n], if it is known. */
  readonly noiseVariance?: Tensor;
}

/** `points` as [n, d]. Errors call them `name`. If `columns` is given, d must equal it. With `gaps`, null and NaN are allowed. */
export function toInputs(points: Inputs, name: string, columns?: number, gaps = false): Tensor {
  if (typeof points !== "object" || points === null) {
    throw new TypeError(`${name} is ${describe(points)}: pass a list of numbers, or a list of rows`);
  }
  const given = toTensor(points, name, gaps);
  const { shape } = given;
  if (shape.length !== 1 && shape.length !== 2) {
    throw new RangeError(`${name} has the shape ${showShape(shape)}: pass a list of numbers, or a list of rows`);
  }
  if (columns !== undefined && (shape[1] ?? 1) !== columns) {
    const hint = shape.length === 1 && shape[0] === columns ? ", and write a single point as a list of one row" : "";
    throw new RangeError(
      `${name} has the shape ${showShape(shape)}, but the other inputs have ${columns} ` +
        `column${columns === 1 ? "" : "s"}: pass the shape [rows, ${columns}]${hint}`,
    );
  }
  return reshape(given, [shape[0], -1]);
}

/** The same, where any leading axes of a tensor or of nested lists are batches: [..., n, d]. */
export function toBatchedInputs(points: Inputs, name: string, columns?: number): Tensor {
  const given = typeof points === "object" && points !== null ? toTensor(points, name) : points;
  if (!isTensor(given) || given.shape.length < 3) return toInputs(given, name, columns);
  if (columns === undefined || given.shape.at(-1) === columns) return given;
  throw new RangeError(`${name} has the shape ${showShape(given.shape)}: pass the shape [..., rows, ${columns}]`);
}

/** `values` as one number for each of `rows` rows. */
export function toColumn(values: Inputs, name: string, rows: number, each: string): Tensor {
  const { shape } = values = toInputs(values, name);
  if (shape[0] === rows && shape[1] === 1) return reshape(values, [rows]);
  const found = shape[1] === 1 ? `${shape[0]} values` : `the shape ${showShape(shape)}`;
  throw new RangeError(`${name} has ${found}, for ${rows} rows of inputs: pass one ${each} a row`);
}

const FIELDS = ["x", "y", "noiseVariance"];
/** What `readTable` gives beside those. */
const TABLE_FIELDS = ["schema", "rowNumbers", "unlabeled", "dropped", "notices"];

/** Refuses a field of `data` that would be ignored. Anything but an object is left to the checks of x and y. */
export function checkDataFields(data: unknown, caller: string): void {
  if (typeof data !== "object" || data === null || isList(data) || isTensor(data)) return;
  checkFields(`${caller}(): the data`, data, [...FIELDS, ...TABLE_FIELDS], FIELDS);
  checkLabeled(data);
}

/** Refuses a table that `readTable` found no targets in. */
export function checkLabeled({ unlabeled, schema }: { readonly unlabeled?: true; readonly schema?: Schema }): void {
  if (!unlabeled) return;
  const names = schema!.targets.map(({ name }) => describe(name)).join(" or ");
  throw new RangeError(`There is no column ${names} with values, and targets are needed here: add them to the table`);
}

/** Whether `data` has only the fields of {@linkcode Data}, and those that `readTable` adds. */
export function hasOnlyDataFields(data: object): boolean {
  return Object.keys(data).every((name) => FIELDS.includes(name) || TABLE_FIELDS.includes(name));
}

/** Refuses anything but data with x and y. `caller` names the function in errors. */
export function checkData(data: Data, caller: string): void {
  checkDataFields(data, caller);
  if (data?.x === undefined || data.y === undefined) {
    throw new TypeError(`${caller}() needs its data as { x, y }, got ${describe(data)} without them`);
  }
}

/** Known noise variances, as one for each of `rows`, which is a shape. */
export function toNoise(known: Numbers, rows: Shape): Tensor {
  const given = toTensor(known, "noiseVariance");
  const negative = given.data?.find((value) => value < 0);
  if (negative !== undefined) checkNonNegative("noiseVariance", negative);
  if (given.shape.length === 0 && given.data) return constant(new Float64Array(sizeOf(rows)).fill(given.data[0]), rows);
  if (given.shape.length === 0 || sameShape(given.shape, rows)) return broadcastTo(given, rows);
  return broadcastTo(toColumn(given, "noiseVariance", rows.at(-1)!, "variance"), rows);
}

/** `data`, checked. */
export function toDataset(data: Data, caller: string, columns?: number): Dataset {
  checkData(data, caller);
  const x = toInputs(data.x, "x", columns);
  const y = toColumn(data.y as Inputs, "y", x.shape[0], "target");
  return data.noiseVariance === undefined ? { x, y } : { x, y, noiseVariance: toNoise(data.noiseVariance, y.shape) };
}

/** `tree` with the caller's computed tensors worked out, and checked as arrays are. */
export async function settle<T extends object>(tree: T): Promise<T> {
  const computed = Object.entries(Object(tree)).filter(([, value]) => isTensor(value) && !value.data) as [
    string,
    Tensor,
  ][];
  if (computed.length === 0) return tree;
  const { value } = await materialize(computed, { device: "cpu" });
  return {
    ...tree,
    ...Object.fromEntries(value.map(([name, { shape, data }]) => [name, toTensor({ shape, data: data! }, name)])),
  };
}

/** The rows of constant data at `indices`. */
export function subset(data: Dataset, indices: ArrayLike<number>): Dataset {
  return mapTensors(data, (tensor) => takeRows(tensor, indices));
}

/** At most `count` random rows of constant data. */
export function someRowsOf(data: Dataset, count: number, key: Key): Dataset {
  const [rows] = data.y.shape;
  return rows > count ? subset(data, choose(key, rows, count)) : data;
}

/** Some rows of the caller's constant data, in the form that it has. */
export function rowsOfData<D extends Data>(data: D, indices: ArrayLike<number>): D {
  const take = (all: unknown): unknown => {
    if (all === undefined || typeof all === "number") return all;
    if (Array.isArray(all)) return Array.from(indices, (row) => all[row]);
    if (ArrayBuffer.isView(all)) return Float64Array.from(indices, (row) => (all as Float64Array)[row]);
    const { data: values, shape } = all as Shaped;
    if (shape.length === 0) return all;
    const whole = constant(values instanceof Float64Array ? values : Float64Array.from(values), shape);
    return { shape: shape.with(0, indices.length), data: takeRows(whole, indices).data! };
  };
  const rowNumbers = data.rowNumbers && Uint32Array.from(indices, (row) => data.rowNumbers![row]);
  const taken = { x: take(data.x), y: take(data.y), noiseVariance: take(data.noiseVariance) };
  return { ...data, ...taken, ...rowNumbers && { rowNumbers } };
}

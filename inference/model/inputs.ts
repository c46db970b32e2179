/** The caller's new rows, as a fitted model takes them. */

import { newRecordData } from "../../lib/table/new_records.ts";
import { MissingColumnError } from "../../lib/table/places.ts";
import { type Columns, columnsIn, type Records } from "../../lib/table/records.ts";
import type { Column } from "../../lib/table/schema.ts";
import { standsForText } from "../../lib/table/typed.ts";
import { isList, isShaped, type Shaped } from "../../lib/tensor/create.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import { constant, isTensor, type Tensor } from "../../lib/tensor/tensor.ts";
import { schemaOf } from "./columns.ts";
import { type Inputs, toInputs } from "./data.ts";
import type { Fitted } from "./model.ts";

/** Whether row-major numbers are meant, and not two columns called shape and data, as some of `features` may be. */
function isRowMajor({ shape, data }: Shaped, features: readonly Column[]): boolean {
  if (!shape.every(Number.isInteger)) return false;
  if (shape.length !== data.length) return true;
  const areNamed = features.some(({ name }) => name === "shape" || name === "data");
  return sizeOf(shape) === data.length && !(areNamed && Array.isArray(data));
}

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

/** Whether `x` is records or columns, and not numbers alone. `features` are the columns that are expected, if any are. */
export function areRecords(x: unknown, features: readonly Column[] = []): x is Records {
  if (!isObject(x) || isTensor(x) || standsForText(x)) return false;
  if (!isList(x)) return !isShaped(x) || !isRowMajor(x, features);
  const first = x[0];
  return isObject(first) && !isList(first) && !isTensor(first) && !standsForText(first);
}

/** The `wanted` columns of `fitted` among `records`. They go by name alone, as keys have no order to rely on. */
function columnsFor(fitted: Fitted, records: Records, wanted: readonly Column[]): Columns {
  const names = wanted.map(({ name }) => name);
  try {
    return columnsIn(records, names);
  } catch (cause) {
    if (fitted.schema?.header || !(cause instanceof MissingColumnError)) throw cause;
    const keys = names.slice(0, 5).join(", ") + (names.length > 5 ? ", …" : "");
    throw new RangeError(`The model's columns have no names: pass rows of numbers, or use the keys ${keys}`, { cause });
  }
}

/** Points for a fitted model, and what was assumed in reading them. */
export interface ReadInputs {
  /** One row for each that was given. */
  readonly points: Tensor;
  readonly notices: readonly string[];
}

/** The caller's points or records for `fitted`. They may have gaps if it fills them. Errors call them `name`. */
export function readInputs(fitted: Fitted, x: Inputs | Records, name = "x"): ReadInputs {
  const fills = fitted.filling !== undefined;
  if (!areRecords(x, fitted.schema?.features)) {
    return { points: toInputs(x, name, fitted.units.x.scale.length, fills), notices: [] };
  }
  const schema = schemaOf(fitted);
  const table = newRecordData(columnsFor(fitted, x, schema.features), { schema, fills, keeps: "all" });
  return { points: constant(table.x.data, table.x.shape), notices: table.notices };
}

/** Those points alone. */
export function inputsFor(fitted: Fitted, x: Inputs | Records, name = "x"): Tensor {
  return readInputs(fitted, x, name).points;
}

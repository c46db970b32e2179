/** Records with their targets, as data for a model that knows its columns. */

import { checkFields } from "../../lib/check.ts";
import { newRecordData } from "../../lib/table/new_records.ts";
import type { ValueOptions } from "../../lib/table/options.ts";
import { type Columns, columnsIn, type Records } from "../../lib/table/records.ts";
import { type Schema, usedColumns } from "../../lib/table/schema.ts";
import { counted, numberedFrom } from "../../lib/table/sheet.ts";
import type { Encoding, TableData } from "../../lib/table/table_data.ts";
import { isList, isShaped, toTensor } from "../../lib/tensor/create.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { describe, isTensor } from "../../lib/tensor/tensor.ts";
import { type Data, hasOnlyDataFields, type RecordData, settle, toNoise } from "./data.ts";
import { areRecords, readInputs } from "./inputs.ts";
import type { Fitted } from "./model.ts";
import { isShards } from "./shards.ts";

/** The data that records gave, and how many they were. Its `rowNumbers` count them from 1. */
export interface RecordTable {
  readonly data: Data & Pick<TableData, "rowNumbers" | "notices">;
  readonly given: number;
}

/** Whether `value` is numbers with a shape, or a list of rows, and so cannot be one column. */
export function isMatrix(value: unknown): boolean {
  return isTensor(value) || isShaped(value) || (isList(value) && isList(value[0]));
}

/** Whether `data` is `{ x, y }` with records or columns as x. */
export function isRecordData(data: unknown, schema?: Schema): data is RecordData {
  const { x, y } = Object(data);
  return y !== undefined && areRecords(x, schema?.features);
}

/** Whether `data` is records or columns that hold the targets of `schema` too. Two of those may be called x and y. */
function holdsTargets(data: unknown, schema: Schema): data is Records {
  if (!areRecords(data, schema.features) || isShards(data as Data)) return false;
  const { x } = data as Partial<Data>;
  if (x === undefined) return true;
  if (isMatrix(x)) return false;
  const names = usedColumns(schema).map(({ name }) => name);
  const keys = Object.keys(data);
  const present = names.filter((name) => keys.includes(name));
  if (hasOnlyDataFields(data)) return present.length === names.length && present.length === keys.length;
  return present.length === names.length || present.some((name) => name !== "x" && name !== "y");
}

/** The targets of `data` as columns, one for each output, checked against the number of `rows` of x. */
export function targetColumns(data: RecordData, rows: number): ArrayLike<unknown>[] {
  checkFields("The data", data, ["x", "y", "noiseVariance"]);
  const { y } = data;
  const matrix = isMatrix(y) ? toTensor(y as number[][], "y", true) : undefined;
  const list = isList(y) ? y : [y];
  const [length = 1, outputs = 1, ...more] = matrix?.shape ?? [list.length];
  if (length !== rows || more.length > 0) {
    const found = more.length === 0 && (matrix || isList(y)) ? `has ${counted(length, "value")}` : `is ${describe(y)}`;
    throw new RangeError(`y ${found}, for ${counted(rows, "row")} of inputs: pass one target a row`);
  }
  if (!matrix) return [list];
  return Array.from({ length: outputs }, (_, p) => new Float64Array(rows).map((_, i) => matrix.data![i * outputs + p]));
}

/** How many rows `columns` have. */
export function rowsIn(columns: Columns): number {
  const [{ length }] = columns.values();
  return length;
}

/** `table`, with the `known` noise variances of those among the `given` rows that it kept. */
export function withKnownNoise(table: TableData, known: RecordData["noiseVariance"], given: number): RecordTable {
  if (known === undefined) return { data: table, given };
  const noiseVariance = takeRows(toNoise(known, [given]), table.rowNumbers.map((number) => number - 1));
  return { data: { ...table, noiseVariance }, given };
}

/** `rows` as data, if they are records, or have records as x. */
export async function recordDataBy(
  encoding: Pick<Encoding, "schema" | "fills" | "keeps">,
  rows: unknown,
  told?: ValueOptions,
): Promise<RecordTable | undefined> {
  const { schema } = encoding;
  if (!isRecordData(rows, schema)) {
    if (!holdsTargets(rows, schema)) return undefined;
    const columns = columnsIn(rows, usedColumns(schema).map(({ name }) => name));
    return { data: newRecordData(columns, encoding, told), given: rowsIn(columns) };
  }
  const data = await settle(rows);
  const { features, targets, noise } = schema;
  const inputs = columnsIn(data.x, features.map(({ name }) => name));
  const given = rowsIn(inputs);
  const outputs = targetColumns(data, given);
  if (outputs.length !== targets.length) {
    throw new RangeError(`y has ${counted(outputs.length, "column")}, and the model ${targets.length}: pass as many`);
  }
  const variances = noise && data.noiseVariance === undefined ? columnsIn(data.x, [noise.name]) : [];
  const columns = new Map([...inputs, ...targets.map(({ name }, p) => [name, outputs[p]] as const), ...variances]);
  return withKnownNoise(newRecordData(columns, encoding, told), data.noiseVariance, given);
}

/** The same for a fitted model. One that was fitted to numbers has no names for its targets, and takes y as it is. */
export async function recordDataFor(
  fitted: Fitted,
  rows: unknown,
  keeps: "all" | "complete",
): Promise<RecordTable | undefined> {
  const { schema, filling } = fitted;
  if (schema) return await recordDataBy({ schema, fills: filling !== undefined, keeps }, rows);
  if (Array.isArray(rows) && areRecords(rows)) {
    throw new TypeError("The model was fitted to numbers, and knows no columns by name: pass { x, y }");
  }
  if (!isRecordData(rows)) return undefined;
  const { points, notices } = readInputs(fitted, rows.x);
  const [given] = points.shape;
  return { data: { ...rows as Data, x: points, rowNumbers: numberedFrom(1, given), notices }, given };
}

/** Tables in memory: a list of records, one record, or an object of columns. */

import { isList } from "../tensor/create.ts";
import { describe } from "../tensor/tensor.ts";
import { decimalsOf } from "./decimals.ts";
import { type Fields, isRecord } from "./json_values.ts";
import { checkLimit } from "./limits.ts";
import { findColumn } from "./places.ts";
import { SAMPLE_ROWS } from "./rows.ts";
import { usedColumns } from "./schema.ts";
import { type Batch, cleanName, counted, numberedFrom, type Opening, quoted, type Sheet } from "./sheet.ts";
import { cellOf } from "./typed.ts";

/**
 * A list of records, one record, or an object of equally long columns. A value is a number, text, a boolean, or a date
 * as a `Date`, a Temporal object or text. A gap is null, undefined, NaN, empty text, or a key that only other records have.
 */
export type Records = Readonly<Record<string, unknown>> | (object & { readonly then?: never });

/** The names of the columns of `Table`, as far as its type shows them. */
export type RecordKey<Table> = Table extends readonly (infer Row)[] ? RecordKey<Row>
  : [keyof Table & string] extends [never] ? string
  : keyof Table & string;

/** Equally long lists of values, by name. */
export type Columns = ReadonlyMap<string, ArrayLike<unknown>>;

/** A sheet whose rows are all at hand. */
export interface MemorySheet extends Sheet {
  readonly batches: readonly [Batch];
}

/** The columns of `records`: all of them, or those that are `wanted`, under those names. */
export function columnsIn(records: unknown, wanted?: readonly string[]): Columns {
  const rows = Array.isArray(records) ? records : [records];
  checkRecords(rows, Array.isArray(records));
  const keys = wanted ? keysCalled(wanted, rows) : keysOf(rows);
  const names = wanted ?? keys;
  if (rows !== records && keys.some((key) => isList(rows[0][key]))) {
    return checkedColumns(new Map(keys.map((key, j) => [names[j], rows[0][key]])));
  }
  checkLimit("cells", rows.length * keys.length);
  return new Map(keys.map((key, j) => [names[j], rows.map((row) => Object.hasOwn(row, key) ? row[key] : undefined)]));
}

function checkRecords(rows: readonly unknown[], areListed: boolean): asserts rows is Fields[] {
  if (rows.length === 0) throw new RangeError("The list of records is empty: pass at least one");
  const odd = rows.findIndex((row) => !isRecord(row) || isList(row));
  if (odd < 0) return;
  throw new TypeError(
    areListed
      ? `Row ${odd + 1} is ${describe(rows[odd])}: pass a list of records, or an object of columns`
      : `The data is ${describe(rows[0])}: pass a list of records, or an object of columns`,
  );
}

/** Every key of `rows`, in the order that they first occur. */
function keysOf(rows: readonly Fields[]): string[] {
  const keys = new Set<string>();
  for (const row of rows) {
    for (const key of Object.keys(row)) keys.add(key);
    checkLimit("columns", keys.size);
  }
  if (keys.size > 0) return [...keys];
  if (rows[0] instanceof Promise) throw new TypeError("The data is a promise: await it");
  throw new RangeError("The data has no columns: pass a list of records with keys, or an object of columns");
}

/** The key that stands for each of `names`. As in a file, it may differ in case and spacing. */
function keysCalled(names: readonly string[], rows: readonly Fields[]): readonly string[] {
  if (names.every((name) => Object.hasOwn(rows[0], name))) return names;
  const keys = keysOf(rows);
  const sheet = { names: keys.map(cleanName), header: true };
  return names.map((name) => keys[findColumn(sheet, name, false)]);
}

/** `columns`, once all are known to be lists of one length. */
export function checkedColumns(columns: ReadonlyMap<string, unknown>): Columns {
  const [first, { length }] = [...columns].find(([, values]) => isList(values)) as [string, ArrayLike<unknown>];
  for (const [name, values] of columns) {
    if (isList(values) && values.length === length) continue;
    const found = isList(values) ? `has ${counted(values.length, "value")}` : `is ${describe(values)}`;
    throw new RangeError(
      `The column ${quoted(name)} ${found}, and ${quoted(first)} has ${
        counted(length, "value")
      }: make them equal lists`,
    );
  }
  if (length === 0) throw new RangeError("The columns are empty: pass at least one row");
  return columns as Columns;
}

/** The decimal marks of numbers that are given as text. */
function marksOf(
  lists: readonly ArrayLike<unknown>[],
  sheet: Pick<Sheet, "names" | "header" | "notices">,
  options: Opening,
): Pick<Sheet, "decimals" | "knownDecimals"> {
  const { schema, decimal } = options;
  const length = Math.min(lists[0].length, SAMPLE_ROWS);
  const hasComma = (list: ArrayLike<unknown>): boolean => {
    for (let row = 0; row < length; row++) {
      const value = list[row];
      if (typeof value === "string" && value.includes(",")) return true;
    }
    return false;
  };
  if (schema && !usedColumns(schema).some((column) => column.decimal === ",") && !lists.some(hasComma)) {
    return { decimals: lists.map(() => decimal ?? ".") };
  }
  // A number that is no text says nothing of how new rows write theirs.
  const textOf = (value: unknown): string => schema && typeof value !== "string" ? "" : cellOf(value);
  const sample = Array.from({ length }, (_, row) => lists.map((list) => textOf(list[row])));
  return decimalsOf(sample, sheet, options, ".");
}

/** Columns are turned into so many rows at a time, which stay in the cache. */
const CACHED_ROWS = 256;

/** The sheet of `columns`. Its rows are numbered from 1, and numbers are never read again from text. */
export function sheetOfColumns(columns: Columns, options: Opening): MemorySheet {
  const lists = [...columns.values()];
  const [{ length: rows }] = lists;
  checkLimit("cells", rows * lists.length);
  const numbers = new Float64Array(rows * lists.length);
  for (let first = 0; first < rows; first += CACHED_ROWS) {
    const end = Math.min(rows, first + CACHED_ROWS);
    for (const [j, list] of lists.entries()) {
      for (let row = first, at = first * lists.length + j; row < end; row++, at += lists.length) {
        const value = list[row];
        numbers[at] = typeof value === "number" ? value : NaN;
      }
    }
  }
  const cell = (row: number, column: number): string => cellOf(lists[column][row]);
  const sheet = { names: [...columns.keys()].map(cleanName), header: true, notices: [] };
  return {
    ...sheet,
    ...marksOf(lists, sheet, options),
    // Only where a column is known to hold dates can a count of milliseconds be told from any other number.
    milliseconds: options.schema !== undefined,
    batches: [{ rows, rowNumbers: numberedFrom(1, rows), numbers, cell }],
  };
}

/** From a table to the data of a model. */

import { checkChoice, checkOptions } from "../check.ts";
import { Cells } from "./cells.ts";
import { type Choice, schemaFor } from "./choose.ts";
import { withStyle } from "./columns.ts";
import { withGroup, withTime } from "./groups.ts";
import { openSheet } from "./open.ts";
import { checkColumnLists, COLUMN_LISTS, READ_OPTIONS } from "./options.ts";
import { findColumn, placesOf } from "./places.ts";
import { explain, filledNotice, Remarks } from "./remarks.ts";
import type { Column, Schema } from "./schema.ts";
import { counted, type ReadOptions, type Sheet, type Source } from "./sheet.ts";

/** Options of {@linkcode readTable}. Give `target` for training data, or a fitted model's `schema` for test data. */
export interface TableOptions extends ReadOptions {
  /** The column to predict, or several. A number counts from 1. */
  readonly target?: string | number | readonly (string | number)[];
  /** The inputs. Default: all other columns of numbers, dates or categories. */
  readonly features?: readonly (string | number)[];
  /** Columns that are categories, whatever they hold. A target among them is classes, as text. */
  readonly categories?: readonly (string | number)[];
  /** Columns that are no inputs. */
  readonly ignore?: readonly (string | number)[];
  /** The input that says which rows belong together. Default: an identifier that repeats, such as `patient_id`. */
  readonly group?: string | number;
  /** The input that holds each row's time. A fit is then checked on the last period. */
  readonly time?: string | number;
  /** The column that holds the variance of each row's noise. */
  readonly noise?: string | number;
  /** Reads the columns as they were read for an earlier table. */
  readonly schema?: Schema;
  /**
   * What becomes of a row with a gap or an unseen category among its inputs. `"drop"` leaves it out. `"fill"` keeps it,
   * with NaN there, for `auto` or for `fit` with the same option. Default: `"drop"`, unless the `schema` was read otherwise.
   */
  readonly gaps?: "fill" | "drop";
}

/** Row-major numbers with their shape. */
export interface Matrix {
  /** Rows, then columns if there can be several. */
  readonly shape: readonly number[];
  /** The numbers. */
  readonly data: Float64Array;
}

/** A table as `fit` and `score` take it. */
export interface TableData {
  /** The inputs of the rows that are kept. */
  readonly x: Matrix;
  /** Their targets: classes if the column is text. With several targets, NaN marks a gap. */
  readonly y: Matrix | readonly string[];
  /** Their noise variances, if a column was named. */
  readonly noiseVariance?: Float64Array;
  /** How the columns were read. `fit` keeps it in the model. */
  readonly schema: Schema;
  /**
   * Where each of the rows is in the file, as errors count them too: its row in a spreadsheet, with the header and any
   * titles counted, or in JSON and Parquet its place among the records, from 1.
   */
  readonly rowNumbers: Uint32Array;
  /** How many rows were left out for a gap or an unseen category. */
  readonly dropped: number;
  /** What was left out or assumed, and why. */
  readonly notices: readonly string[];
}

/** Reads delimited text, JSON, JSON Lines, ARFF, Parquet or .xlsx, compressed or not. What is ambiguous is refused, not guessed. */
export async function readTable(source: Source, options: TableOptions): Promise<TableData> {
  checkOptions("readTable", options, [
    "target",
    "features",
    "noise",
    "group",
    "time",
    "schema",
    "gaps",
    ...COLUMN_LISTS,
    ...READ_OPTIONS,
  ]);
  checkColumnLists(options);
  if (options.gaps !== undefined) checkChoice("gaps", options.gaps, ["fill", "drop"]);
  if ((options.target === undefined) === (options.schema === undefined)) {
    throw new TypeError("readTable() needs either a target or a schema");
  }
  if (options.schema && (options.group ?? options.time) !== undefined) {
    throw new TypeError("group and time are for a training table, and a schema has them already: leave them out");
  }
  const sheet = await openSheet(source, options);
  const table = await tableOf(sheet, { ...options, group: options.group ?? true });
  if (options.schema) return table;
  const [group, time] = [options.group, options.time].map((name) =>
    name === undefined ? name : findColumn(sheet, `${name}`, true)
  );
  const schema = withGroup(table.schema, table.x, group, sheet.notices);
  return { ...table, schema: time === undefined ? schema : withTime(schema, table.x, time) };
}

/** All the rows of `sheet`. If it is only `part` of a table, it may have none that are complete. */
export async function tableOf(
  sheet: Sheet,
  options: Omit<TableOptions, "group"> & Pick<Choice, "group">,
  part = false,
): Promise<TableData> {
  const missing = [...new Set([...options.schema?.missing ?? [], ...options.missing ?? []])];
  const cells = new Cells(sheet, missing);
  for await (const batch of sheet.batches) cells.add(batch);
  if (cells.rows === 0) throw new RangeError("The table has no rows: it needs some below its header");
  const schema = options.schema ?? schemaFor(cells, options);

  const { features, targets, noise } = schema;
  const all = [...features, ...targets, ...noise ? [noise] : []];
  const places = options.schema ? placesOf(sheet, schema, all) : all.map(({ position }) => position);
  const columns = options.schema ? all.map((column, j) => withStyle(column, cells, places[j], options)) : all;
  const count = features.length;
  const empty = cells.emptyRows();
  const remarks = new Remarks();
  remarks.addNumbers(columns, cells, places);
  const rest = cells.encode(columns.slice(count), places.slice(count), false);
  const x = cells.encode(columns.slice(0, count), places.slice(0, count), true, true);

  remarks.addDates(columns.slice(0, count), x.data, x.widths);
  remarks.addDates(columns.slice(count), rest.data, rest.widths);
  sheet.notices.push(...remarks.notices());

  // Complete rows move up in place, so that a large table is not copied again.
  const width = x.data.length / cells.rows;
  const others = all.length - count;
  const y = new Float64Array(cells.rows * targets.length);
  const variances = new Float64Array(noise ? cells.rows : 0);
  const rowNumbers = cells.rowNumbers();
  let kept = 0;
  const whole = [...x.gaps, ...x.unseen].every((count) => count === 0);
  const fills = (options.gaps ?? schema.gaps) === "fill";
  for (let row = 0; row < cells.rows; row++) {
    let complete = !noise || !Number.isNaN(variances[kept] = rest.data[(row + 1) * others - 1]), seen = false;
    for (let j = 0; j < width && (!whole || kept < row); j++) {
      x.data[kept * width + j] = x.data[row * width + j];
      complete &&= fills || !Number.isNaN(x.data[kept * width + j]);
    }
    for (let p = 0; p < targets.length; p++) {
      if (!Number.isNaN(y[kept * targets.length + p] = rest.data[row * others + p])) seen = true;
    }
    if (complete && seen) rowNumbers[kept++] = rowNumbers[row];
  }
  const dropped = cells.rows - kept - empty;
  const gaps = [...x.gaps, ...rest.gaps].map((own) => own - empty);
  const unseen = [...x.unseen, ...rest.unseen];
  const from = fills ? count : 0;
  const reasons = explain(all.slice(from), gaps.slice(from), unseen.slice(from));
  const amongInputs = explain(features, gaps, unseen);
  if (kept === 0 && !part) {
    const remedy = fills ? "choose another target" : "choose the inputs with --features, or pass --gaps fill";
    throw new RangeError(`No row has a value in every column used (${reasons}): ${remedy}`);
  }
  if (empty > 0) sheet.notices.push(`Skipped ${counted(empty, "empty row")}.`);
  if (dropped > 0) {
    const remedy = amongInputs && !fills ? " To keep rows with gaps in their inputs, fit with --gaps fill." : "";
    const share = `${dropped.toLocaleString("en-US")} of ${counted(kept + dropped, "row")}`;
    sheet.notices.push(`Left out ${share}: ${reasons}.${remedy}`);
  }
  const filled = fills && amongInputs && filledAmong(features, x, kept);
  if (filled) sheet.notices.push(filledNotice(filled));

  const [{ levels }] = targets;
  return {
    x: { shape: [kept, width], data: x.data.subarray(0, kept * width) },
    y: levels
      ? Array.from(y.subarray(0, kept), (k) => levels[k])
      : { shape: targets.length > 1 ? [kept, targets.length] : [kept], data: y.subarray(0, kept * targets.length) },
    ...noise && { noiseVariance: variances.subarray(0, kept) },
    schema,
    rowNumbers: rowNumbers.subarray(0, kept),
    dropped,
    notices: sheet.notices,
  };
}

/** The gaps and unseen categories in the first `kept` rows of x. Those in rows that had no target do not count. */
function filledAmong(features: readonly Column[], x: ReturnType<Cells["encode"]>, kept: number): string {
  const width = x.widths.reduce((a, b) => a + b);
  let first = 0;
  const open = x.widths.map((own) => {
    let count = 0;
    for (let row = 0; row < kept; row++) count += Number(Number.isNaN(x.data[row * width + first]));
    first += own;
    return count;
  });
  const unseen = open.map((count, j) => Math.min(count, x.unseen[j]));
  return explain(features, open.map((count, j) => count - unseen[j]), unseen);
}

/** From a table to the data of a model. */

import { checkOptions } from "../check.ts";
import { Cells } from "./cells.ts";
import { examine, findColumn, placesOf } from "./columns.ts";
import { openSheet } from "./open.ts";
import type { Column, Schema } from "./schema.ts";
import { type Batch, counted, quoted, type ReadOptions, type Sheet, type Source } from "./sheet.ts";

/** Options of {@linkcode readTable}. Give `target` for training data, or a fitted model's `schema` for test data. */
export interface TableOptions extends ReadOptions {
  /** The column to predict, or several. A number counts from 1. */
  readonly target?: string | number | readonly (string | number)[];
  /** The inputs. Default: all other columns of numbers, dates or categories. */
  readonly features?: readonly (string | number)[];
  /** The column that holds the variance of each row's noise. */
  readonly noise?: string | number;
  /** Reads the columns as they were read for an earlier table. */
  readonly schema?: Schema;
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
  /** The inputs of the rows that are complete. */
  readonly x: Matrix;
  /** Their targets: classes if the column is text. With several targets, NaN marks a gap. */
  readonly y: Matrix | readonly string[];
  /** Their noise variances, if a column was named. */
  readonly noiseVariance?: Float64Array;
  /** How the columns were read. `fit` keeps it in the model. */
  readonly schema: Schema;
  /** How many rows were left out for a gap or an unseen category. */
  readonly dropped: number;
  /** What was left out or assumed, and why. */
  readonly notices: readonly string[];
}

export const READ_OPTIONS = ["missing", "delimiter", "decimal", "dateOrder", "header", "encoding", "sheet"];

/** Reads delimited text, JSON, JSON Lines, Parquet or .xlsx, gzipped or not. What is ambiguous is refused, not guessed. */
export async function readTable(source: Source, options: TableOptions): Promise<TableData> {
  checkOptions("readTable", options, ["target", "features", "noise", "schema", ...READ_OPTIONS]);
  if ((options.target === undefined) === (options.schema === undefined)) {
    throw new TypeError("readTable() needs either a target or a schema");
  }
  return tableOf(await openSheet(source, options), options);
}

/** All the rows of `sheet`. If it is only `part` of a table, it may have none that are complete. */
export async function tableOf(sheet: Sheet, options: TableOptions, part = false): Promise<TableData> {
  const missing = [...new Set([...options.schema?.missing ?? [], ...options.missing ?? []])];
  const cells = new Cells(sheet, missing);
  for await (const batch of sheet.batches) cells.add(batch);
  if (cells.rows === 0) throw new RangeError("The table has no rows: it needs some below its header");
  const schema = options.schema ??
    { ...chooseColumns(sheet, cells, options), width: sheet.names.length, header: sheet.header, missing };

  const { features, targets, noise } = schema;
  const all = [...features, ...targets, ...noise ? [noise] : []];
  const places = options.schema ? placesOf(sheet, schema, all) : all.map(({ position }) => position);
  const columns = all.map((column, j) => withDateOrder(column, cells, places[j], options));
  const count = features.length;
  const [empty, rest] = [cells.emptyRows(), cells.encode(columns.slice(count), places.slice(count), false)];
  const x = cells.encode(columns.slice(0, count), places.slice(0, count), true, true);

  // Complete rows move up in place, so that a large table is not copied again.
  const [width, others] = [x.data.length / cells.rows, all.length - count];
  const [y, variances] = [new Float64Array(cells.rows * targets.length), new Float64Array(noise ? cells.rows : 0)];
  let kept = 0;
  const whole = [...x.gaps, ...x.unseen].every((count) => count === 0);
  for (let row = 0; row < cells.rows; row++) {
    let complete = !noise || !Number.isNaN(variances[kept] = rest.data[(row + 1) * others - 1]), seen = false;
    for (let j = 0; j < width && (!whole || kept < row); j++) {
      complete &&= !Number.isNaN(x.data[kept * width + j] = x.data[row * width + j]);
    }
    for (let p = 0; p < targets.length; p++) {
      if (!Number.isNaN(y[kept * targets.length + p] = rest.data[row * others + p])) seen = true;
    }
    if (complete && seen) kept++;
  }
  const dropped = cells.rows - kept - empty;
  const reasons = explain(all, [...x.gaps, ...rest.gaps].map((gaps) => gaps - empty), [...x.unseen, ...rest.unseen]);
  if (kept === 0 && !part) {
    throw new RangeError(`No row has a value in every column used (${reasons}): choose the inputs with --features`);
  }
  if (empty > 0) sheet.notices.push(`Skipped ${counted(empty, "empty row")}.`);
  if (dropped > 0) {
    sheet.notices.push(`Left out ${dropped.toLocaleString("en-US")} of ${counted(kept + dropped, "row")}: ${reasons}.`);
  }

  const [{ levels }] = targets;
  return {
    x: { shape: [kept, width], data: x.data.subarray(0, kept * width) },
    y: levels
      ? Array.from(y.subarray(0, kept), (k) => levels[k])
      : { shape: targets.length > 1 ? [kept, targets.length] : [kept], data: y.subarray(0, kept * targets.length) },
    ...noise && { noiseVariance: variances.subarray(0, kept) },
    schema,
    dropped,
    notices: sheet.notices,
  };
}

function withDateOrder(column: Column, cells: Cells, place: number, options: ReadOptions): Column {
  return column.kind === "date"
    ? { ...column, dateOrder: cells.dateOrder(place, options.dateOrder, column.dateOrder) }
    : column;
}

/** Which columns have gaps or unseen categories, and how many. */
function explain(columns: readonly Column[], gaps: readonly number[], unseen: readonly number[]): string {
  const reasons = columns.flatMap(({ name }, j) => [
    ...gaps[j] > 0 ? [`${counted(gaps[j], "gap")} in ${quoted(name)}`] : [],
    ...unseen[j] > 0 ? [`${counted(unseen[j], "value")} of ${quoted(name)} not seen in training`] : [],
  ]);
  return reasons.slice(0, 8).join(", ") + (reasons.length > 8 ? ", and more" : "");
}

function chooseColumns(
  sheet: Sheet,
  cells: Cells,
  options: TableOptions,
): Pick<Schema, "features" | "targets" | "noise"> {
  const named = (given: string | number): Column => {
    const found = examine(sheet, cells, findColumn(sheet, `${given}`, true), true, options);
    if (typeof found === "string") {
      throw new RangeError(`The column ${quoted(`${given}`)} cannot be used, as ${found}: choose another`);
    }
    return found;
  };
  // A name with a comma in it reaches here in pieces, when it comes from a command line.
  const listed = (given: readonly (string | number)[]): Column[] => {
    const length = given.findLastIndex((_, i) => sheet.names.includes(given.slice(0, i + 1).join().trim())) + 1 || 1;
    return given.length === 0 ? [] : [named(given.slice(0, length).join()), ...listed(given.slice(length))];
  };
  const [targets, noise] = [
    listed([options.target!].flat()),
    options.noise === undefined ? undefined : named(options.noise),
  ];
  const taken = [...targets, ...noise ? [noise] : []];
  const words = taken.find(({ kind }, j) => kind === "category" && (j > 0 || targets.length > 1));
  if (words) {
    throw new RangeError(
      `The column ${quoted(words.name)} is text: several targets, and noise variances, must be numbers`,
    );
  }

  const rows = cells.rows - cells.emptyRows();
  const features = options.features ? listed(options.features) : sheet.names.flatMap((name, j) => {
    if (taken.some(({ position }) => position === j)) return [];
    const present = [...cells.contents[j].texts.values()].reduce(
      (total, { count }) => total + count,
      cells.contents[j].numbers,
    );
    const found = present > 0 && 2 * present < rows
      ? `${rows - present} of its ${rows} values are missing`
      : examine(sheet, cells, j, false, options);
    if (typeof found !== "string") return [name ? { ...found, position: findColumn(sheet, name, false) } : found];
    if (name || present > 0) sheet.notices.push(`Left out the column ${quoted(name || `${j + 1}`)}: ${found}.`);
    return [];
  });
  const twice = [...features, ...taken].find(({ position }, j, all) =>
    all.findIndex((other) => other.position === position) < j
  );
  if (twice) {
    throw new RangeError(
      `The column ${quoted(twice.name)} is named twice, among the targets and the features: name it once`,
    );
  }
  if (features.length === 0) {
    throw new RangeError(
      `There is no usable column besides the target. ${
        sheet.notices.join(" ")
      } Add an input, or name one with --features`,
    );
  }
  for (const { name, kind, levels } of features) {
    if (kind !== "number") {
      sheet.notices.push(
        `Read the column ${quoted(name)} as ${levels ? `categories, ${levels.length} of them` : "dates, in days"}.`,
      );
    }
  }
  return { features, targets, ...noise && { noise } };
}

/** Some rows of a table, and their inputs. A row with a gap or an unseen category has a NaN. */
export interface InputBatch {
  readonly batch: Batch;
  readonly x: Matrix;
}

/**
 * The inputs of `sheet` a batch at a time, so that a table of any length fits. Its notices say which rows have none.
 * The columns `extra` come after the inputs, and may have gaps.
 */
export async function* inputBatches(
  sheet: Sheet,
  schema: Schema,
  options: ReadOptions,
  extra: readonly Column[] = [],
): AsyncGenerator<InputBatch> {
  let columns = [...schema.features, ...extra];
  const [places, missing] = [placesOf(sheet, schema, columns), [...schema.missing, ...options.missing ?? []]];
  let [gaps, unseen, before] = [columns.map(() => 0), columns.map(() => 0), 0];
  for await (const batch of sheet.batches) {
    if (batch.rows === 0) continue;
    const cells = new Cells(sheet, missing, before);
    cells.add(batch);
    // The first rows settle the order of dates, and later ones must keep to it.
    columns = columns.map((column, j) =>
      before > 0 && column.dateOrder ? column : withDateOrder(column, cells, places[j], options)
    );
    const { data, ...found } = cells.encode(columns, places, true);
    [gaps, unseen, before] = [
      gaps.map((count, j) => count + found.gaps[j]),
      unseen.map((count, j) => count + found.unseen[j]),
      before + batch.rows,
    ];
    yield { batch, x: { shape: [batch.rows, data.length / batch.rows], data } };
  }
  const reasons = explain(schema.features, gaps, unseen);
  if (reasons) sheet.notices.push(`Some rows have no prediction: ${reasons}.`);
}

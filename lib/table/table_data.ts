/** From a table's cells and its schema to the data of a model. */

import type { Cells } from "./cells.ts";
import type { ColumnReading } from "./decoder.ts";
import { explain, filledNotice, Remarks, unansweredNotice } from "./remarks.ts";
import type { Column, Schema } from "./schema.ts";
import { counted } from "./sheet.ts";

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
  /** Set for new rows that have no targets. All of them are then kept, and y is NaN. */
  readonly unlabeled?: true;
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

/** How the cells of one table are encoded. */
export interface Encoding {
  readonly schema: Schema;
  /** The schema's columns as this table writes them: all that are used, or only the inputs. */
  readonly columns: readonly ColumnReading[];
  /** Where they are among the cells. */
  readonly places: readonly number[];
  /** Whether the model fills gaps in its inputs. */
  readonly fills: boolean;
  /** Which rows are kept: all, the complete ones, or those in a part of a table, which may have none. */
  readonly keeps: "all" | "complete" | "complete, if any";
  readonly remarks?: Remarks;
}

/** The data in `cells`, which are given up. */
export function tableData(cells: Cells, encoding: Encoding): TableData {
  const { schema, columns, places, fills, keeps, remarks = new Remarks() } = encoding;
  const { notices } = cells.sheet;
  const { features } = schema;
  const count = features.length;
  const others = columns.length - count;
  const targets = others > 0 ? schema.targets.length : 0;
  const hasNoise = others > targets;
  const empty = keeps === "all" ? 0 : cells.emptyRows();
  remarks.addNumbers(columns, cells, places);
  const rest = cells.encode(columns.slice(count), places.slice(count), false);
  const x = cells.encode(columns.slice(0, count), places.slice(0, count), true, keeps !== "all");

  remarks.addDates(columns.slice(0, count), x.data, x.widths);
  remarks.addDates(columns.slice(count), rest.data, rest.widths);
  notices.push(...remarks.notices());

  // Complete rows move up in place, so that a large table is not copied again.
  const width = x.data.length / cells.rows;
  const y = new Float64Array(cells.rows * schema.targets.length).fill(NaN);
  const variances = new Float64Array(hasNoise ? cells.rows : 0);
  const rowNumbers = cells.rowNumbers();
  let kept = 0;
  const whole = [...x.gaps, ...x.unseen].every((count) => count === 0);
  for (let row = 0; row < cells.rows; row++) {
    let complete = !hasNoise || !Number.isNaN(variances[kept] = rest.data[(row + 1) * others - 1]), seen = false;
    for (let j = 0; j < width && (!whole || kept < row); j++) {
      x.data[kept * width + j] = x.data[row * width + j];
      complete &&= fills || !Number.isNaN(x.data[kept * width + j]);
    }
    for (let p = 0; p < targets; p++) {
      if (!Number.isNaN(y[kept * targets + p] = rest.data[row * others + p])) seen = true;
    }
    if (keeps === "all" || (complete && seen)) rowNumbers[kept++] = rowNumbers[row];
  }
  const dropped = cells.rows - kept - empty;
  const gaps = [...x.gaps, ...rest.gaps].map((own) => own - empty);
  const unseen = [...x.unseen, ...rest.unseen];
  const from = fills ? count : 0;
  const reasons = explain(columns.slice(from), gaps.slice(from), unseen.slice(from));
  const amongInputs = explain(features, gaps, unseen);
  if (kept === 0 && keeps === "complete") {
    const remedy = fills ? "choose another target" : "choose the inputs with --features, or pass --gaps fill";
    throw new RangeError(`No row has a value in every column used (${reasons}): ${remedy}`);
  }
  if (empty > 0) notices.push(`Skipped ${counted(empty, "empty row")}.`);
  if (dropped > 0) {
    const remedy = amongInputs && !fills ? " To keep rows with gaps in their inputs, fit with --gaps fill." : "";
    const share = `${dropped.toLocaleString("en-US")} of ${counted(kept + dropped, "row")}`;
    notices.push(`Left out ${share}: ${reasons}.${remedy}`);
  }
  const filled = fills && amongInputs && filledAmong(features, x, kept);
  if (filled) notices.push(filledNotice(filled));
  if (keeps === "all" && amongInputs && !fills) notices.push(unansweredNotice(amongInputs));

  const [{ levels }] = schema.targets;
  const { length: outputs } = schema.targets;
  return {
    x: { shape: [kept, width], data: x.data.subarray(0, kept * width) },
    y: levels && targets > 0
      ? Array.from(y.subarray(0, kept), (k) => levels[k])
      : { shape: outputs > 1 ? [kept, outputs] : [kept], data: y.subarray(0, kept * outputs) },
    ...targets === 0 && { unlabeled: true },
    ...hasNoise && { noiseVariance: variances.subarray(0, kept) },
    schema,
    rowNumbers: rowNumbers.subarray(0, kept),
    dropped,
    notices,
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

/** Sheets of values that a format has typed already. */

import { checkLimit } from "./limits.ts";
import { timesPowerOfTen } from "./numbers.ts";
import { type Batch, cleanName, numberedFrom, type ReadOptions, type Sheet } from "./sheet.ts";

/** A number that its format shows as a percentage. */
export class Percentage {
  readonly fraction: number;

  constructor(fraction: number) {
    this.fraction = fraction;
  }
}

/** What an object gives JSON in its place. Those of Temporal and other date libraries give ISO 8601. */
function jsonOf(value: unknown): unknown {
  const { toJSON } = Object(value);
  return typeof toJSON === "function" ? toJSON.call(value) : undefined;
}

/** Whether `value` is an object that is one cell, as a date is. */
export function standsForText(value: unknown): boolean {
  return value instanceof Date || typeof jsonOf(value) === "string";
}

/** The text of a typed value. */
export function cellOf(value: unknown): string {
  if (value instanceof Percentage) return `${timesPowerOfTen(value.fraction, 2)}%`;
  if (value instanceof Date) {
    return Number.isNaN(value.getTime()) ? "" : value.toISOString().replace("T00:00:00.000Z", "");
  }
  if (typeof value !== "object" || value === null) return String(value ?? "");
  const text = jsonOf(value);
  if (typeof text === "string") return text;
  return JSON.stringify(value, (_, part) => typeof part === "bigint" ? `${part}` : part);
}

/** Numbers are never read again from text. */
export function typedBatch(
  rows: readonly (readonly unknown[])[],
  width: number,
  rowNumbers: Uint32Array = numberedFrom(1, rows.length),
): Batch {
  checkLimit("cells", rows.length * width);
  const numbers = new Float64Array(rows.length * width).fill(NaN);
  rows.forEach((row, i) =>
    row.forEach((value, j) => j < width && typeof value === "number" && (numbers[i * width + j] = value))
  );
  return { rows: rows.length, rowNumbers, numbers, cell: (row, column) => cellOf(rows[row][column]) };
}

export function namedSheet(names: readonly unknown[], batches: Sheet["batches"], options: ReadOptions = {}): Sheet {
  if (names.length === 0) throw new RangeError("The file has no columns: it needs rows of data");
  checkLimit("columns", names.length);
  return {
    names: names.map((name) => cleanName(cellOf(name))),
    header: true,
    decimals: names.map(() => options.decimal ?? "."),
    batches,
    notices: [],
  };
}

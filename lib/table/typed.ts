/** Sheets of values that a format has typed already. */

import { Layout, SAMPLE_ROWS } from "./layout.ts";
import { checkLimit } from "./limits.ts";
import { timesPowerOfTen } from "./numbers.ts";
import { type Batch, cleanName, numberedFrom, type Opening, type ReadOptions, type Sheet } from "./sheet.ts";

/** A number that its format shows as a percentage. */
export class Percentage {
  readonly fraction: number;

  constructor(fraction: number) {
    this.fraction = fraction;
  }
}

/** The text of a typed value. */
export function cellOf(value: unknown): string {
  if (value instanceof Percentage) return `${timesPowerOfTen(value.fraction, 2)}%`;
  if (value instanceof Date) {
    return Number.isNaN(value.getTime()) ? "" : value.toISOString().replace("T00:00:00.000Z", "");
  }
  return typeof value === "object"
    ? value ? JSON.stringify(value, (_, part) => typeof part === "bigint" ? `${part}` : part) : ""
    : `${value ?? ""}`;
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

/** Rows among which the header has still to be found. */
export function gridSheet(grid: readonly (readonly unknown[])[], options: Opening, notices: string[]): Sheet {
  const rows = grid.map((row) => row.map(cellOf));
  const layout = new Layout(rows.slice(0, SAMPLE_ROWS), options, notices, { fallback: "." });
  const kept = layout.sort(rows.slice(layout.start));
  const rowNumbers = Uint32Array.from(kept, ({ number }) => number);
  layout.finish();
  return {
    ...layout,
    batches: [typedBatch(kept.map(({ number }) => grid[number - 1]), layout.names.length, rowNumbers)],
  };
}

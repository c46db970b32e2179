/** How a model's column is written in another table. */

import type { Cells } from "./cells.ts";
import { withDateStyle } from "./dates/column.ts";
import type { ColumnReading } from "./decoder.ts";
import { withNumberStyle } from "./quantities.ts";
import type { Opening } from "./sheet.ts";

/** A model's `column` as it is read at `place` in another table. */
export function withStyle(column: ColumnReading, cells: Cells, place: number, options: Opening): ColumnReading {
  if (column.hashed) return column;
  return column.kind === "number"
    ? withNumberStyle(column, cells, place, options)
    : withDateStyle(column, cells, place, options.dateOrder);
}

/** The cells of a table of series, and which series each row belongs to. */

import { normalized, unguarded } from "../../lib/table/cell_text.ts";
import { Cells } from "../../lib/table/cells.ts";
import { wholeNames } from "../../lib/table/choose.ts";
import { openTable } from "../../lib/table/open.ts";
import { findColumn } from "../../lib/table/places.ts";
import type { Opening, Sheet, Source } from "../../lib/table/sheet.ts";

/** A cell of a table in memory. */
export type Cell = string | number | boolean | Date | null | undefined;

/** A file as `readTable` takes it, or a list of rows, or an object of columns. */
export type SeriesSource =
  | Source
  | readonly Readonly<Record<string, Cell>>[]
  | Readonly<Record<string, ArrayLike<Cell>>>;

export interface Grouped {
  readonly cells: Cells;
  /** The places of the columns that name the series. */
  readonly by: readonly number[];
  /** The rows of each series, by the JSON of its names, in the order that they first occur. */
  readonly groups: ReadonlyMap<string, Int32Array>;
}

/** Reads all of `source`. Names of series stay as they were written, so that 007 is not 7. */
export async function readGrouped(
  source: SeriesSource,
  named: (sheet: Sheet) => readonly (string | number)[],
  options: Opening,
): Promise<Grouped> {
  const sheet = await openTable(source, options);
  const by = wholeNames(named(sheet), sheet.names).map((name) => findColumn(sheet, name, true));
  const cells = new Cells(sheet, options.missing ?? []);
  const rows = new Map<string, number[]>();
  for await (const batch of sheet.batches) {
    for (let row = 0; row < batch.rows; row++) {
      const key = JSON.stringify(by.map((column) => normalized(unguarded(batch.cell(row, column).trim()))));
      if (!rows.get(key)?.push(cells.rows + row)) rows.set(key, [cells.rows + row]);
    }
    cells.add(batch);
  }
  if (cells.rows === 0) throw new RangeError("The table has no rows: it needs some below its header");
  return { cells, by, groups: new Map(Array.from(rows, ([key, members]) => [key, Int32Array.from(members)])) };
}

/** The name of a series in messages and titles. */
export function labelOf(key: readonly string[]): string {
  return key.map((part) => part || "(blank)").join(", ");
}

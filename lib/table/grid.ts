/** Typed values in a grid, as a worksheet has them. */

import { Layout } from "./layout.ts";
import { SAMPLE_ROWS } from "./rows.ts";
import type { Opening, Sheet } from "./sheet.ts";
import { cellOf, typedBatch } from "./typed.ts";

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

/** Writing CSV that is safe in a spreadsheet, and that reads back. */

import Papa from "papaparse";
import { numberIn } from "./numbers.ts";

// @ts-types="@types/papaparse"

/** A cell that a spreadsheet would run as a formula gets an apostrophe before it. A number runs nothing. */
function guarded(cell: string | number): string | number {
  if (typeof cell === "number" || !/^(\s*[-+=@]|[\t\r])/.test(cell)) return cell;
  const isNumber = !Number.isNaN(numberIn(cell.trim(), ".")) || !Number.isNaN(numberIn(cell.trim(), ","));
  return isNumber && !/^[\t\r]/.test(cell) ? cell : `'${cell}`;
}

/** CSV lines. */
export function writeRows(rows: readonly (readonly (string | number)[])[], delimiter = ","): string {
  return rows.length === 0
    ? ""
    : Papa.unparse(rows.map((row) => row.map(guarded)), { newline: "\n", delimiter }) + "\n";
}

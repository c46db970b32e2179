/** Reading and writing delimited text. */

// @ts-types="@types/papaparse"
import Papa from "papaparse";

/** Rows of cells under named columns. */
export interface Table {
  readonly names: readonly string[];
  /** Whether the names came from the file. Otherwise they are the columns' numbers, from 1. */
  readonly header: boolean;
  readonly rows: readonly (readonly string[])[];
}

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** The number in a cell, or NaN. */
export function numberIn(cell: string): number {
  return NUMBER.test(cell.trim()) ? Number(cell) : NaN;
}

/** The table in the bytes of a CSV file, gzipped or not. */
export async function readTable(bytes: Uint8Array<ArrayBuffer>): Promise<Table> {
  const stream = new Blob([bytes]).stream();
  const gzipped = bytes[0] === 0x1f && bytes[1] === 0x8b;
  const text = await new Response(gzipped ? stream.pipeThrough(new DecompressionStream("gzip")) : stream).text();
  const { data, errors } = Papa.parse<string[]>(text, { skipEmptyLines: "greedy" });
  const quoting = errors.find(({ type }) => type === "Quotes");
  if (quoting) throw new SyntaxError(`Row ${quoting.row! + 1} has a quotation mark that is not closed: mend that cell`);
  if (data.length === 0) throw new RangeError("The file is empty");
  const ragged = data.findIndex((row) => row.length !== data[0].length);
  if (ragged >= 0) {
    throw new RangeError(
      `Row ${ragged + 1} has ${data[ragged].length} cells and the first has ${data[0].length}: mend that row`,
    );
  }
  const header = data[0].some((cell) => cell.trim() !== "" && Number.isNaN(numberIn(cell)));
  return {
    header,
    names: data[0].map((cell, i) => header ? cell.trim() : `${i + 1}`),
    rows: data.slice(Number(header)),
  };
}

/** CSV lines. A cell that a spreadsheet would run as a formula gets an apostrophe before it. */
export function writeRows(rows: (string | number)[][]): string {
  const safe = (cell: string | number): string | number =>
    typeof cell === "string" && /^\s*[-+=@\t\r]/.test(cell) && Number.isNaN(numberIn(cell)) ? `'${cell}` : cell;
  return Papa.unparse(rows.map((row) => row.map(safe)), { newline: "\n" }) + "\n";
}

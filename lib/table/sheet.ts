/** A table on its way in: named columns, and batches of cells that are still text. */

import { unguarded } from "./cell_text.ts";
import type { DateOrder } from "./dates/days.ts";
import type { Decimal } from "./numbers.ts";
import type { PercentScale, Schema } from "./schema.ts";

/** A path, the bytes of a file, a `File` or other `Blob`, or a stream of bytes. */
export type Source = string | URL | Uint8Array | ArrayBuffer | Blob | AsyncIterable<Uint8Array>;

/** Settles what a file leaves open. The command has a flag for each. */
export interface ReadOptions {
  /** More ways that a gap is written, such as `"-999"`. */
  readonly missing?: readonly string[];
  /** What a number such as −9999 is, if it lies far from the rest of its column. Default: a gap. */
  readonly sentinels?: "gap" | "keep";
  /** Whether 12% is the same as a plain 0.12 or a plain 12. Default: as the column's other numbers show. */
  readonly percent?: PercentScale;
  /** What stands between cells. A space means any run of spaces and tabs. */
  readonly delimiter?: string;
  /** The character before the decimals. */
  readonly decimal?: Decimal;
  /** How to read a date such as 03/04/2020. */
  readonly dateOrder?: DateOrder;
  /** Whether the first row names the columns. */
  readonly header?: boolean;
  /** A label that `TextDecoder` knows, such as `"windows-1250"`. */
  readonly encoding?: string;
  /** The worksheet of an Excel file, or the file in a zip. Default: the first visible worksheet with a table. */
  readonly sheet?: string;
}

/** The same, with what the reader expects to find. That settles what the file itself leaves open. */
export interface Opening extends ReadOptions {
  readonly target?: string | number | readonly (string | number)[];
  readonly schema?: Schema;
  /** Categories that are declared, and so are data even if they read like a footer. */
  readonly levels?: readonly string[];
}

/** How many of `cells` are names that the reader expects. */
export function expectedAmong(cells: readonly string[], { target = [], schema }: Opening): number {
  const names = schema ? schema.features.map(({ name }) => name) : [target].flat().map(String);
  const words = new Set(names.filter((name) => !/^\d+$/.test(name)).map(cleanName));
  return words.size === 0 ? 0 : cells.filter((cell) => words.has(cleanName(cell))).length;
}

/** Some rows, each with a cell in every column. */
export interface Batch {
  readonly rows: number;
  /** Where a user finds each: its row in a spreadsheet, with the header counted, or its place among records, from 1. */
  readonly rowNumbers: Uint32Array;
  /** Row-major: the value of each cell that is plainly a number, and NaN for the others. */
  readonly numbers?: Float64Array;
  cell(row: number, column: number): string;
}

export interface Sheet {
  readonly names: readonly string[];
  /** Whether the names came from the file. Otherwise they are the columns' numbers, from 1. */
  readonly header: boolean;
  /** Each column's decimal mark. It is missing where numbers such as 1,234 could be read both ways. */
  readonly decimals: readonly (Decimal | undefined)[];
  /** The marks among those that showed or were told, and so are worth keeping. */
  readonly knownDecimals?: readonly (Decimal | undefined)[];
  /** What stood between the cells, if this was delimited text. */
  readonly delimiter?: string;
  /** The columns that the format declares to be an index with no name. */
  readonly index?: readonly number[];
  /** Whether the format may write dates as milliseconds since 1970. */
  readonly milliseconds?: boolean;
  readonly batches: AsyncIterable<Batch> | Iterable<Batch>;
  /** What was skipped or assumed. It grows as the batches are read. */
  readonly notices: string[];
}

/** A row of text, and its number in its file. */
export interface NumberedRow {
  readonly cells: readonly string[];
  readonly number: number;
}

/** The numbers of `count` consecutive rows. */
export function numberedFrom(first: number, count: number): Uint32Array {
  const numbers = new Uint32Array(count);
  for (let row = 0; row < count; row++) numbers[row] = first + row;
  return numbers;
}

/** The batch of `rows`. Cells that they lack are empty. */
export function batchOf(rows: readonly NumberedRow[]): Batch {
  return {
    rows: rows.length,
    rowNumbers: Uint32Array.from(rows, ({ number }) => number),
    cell: (row, column) => rows[row].cells[column] ?? "",
  };
}

/** The rows from `first` up to `end` of a batch that has `width` columns. */
export function sliceOfBatch(batch: Batch, first: number, end: number, width: number): Batch {
  return {
    rows: end - first,
    rowNumbers: batch.rowNumbers.subarray(first, end),
    numbers: batch.numbers?.subarray(first * width, end * width),
    cell: (row, column) => batch.cell(first + row, column),
  };
}

/** The first `count` rows of `sheet`, which `onBatch` sees as they come, and the rest, which are not read yet. */
export async function splitSheet(
  sheet: Sheet,
  count: number,
  onBatch: (batch: Batch) => Promise<void>,
): Promise<[Sheet, Sheet]> {
  const part = (batch: Batch, first: number, end: number): Batch => sliceOfBatch(batch, first, end, sheet.names.length);
  async function* joined(...lists: Sheet["batches"][]): AsyncGenerator<Batch> {
    for (const list of lists) yield* list;
  }
  const all = joined(sheet.batches);
  const first = [] as Batch[];
  const left = [] as Batch[];
  for (let next; count > 0 && !(next = await all.next()).done; count -= next.value.rows) {
    first.push(part(next.value, 0, Math.min(count, next.value.rows)));
    if (next.value.rows > count) left.push(part(next.value, count, next.value.rows));
    await onBatch(first.at(-1)!);
  }
  return [{ ...sheet, batches: first }, { ...sheet, batches: joined(left, all) }];
}

/** A column's name, without what cannot be seen. */
export function cleanName(name: string): string {
  return unguarded(name.normalize("NFC").replace(/[\u200b\u200e\u200f\ufeff]/g, "").replace(/\s+/g, " ").trim());
}

/** A cell as it appears in messages. */
export function quoted(cell: string): string {
  return JSON.stringify(cell.length > 60 ? `${cell.slice(0, 57)}…` : cell);
}

/** "1 row", "2 rows". */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** A small table that stands for files of any size: a systematic sample of their rows, with a row of every category. */

import { wholeNames } from "./choose.ts";
import { MAX_LEVELS } from "./columns.ts";
import { checkLimit } from "./limits.ts";
import { unambiguous, unitIn } from "./numbers.ts";
import { openSheet } from "./open.ts";
import type { TableOptions } from "./options.ts";
import { findColumn } from "./places.ts";
import { tableOf } from "./read.ts";
import type { Batch, Sheet } from "./sheet.ts";
import type { TableData } from "./table_data.ts";
import { typedBatch } from "./typed.ts";

/** The sample has up to this many cells, or this many rows if that is more. */
const SAMPLE = { cells: 500_000, rows: 2500 };

/** A row that is kept, and where it was found. */
interface Kept {
  readonly cells: readonly (string | number)[];
  /** Its place among the rows of all the files, and whether it is the first to have some value. */
  readonly place: number;
  readonly isFirst: boolean;
  readonly path: string;
  readonly line: number;
}

/** A cell as a number if it is plainly one, and as text otherwise. Files may differ in their decimal marks. */
function valueAt({ names, decimals }: Sheet, batch: Batch, row: number, column: number): string | number {
  if (column < 0) return "";
  const scanned = batch.numbers?.[row * names.length + column] ?? NaN;
  if (Number.isFinite(scanned)) return scanned;
  const text = ` ${batch.cell(row, column)}`.trim(); // a copy, which lets the block of text go
  const value = /\d/.test(text) && !unitIn(text) ? unambiguous(text, decimals[column]) : NaN;
  return Number.isFinite(value) ? value : text;
}

/** Where each column of `first` is in `sheet`, or −1. */
function placesIn(sheet: Sheet, first: Sheet): number[] {
  return first.names.map((name, j) => {
    if (!sheet.header || !first.header || sheet.names[j] === name) return j < sheet.names.length ? j : -1;
    try {
      return findColumn(sheet, name, false);
    } catch {
      return -1; // an error when the file is read, if the column is used
    }
  });
}

class Survey {
  readonly first: Sheet;
  kept: Kept[] = [];
  /** The values so far of each column that may still be a category. */
  readonly #open: Map<number, Set<string | number>>;
  #hasText = false;
  #stride = 1;
  #rows = 0;

  constructor(first: Sheet, columns: readonly number[]) {
    this.first = first;
    this.#open = new Map(columns.map((column) => [column, new Set()]));
  }

  /** Whether every column has turned out to be continuous, so that more rows could change nothing. */
  get isComplete(): boolean {
    return this.#open.size === 0 && !this.#hasText && this.#stride > 1;
  }

  add(cellAt: (column: number) => string | number, path: string, line: number): void {
    let isFirst = false;
    for (const [column, seen] of this.#open) {
      const value = cellAt(column);
      if (seen.has(value)) continue;
      isFirst = true;
      if (seen.add(value).size <= MAX_LEVELS.named) continue;
      this.#open.delete(column);
      this.#hasText ||= 2 * [...seen].filter((own) => typeof own === "string").length > seen.size;
    }
    const place = this.#rows++;
    if (!isFirst && place % this.#stride !== 0) return;
    const { names } = this.first;
    this.kept.push({ cells: names.map((_, column) => cellAt(column)), place, isFirst, path, line });
    checkLimit("cells", this.kept.length * names.length);
    if (place < this.#stride * Math.max(SAMPLE.rows, SAMPLE.cells / names.length)) return;
    this.#stride *= 2;
    this.kept = this.kept.filter((own) => own.isFirst || own.place % this.#stride === 0);
  }
}

/** The columns that may be used. A name that the sheet lacks is refused before its rows are read. */
function columnsOf(sheet: Sheet, { target, features, noise }: TableOptions): number[] {
  const named = [target!, features ?? [], noise ?? []].flatMap((given) => wholeNames([given].flat(), sheet.names));
  const places = named.map((name) => findColumn(sheet, name, true));
  return features ? places : [...sheet.names.keys()];
}

/** Rows from all over the files at `paths`, with the schema that they give. */
export async function surveyOf(paths: readonly string[], options: TableOptions): Promise<TableData> {
  let survey: Survey | undefined;
  for (const path of paths) {
    if (survey?.isComplete) break;
    try {
      const sheet = await openSheet(path, options);
      survey ??= new Survey(sheet, columnsOf(sheet, options));
      const places = placesIn(sheet, survey.first);
      for await (const batch of sheet.batches) {
        for (let row = 0; row < batch.rows; row++) {
          survey.add((column) => valueAt(sheet, batch, row, places[column]), path, batch.rowNumbers[row]);
        }
        if (survey.isComplete) break;
      }
    } catch (cause) {
      throw new Error(`${path}: ${(cause as Error).message}`, { cause });
    }
  }
  const { first, kept } = survey!;
  const batch = typedBatch(kept.map(({ cells }) => cells), first.names.length);
  const table = await tableOf({ ...first, batches: [batch], notices: [] }, options).catch((cause) => {
    const own = kept[Number(/^Row (\d+)/.exec(cause.message)?.[1]) - 1];
    throw new Error(`${own?.path ?? paths[0]}: ${cause.message.replace(/^Row \d+/, `Row ${own?.line}`)}`, { cause });
  });
  return { ...table, rowNumbers: table.rowNumbers.map((place) => kept[place - 1].line) };
}

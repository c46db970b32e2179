/** A table's cells in memory: numbers as floats, and everything else as codes for its text. */

import { trimmed, unguarded } from "./cell_text.ts";
import { isPlainIso } from "./dates/iso.ts";
import { type ColumnReading, decoderOf } from "./decoder.ts";
import { checkLimit } from "./limits.ts";
import { decimalOf, isGap, numberIn, unambiguous, unitIn } from "./numbers.ts";
import { inputCount } from "./schema.ts";
import type { Range } from "./sentinels.ts";
import { type Batch, quoted, type Sheet } from "./sheet.ts";

/** What is known of one column. */
interface Contents {
  /** How many cells are numbers. */
  numbers: number;
  /** The first row of each sign that its numbers have, such as % or €. */
  readonly units: Map<string, number>;
  /** Each text that is no number and no gap, with its code from 1, how often it occurs, and its first row. */
  readonly texts: Map<string, { readonly code: number; count: number; readonly row: number }>;
}

/** Row-major numbers, with NaN for gaps and texts, and for each column that has texts, their codes. */
interface Block {
  readonly rows: number;
  readonly rowNumbers: Uint32Array;
  readonly numbers: Float64Array;
  readonly codes: (Int32Array | undefined)[];
  /** For each column that has percentages, a 1 in their rows. */
  readonly percentages: (Uint8Array | undefined)[];
  /** Whether every cell is a number. */
  plain?: boolean;
}

/** A copy that does not keep the whole block of text alive, as a slice of it would. */
const detached = (text: string): string => ` ${text}`.slice(1);

export class Cells {
  readonly contents: readonly Contents[];
  readonly sheet: Omit<Sheet, "batches">;
  readonly #blocks: Block[] = [];
  readonly #missing: readonly string[];
  readonly #excused = new Map<number, ReadonlySet<string>>();
  readonly #lows: Float64Array;
  readonly #highs: Float64Array;
  rows = 0;

  constructor(sheet: Omit<Sheet, "batches">, missing: readonly string[]) {
    this.sheet = sheet;
    this.#missing = missing;
    this.contents = sheet.names.map(() => ({ numbers: 0, units: new Map(), texts: new Map() }));
    this.#lows = new Float64Array(sheet.names.length).fill(Infinity);
    this.#highs = new Float64Array(sheet.names.length).fill(-Infinity);
  }

  add(batch: Batch): void {
    const { rows, rowNumbers } = batch;
    const { length: width } = this.contents;
    checkLimit("cells", (this.rows + rows) * width);
    const numbers = batch.numbers ?? new Float64Array(rows * width).fill(NaN);
    const block: Block = { rows, rowNumbers, numbers, codes: [], percentages: [] };
    const sentinels = this.#missing.map((text) => numberIn(text, decimalOf([text]) ?? ".")).filter(Number.isFinite);
    block.plain = sentinels.length === 0 && allFinite(numbers);
    for (let column = 0; column < width; column++) {
      if (block.plain) {
        this.contents[column].numbers += rows;
        continue;
      }
      const contents = this.contents[column];
      const decimal = this.sheet.decimals[column];
      for (let row = 0, at = column; row < rows; row++, at += width) {
        if (!Number.isFinite(numbers[at])) {
          const cell = unguarded(trimmed(batch.cell(row, column)));
          numbers[at] = NaN;
          if (isGap(cell, false) || this.#missing.includes(cell)) continue;
          const known = contents.texts.get(cell);
          const value = known || isPlainIso(cell) ? NaN : unambiguous(cell, decimal);
          const line = rowNumbers[row];
          if (!Number.isFinite(value)) {
            const entry = known ?? { code: contents.texts.size + 1, count: 0, row: line };
            if (entry.count++ === 0) contents.texts.set(detached(cell), entry);
            (block.codes[column] ??= new Int32Array(rows))[row] = entry.code;
            continue;
          }
          numbers[at] = value;
          const unit = unitIn(cell);
          if (unit && !contents.units.has(unit)) contents.units.set(unit, line);
          if (unit === "%") (block.percentages[column] ??= new Uint8Array(rows))[row] = 1;
        }
        if (sentinels.length > 0 && sentinels.includes(numbers[at])) numbers[at] = NaN;
        else contents.numbers++;
      }
    }
    widen(this.#lows, this.#highs, numbers);
    this.#blocks.push(block);
    this.rows += rows;
  }

  /** The number of each row in its file. */
  rowNumbers(): Uint32Array {
    const all = new Uint32Array(this.rows);
    let first = 0;
    for (const { rows, rowNumbers } of this.#blocks) {
      all.set(rowNumbers, first);
      first += rows;
    }
    return all;
  }

  /** The lowest and the highest number in a column. */
  extremes(column: number): Range {
    return [this.#lows[column], this.#highs[column]];
  }

  /** A column's numbers: those that are plain, and those that had a percent sign, as fractions. */
  numbersOf(column: number): { plain: Float64Array; fractions: Float64Array } {
    const plain: number[] = [];
    const fractions: number[] = [];
    for (const { rows, numbers, percentages } of this.#blocks) {
      for (let row = 0; row < rows; row++) {
        const value = numbers[row * this.contents.length + column];
        if (!Number.isNaN(value)) (percentages[column]?.[row] ? fractions : plain).push(value);
      }
    }
    return { plain: Float64Array.from(plain), fractions: Float64Array.from(fractions) };
  }

  /** The texts of a column, less those that are gaps among numbers. */
  words(column: number): string[] {
    return [...this.contents[column].texts.keys()].filter((text) => !this.#isGap(column, text));
  }

  /** Takes `texts` for gaps in a column of numbers or dates. */
  excuse(column: number, texts: Iterable<string>): void {
    this.#excused.set(column, new Set(texts));
  }

  #isGap(column: number, text: string): boolean {
    return isGap(text, true) || this.#excused.get(column)?.has(text) === true;
  }

  /** How many cells of a column hold one of `texts`. */
  countOf(column: number, texts: Iterable<string>): number {
    let total = 0;
    for (const text of texts) total += this.contents[column].texts.get(text)!.count;
    return total;
  }

  /** The different numbers in a column, or the first `limit` and one more. */
  distinctNumbers(column: number, limit: number): Set<number> {
    const found = new Set<number>();
    for (const { numbers } of this.contents[column].numbers > 0 ? this.#blocks : []) {
      for (let at = column; at < numbers.length && found.size <= limit; at += this.contents.length) {
        if (!Number.isNaN(numbers[at])) found.add(numbers[at]);
      }
    }
    return found;
  }

  /** `of` each row's text in a column, or NaN where it has none. */
  ofTexts(column: number, of: (text: string) => number): Float64Array {
    const decoded = [NaN, ...Array.from(this.contents[column].texts.keys(), of)];
    const values = new Float64Array(this.rows);
    let at = 0;
    for (const { rows, codes } of this.#blocks) {
      for (let row = 0; row < rows; row++) values[at++] = decoded[codes[column]?.[row] ?? 0];
    }
    return values;
  }

  /** How many rows have nothing in any cell. */
  emptyRows(): number {
    const { length: width } = this.contents;
    let count = 0;
    for (const { rows, numbers, codes } of this.#blocks.filter(({ plain }) => !plain)) {
      for (let row = 0; row < rows; row++) {
        if (
          Number.isNaN(numbers[row * width]) && numbers.subarray(row * width, (row + 1) * width).every(Number.isNaN) &&
          !codes.some((own) => own?.[row])
        ) count++;
      }
    }
    return count;
  }

  /** The error for a cell that is not what its column holds. */
  misfit(column: number, text: string, kind: "number" | "date"): RangeError {
    const where = `Row ${this.contents[column].texts.get(text)!.row} of the column ${
      quoted(this.sheet.names[column])
    } holds ${quoted(text)}`;
    const point = numberIn(text, ".");
    const comma = numberIn(text, ",");
    if (kind === "date" || (Number.isNaN(point) && Number.isNaN(comma)) || Math.abs(point) === Infinity) {
      return new RangeError(
        `${where}, which is no ${
          kind === "date" ? "date like the others" : "finite number"
        }: mend it, or if it marks a gap, pass it to --missing`,
      );
    }
    const doubt = Number.isNaN(point + comma)
      ? "whose decimal mark is not that of the rows above"
      : `which could be ${point} or ${comma}`;
    return new RangeError(`${where}, ${doubt}: pass --decimal . or --decimal , to say which`);
  }

  /** The value of each cell of `column`, with a category's as its place among the levels. Gaps are NaN, and unseen categories −1. */
  #reader(at: number, column: ColumnReading): (block: Block, row: number) => number {
    const { ofText, ofNumber } = decoderOf(column);
    const decoded = [column.levels?.[0] === "" ? 0 : NaN]; // a gap may be a level of its own
    for (const text of this.contents[at].texts.keys()) {
      decoded.push(ofText(text));
      if (Number.isNaN(decoded.at(-1)) && !this.#isGap(at, text)) {
        throw this.misfit(at, text, column.kind === "date" ? "date" : "number");
      }
    }
    const { length: width } = this.contents;
    return (block, row) => {
      const number = block.numbers[row * width + at];
      if (Number.isNaN(number)) return decoded[block.codes[at]?.[row] ?? 0];
      const isPercentage = block.percentages[at]?.[row] === 1;
      if (!isPercentage && column.sentinels?.includes(number)) return NaN;
      const value = ofNumber(number, isPercentage);
      if (!Number.isNaN(value)) return value;
      throw new RangeError(
        `The column ${
          quoted(this.sheet.names[at])
        } holds plain numbers such as ${number} where dates belong: write them as ${
          column.elapsed ? "26:30:00" : "2020-04-03"
        }`,
      );
    };
  }

  /** Each row's value in a column of this table: a category's as its place among the levels, and NaN for a gap. */
  valuesOf(column: ColumnReading): Float64Array {
    return this.encode([column], [column.position], false).data;
  }

  /**
   * The columns at `places` as row-major numbers, with NaN for a gap or an unseen category, and how many of each every
   * column has. With `spread`, a category takes a column for each level; without, it is its level's number.
   * With `last`, the cells are given up.
   */
  encode(
    columns: readonly ColumnReading[],
    places: readonly number[],
    spread: boolean,
    last = false,
  ): { data: Float64Array; widths: number[]; gaps: number[]; unseen: number[] } {
    const widths = columns.map((column) => spread ? inputCount(column) : 1);
    const total = widths.reduce((sum, width) => sum + width, 0);
    checkLimit("cells", this.rows * total);
    const data = new Float64Array(this.rows * total);
    const gaps = columns.map(() => 0);
    const unseen = columns.map(() => 0);
    const readers = columns.map((column, j) => this.#reader(places[j], column));
    let first = 0;
    const numeric = columns.every(({ kind, sentinels, plain }) => kind === "number" && !sentinels?.length && !plain);
    for (const block of this.#blocks) {
      const copies = numeric && block.plain;
      if (copies) {
        copyColumns(block.numbers, this.contents.length, Int32Array.from(places), data.subarray(first * total));
      }
      for (let j = 0, offset = 0; j < columns.length && !copies; offset += widths[j++]) {
        const read = readers[j];
        const isCategory = columns[j].kind === "category";
        for (let row = 0, at = first * total + offset; row < block.rows; row++, at += total) {
          const value = read(block, row);
          if (Number.isNaN(value) || (isCategory && value < 0)) {
            (Number.isNaN(value) ? gaps : unseen)[j]++, data[at] = NaN;
          } else if (isCategory && spread && columns[j].levels!.length !== 2) data[at + value] = 1;
          else data[at] = value;
        }
      }
      first += block.rows;
      if (last) (block.numbers.buffer as ArrayBuffer).transfer?.(0); // frees it now, so that a table is never held twice
    }
    return { data, widths, gaps, unseen };
  }
}

function allFinite(numbers: Float64Array): boolean {
  for (let at = 0; at < numbers.length; at++) if (!Number.isFinite(numbers[at])) return false;
  return true;
}

/** Widens each column's range to take in row-major `numbers`. Gaps do not count. */
function widen(lows: Float64Array, highs: Float64Array, numbers: Float64Array): void {
  for (let at = 0; at < numbers.length;) {
    for (let j = 0; j < lows.length; j++, at++) {
      if (numbers[at] < lows[j]) lows[j] = numbers[at];
      if (numbers[at] > highs[j]) highs[j] = numbers[at];
    }
  }
}

/** Copies the columns at `places` of rows that are `width` long into `into`. */
function copyColumns(numbers: Float64Array, width: number, places: Int32Array, into: Float64Array): void {
  for (let from = 0, to = 0; from < numbers.length; from += width) {
    for (let j = 0; j < places.length; j++) into[to++] = numbers[from + places[j]];
  }
}

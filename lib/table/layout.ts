/** Finding the table among a file's rows: its header, and the titles, comments and footers around it. */

import { isDate } from "./dates.ts";
import { checkLimit } from "./limits.ts";
import { type Decimal, decimalOf, isGap, numberIn } from "./numbers.ts";
import { cleanName, counted, quoted, type ReadOptions, type Sheet } from "./sheet.ts";
import { groupBy } from "../group.ts";

export type Row = readonly string[];

/** How many rows the layout is worked out from. */
export const SAMPLE_ROWS = 400;
const SAMPLE_CELLS = 40_000;

/** Whether the trimmed `cell` is a number or a date. */
export function isValue(cell: string): boolean {
  return !Number.isNaN(numberIn(cell, ".")) || !Number.isNaN(numberIn(cell, ",")) || isDate(cell);
}

const filled = (row: Row): number => row.filter((cell) => cell.trim() !== "").length;
const startsComment = (row: Row): boolean => /^\s*(#|\/\/|%)/.test(row[0] ?? "");

/** The commonest of `values`, and the largest of those if there is a tie. */
export function commonest(values: readonly number[]): number {
  return [...groupBy(values, Number)].reduce(
    (best, next) => (next[1].length - best[1].length || next[0] - best[0]) > 0 ? next : best,
    [0, []],
  )[0];
}

/** The header and the kinds of row, as the first rows of a file show them. It then sorts out all the rows. */
export class Layout implements Omit<Sheet, "batches"> {
  readonly names: readonly string[];
  readonly header: boolean;
  readonly decimals: readonly (Decimal | undefined)[];
  readonly notices: string[];
  /** The position in the sample of the first row of data. */
  readonly start: number;
  /** The columns that hold numbers or dates. */
  readonly #typed: readonly number[];
  readonly #head?: string;
  /** Rows that belong to the table only if an ordinary one follows. */
  #held: Row[] = [];
  #rows = 0;
  readonly #skipped = { comment: 0, "repeated header": 0 };

  /** With `machineNumbers`, decimals are after a point wherever the cells leave that open. */
  constructor(sample: readonly Row[], options: ReadOptions, notices: string[], machineNumbers = false) {
    this.notices = notices;
    const content = sample.filter((row) => filled(row) > 0);
    if (content.length === 0) throw new RangeError("The file is empty: it needs rows of data");
    const plain = content.filter((row) => !startsComment(row) && (filled(row) > 1 || isValue(row[0].trim())));
    const body = plain.length > 1 ? plain : content;
    const [usual, full] = [commonest(body.map(({ length }) => length)), commonest(body.map(filled))];
    checkLimit("columns", usual);
    const cellsOf = (rows: readonly Row[], j: number): string[] =>
      rows.map((row) => row[j]?.trim() ?? "").filter((cell) => !isGap(cell, true));
    const later = body.slice(Math.min(body.length >> 1, 20)).slice(0, Math.ceil(SAMPLE_CELLS / usual));
    this.#typed = [...new Array(usual).keys()].filter((j) =>
      2 * cellsOf(later, j).filter(isValue).length > cellsOf(later, j).length
    );

    // Above the first row of data, the fullest row that is wide enough is the header.
    const wide = (row: Row): boolean =>
      row.length >= usual - 1 && (usual === 1 || row.length > 1) && 2 * filled(row) >= Math.min(full, usual) &&
      (filled(row) > 1 || full === 1 || row[0].trim() === "");
    const words = (row: Row): number =>
      this.#typed.filter((j) => !isGap(row[j]?.trim() ?? "", true) && !isValue(row[j].trim())).length;
    const isData = (row: Row): boolean => row.length >= usual && this.#values(row) > 0 && words(row) === 0;
    const data = sample.findIndex(isData);
    const above = sample.slice(0, data < 0 ? undefined : data).filter(wide);
    const uncommented = above.filter((row) => !startsComment(row) || row[0].trim() === "#");
    const fullest = (rows: Row[]): Row | undefined =>
      rows.reduce<Row | undefined>((best, row) => !best || filled(row) > filled(best) ? row : best, undefined);
    let head = options.header === false ? undefined : fullest(data < 0 ? uncommented.slice(0, 1) : uncommented);
    const commented = above.at(-1)?.map((cell, j) => j === 0 ? cell.replace(/^\s*(#|\/\/|%)+\s*/, "") : cell);
    const first = sample[data] ?? content[0];
    const counting = first.length > 1 && first.every((cell, j) => cell === `${j}`) ||
      (first[0] === "" && first.length > 2 && first.slice(1).every((cell, j) => cell === `${j}`));
    let at = head ? sample.indexOf(head) : -1;
    if (!head && options.header !== false) {
      const bare = commented?.[0] === "" && commented.length > usual ? commented.slice(1) : commented;
      if (bare?.length === usual) [head, at] = [bare, sample.indexOf(above.at(-1)!)];
      else if (options.header || counting) [head, at] = [first, sample.indexOf(first)];
    }
    // A row of units may follow a header. A row with any value in it is data, however odd its other cells.
    const next = sample.findIndex((row, i) =>
      i > at && (this.#typed.length === 0 ? filled(row) > 0 : this.#values(row) > 0 && (head || row.length >= usual))
    );
    this.start = next < 0 ? at + 1 : next;
    const skipped = sample.slice(0, this.start).filter((row, i) =>
      i !== at && filled(row) > 0 && !(i > at && row.every((cell) => isGap(cell.trim(), true)))
    );
    while (
      this.start > at + 1 && head && sample[this.start - 1].length >= usual &&
      sample[this.start - 1].every((cell) => isGap(cell.trim(), true))
    ) this.start--;
    if (skipped.length > 0) {
      notices.push(
        `Skipped ${counted(skipped.length, "line")} above the data, from ${quoted(skipped[0].join(" ").trim())}.`,
      );
    }

    // R leaves the column of row names out of the header. A delimiter that ends each row looks the same, but is empty.
    const rows = sample.slice(this.start).filter((row) => !startsComment(row));
    const shifted = head?.length === usual - 1 && cellsOf(rows, usual - 1).length > 0;
    const given = shifted ? ["", ...head!] : head;
    this.header = head !== undefined;
    this.#head = head?.join();
    this.names = Array.from(
      { length: Math.max(usual, given?.length ?? 0) },
      (_, j) => given ? cleanName(given[j] ?? "") : `${j + 1}`,
    );
    checkLimit("columns", this.names.length);

    const some = rows.slice(0, Math.ceil(SAMPLE_CELLS / usual));
    const own = this.names.map((_, j) => decimalOf(cellsOf(some, j)));
    const shared = own.includes(",") === own.includes(".") ? undefined : own.includes(",") ? "," : ".";
    const doubtful = (j: number): boolean =>
      cellsOf(some, j).some((cell) => cell.includes(",") && isValue(cell) && !isDate(cell));
    this.decimals = own.map((mark, j) =>
      options.decimal ?? mark ?? shared ?? (doubtful(j) && !machineNumbers ? undefined : ".")
    );
  }

  #values(row: Row): number {
    return this.#typed.filter((j) => isValue(row[j]?.trim() ?? "")).length;
  }

  /** Those of the next `rows` that are data, as far as can be told yet. */
  sort(rows: readonly Row[]): Row[] {
    const { length } = this.names;
    const data: Row[] = [];
    for (const row of rows) {
      const [count, lead] = [filled(row), row[0]?.trim() ?? ""];
      if (count === 0 && row.length <= 1) continue;
      if (
        startsComment(row) && !isGap(lead, true) && (row.length !== length || this.#typed.includes(0) || count === 1)
      ) this.#skipped.comment++;
      else if (row.join() === this.#head && this.#values(row) < this.#typed.length) this.#skipped["repeated header"]++;
      else if (
        count === 0 || /^((grand )?totals?|sum|mean|average):?$/i.test(lead) && !this.#seen.has(lead) ||
        (this.#typed.length > 0 && this.#values(row) === 0 && row.some((cell) => !isGap(cell.trim(), true)) &&
          (count < length || row.length !== length))
      ) this.#held.push(row);
      else {
        for (const own of [...this.release(), row]) data.push(own);
        this.count(1, row);
      }
    }
    return data;
  }

  /** Words such as "Total" that have begun a row in the middle of the table, and so are ordinary. */
  readonly #seen = new Set<string>();

  /** The rows held back, now that an ordinary one follows them. */
  release(): Row[] {
    const held = this.#held.splice(0);
    for (const row of held) {
      this.#seen.add(row[0]?.trim());
      this.count(1, row);
    }
    return held;
  }

  /** Counts rows of data, and refuses a `row` with more cells than there are columns. */
  count(rows: number, row: Row = []): void {
    this.#rows += rows;
    if (filled(row.slice(this.names.length)) === 0) return;
    throw new RangeError(
      `Row ${this.#rows} has ${row.length} cells, and the table has ${this.names.length} columns: ` +
        `put quotation marks around any cell that holds the delimiter. The row begins ${
          quoted(row.slice(0, 4).join(" "))
        }`,
    );
  }

  /** Notes what was left out, once the last row has been sorted. */
  finish(): void {
    const footer = this.#held.filter((row) => filled(row) > 0);
    if (footer.length > 0) {
      this.notices.push(
        `Skipped ${counted(footer.length, "line")} below the data, from ${quoted(footer[0].join(" ").trim())}.`,
      );
    }
    for (const [kind, count] of Object.entries(this.#skipped)) {
      if (count > 0) this.notices.push(`Skipped ${counted(count, kind)} among the rows.`);
    }
  }
}

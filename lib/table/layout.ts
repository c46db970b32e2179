/** Telling a table's rows from the comments, repeated headers and footers among them. */

import { decimalsOf } from "./decimals.ts";
import { beginningOf } from "./header.ts";
import { checkLimit } from "./limits.ts";
import { type Decimal, isGap } from "./numbers.ts";
import { cellsOf, filled, type Row, startsComment, tally } from "./rows.ts";
import { cleanName, counted, numberedFrom, type NumberedRow, type Opening, quoted, type Sheet } from "./sheet.ts";

/** What the rows were read from. */
interface Format {
  /** Whether spaces part the cells, so that a sentence looks like a row. */
  readonly spaced?: boolean;
  /** How many lines of the file stand above the sample. */
  readonly above?: number;
  /** The decimal mark where the cells leave that open. */
  readonly fallback?: Decimal;
}

/** The columns, as the first rows of a file show them. It then sorts out all the rows. */
export class Layout implements Omit<Sheet, "batches"> {
  readonly names: readonly string[];
  readonly header: boolean;
  readonly decimals: readonly (Decimal | undefined)[];
  readonly knownDecimals: readonly (Decimal | undefined)[];
  readonly notices: string[];
  /** The position in the sample of the first row of data. */
  readonly start: number;
  readonly #typed: readonly number[];
  readonly #head?: string;
  /** The first cells of the sample's rows that have values: categories, where the first column is text. */
  readonly #leads: ReadonlySet<string>;
  /** Rows that belong to the table only if an ordinary one follows. */
  readonly #held: NumberedRow[] = [];
  /** Words such as "Total" that are categories: declared ones, and those that have begun a row with another after it. */
  readonly #seen: Set<string>;
  readonly #skipped = { comment: 0, "repeated header": 0 };
  /** The number in the file of the last row so far. */
  #number: number;

  constructor(sample: readonly Row[], options: Opening, notices: string[], format: Format = {}) {
    const { spaced = false, above = 0, fallback } = format;
    const { head, start, skipped, width, typed } = beginningOf(sample, options, spaced);
    if (skipped.length > 0) {
      notices.push(
        `Skipped ${counted(skipped.length, "line")} above the data, from ${quoted(skipped[0].join(" ").trim())}.`,
      );
    }
    const rows = sample.slice(start).filter((row) => !startsComment(row));
    // R leaves the column of row names out of the header. A delimiter that ends each row looks the same, but is empty.
    const given = head?.length === width - 1 && cellsOf(rows, width - 1).length > 0 ? ["", ...head] : head;
    checkLimit("columns", given?.length ?? 0);
    this.names = Array.from(
      { length: Math.max(width, given?.length ?? 0) },
      (_, j) => given ? cleanName(given[j] ?? "") : `${j + 1}`,
    );
    this.header = head !== undefined;
    this.notices = notices;
    const { decimals, knownDecimals } = decimalsOf(rows, this, options, fallback);
    this.decimals = decimals;
    this.knownDecimals = knownDecimals;
    this.start = start;
    this.#number = above + start;
    this.#typed = typed;
    const trained = options.schema && [...options.schema.features, ...options.schema.targets];
    this.#seen = new Set(options.levels ?? trained?.flatMap(({ levels = [] }) => levels));
    this.#head = head?.join();
    this.#leads = new Set(rows.filter((row) => filled(row) > 1).map(([lead]) => lead.trim()));
  }

  /** Those of the next `rows` that are data, as far as can be told yet. */
  sort(rows: readonly Row[]): NumberedRow[] {
    const data: NumberedRow[] = [];
    for (const row of rows) {
      const numbered = { cells: row, number: ++this.#number };
      if (row.length <= 1 && filled(row) === 0) continue;
      if (this.#isComment(row)) this.#skipped.comment++;
      else if (this.#repeatsHeader(row)) {
        this.#skipped["repeated header"]++;
      } else if (this.#mayBeFooter(row)) this.#held.push(numbered);
      else {
        for (const own of [...this.release(), numbered]) data.push(own);
        this.#checkWidth(numbered);
      }
    }
    return data;
  }

  /** Under a header of numbers alone, the same numbers may well be data. */
  #repeatsHeader(row: Row): boolean {
    return row.join() === this.#head && tally(row, [...row.keys()]).words > 0;
  }

  /** A whole row whose first column is text can begin with a hash and be data, as a colour does. */
  #isComment(row: Row): boolean {
    return startsComment(row) && !isGap(row[0].trim(), true) &&
      (row.length !== this.names.length || this.#typed.includes(0) || filled(row) === 1);
  }

  #mayBeFooter(row: Row): boolean {
    const count = filled(row);
    const lead = row[0].trim();
    const { length } = this.names;
    if (count === 0) return true;
    if (/^((grand )?totals?|sum|mean|average):?$/i.test(lead) && !this.#seen.has(lead)) {
      // A footer has each word once. Several are a category, such as a series of totals at the end of the file.
      if (!this.#held.some(({ cells }) => cells[0].trim() === lead)) return true;
    }
    if (this.#typed.length === 0 || (count === length && row.length === length)) return false;
    // With no values, it is a note if it has the wrong shape, has words where values belong, or reads like a sentence.
    const { values, words } = tally(row, this.#typed);
    return values === 0 &&
      (row.length !== length || words > 0 || this.#held.length > 0 || (/[\s:]/.test(lead) && !this.#leads.has(lead)));
  }

  /** The rows held back, now that an ordinary one follows them. */
  release(): NumberedRow[] {
    const held = this.#held.splice(0);
    for (const row of held) {
      this.#seen.add(row.cells[0]?.trim());
      this.#checkWidth(row);
    }
    return held;
  }

  /** The numbers of the next `count` rows, which are known to be data and need no sorting. */
  pass(count: number): Uint32Array {
    const numbers = numberedFrom(this.#number + 1, count);
    this.#number += count;
    return numbers;
  }

  /** Refuses a row with more cells than there are columns. */
  #checkWidth({ cells: row, number }: NumberedRow): void {
    if (filled(row.slice(this.names.length)) === 0) return;
    throw new RangeError(
      `Row ${number} has ${row.length} cells, and the table has ${this.names.length} columns: ` +
        `put quotation marks around any cell that holds the delimiter. The row begins ${
          quoted(row.slice(0, 4).join(" "))
        }`,
    );
  }

  /** Notes what was left out, once the last row has been sorted. */
  finish(): void {
    const footer = this.#held.map(({ cells }) => cells).filter((row) => filled(row) > 0);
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

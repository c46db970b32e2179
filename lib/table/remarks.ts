/** What a reader should be told about the values that were read: dates, percentages, and numbers that mark gaps. */

import { DAY_NS } from "../time/calendar.ts";
import { clockText, instantText } from "../time/instants.ts";
import type { Cells } from "./cells.ts";
import type { ColumnReading } from "./decoder.ts";
import type { Column } from "./schema.ts";
import { rangeOf } from "./sentinels.ts";
import { counted, quoted } from "./sheet.ts";

/** A value of a column of dates, to the second. */
export function dateText({ elapsed, origin = 0 }: Pick<Column, "elapsed" | "origin">, days: number): string {
  const nanoseconds = BigInt(Math.round((days + origin) * DAY_NS / 1e9)) * 1_000_000_000n;
  return elapsed ? clockText(nanoseconds) : instantText(nanoseconds).replace("T00:00:00", "").replace("T", " ");
}

const ORDER_WORDS = { dmy: "day, month, year", mdy: "month, day, year", ymd: "year, month, day" };

function styleWords({ dateOrder, digits, firstYear }: Column): string {
  const ordered = !digits || digits.endsWith("digits");
  return [
    ...digits ? [`written as ${digits}`] : [],
    ...dateOrder && ordered ? [`in the order ${ORDER_WORDS[dateOrder]}`] : [],
    ...firstYear === undefined ? [] : ["with the century assumed"],
  ].map((words) => `, ${words}`).join("");
}

function isWrittenAs(trained: Column, { name, dateOrder, digits }: Column): boolean {
  return trained.name === name && trained.dateOrder === dateOrder && trained.digits === digits;
}

/** The notice that `sentinels` in the column `name` became `what`. */
export function sentinelNotice(name: string, sentinels: readonly number[], what: string): string {
  return `Read ${sentinels.join(" and ")} in ${quoted(name)} as ${what}, being far from its other values. ` +
    "To keep such numbers as data, pass --sentinels keep.";
}

/** The notice that percentages in the column `name` were put on the scale of its plain numbers. */
export function pointsNotice(name: string): string {
  return `Read 12% as the same as 12 in ${quoted(name)}, as its numbers show. --percent fraction says otherwise.`;
}

/** Gathers remarks on a table's values, a batch at a time. */
export class Remarks {
  readonly #dates = new Map<string, { column: Column; low: number; high: number }>();
  readonly #numbers = new Set<string>();
  readonly #trained: readonly Column[];

  /** Dates that are written just as in one of the `trained` columns get no remark. */
  constructor(trained: readonly Column[] = []) {
    this.#trained = trained;
  }

  /** Looks at the numbers of `columns`, which are at `places` among the cells. */
  addNumbers(columns: readonly ColumnReading[], cells: Cells, places: readonly number[]): void {
    for (const [j, { name, sentinels = [], percent, plain }] of columns.entries()) {
      const written = sentinels.length > 0 ? cells.numbersOf(places[j]).plain : [] as number[];
      const found = sentinels.filter((value) => written.includes(value));
      if (found.length > 0) this.#numbers.add(sentinelNotice(name, found, "a gap"));
      const hasSigns = cells.contents[places[j]].units.has("%");
      if (plain === "points" || (percent === "points" && hasSigns)) this.#numbers.add(pointsNotice(name));
    }
  }

  /** Looks at the dates of `columns` in row-major `data`, where they have these `widths`. */
  addDates(columns: readonly Column[], data: Float64Array, widths: readonly number[]): void {
    const width = widths.reduce((total, own) => total + own, 0);
    let next = 0;
    for (const [j, column] of columns.entries()) {
      const at = next;
      next += widths[j];
      if (column.kind !== "date" || this.#trained.some((trained) => isWrittenAs(trained, column))) continue;
      const [first, last] = rangeOf(new Float64Array(data.length / width).map((_, row) => data[row * width + at]));
      const { low = first, high = last } = this.#dates.get(column.name) ?? {};
      if (first <= last) {
        this.#dates.set(column.name, { column, low: Math.min(low, first), high: Math.max(high, last) });
      }
    }
  }

  notices(): string[] {
    const dates = [...this.#dates.values()].flatMap(({ column, low, high }) => {
      const name = quoted(column.name);
      const range = `${dateText(column, low)} to ${dateText(column, high)}`;
      const read = `Read the column ${name} as ${column.elapsed ? "times" : "dates"}, in days${
        styleWords(column)
      }: ${range}.`;
      if (column.firstYear === undefined || high - low < 90 * 365) return [read];
      return [
        read,
        `Warning: the two-digit years of ${name} fill a century, and may be out of order. Write all four digits.`,
      ];
    });
    return [...dates, ...this.#numbers];
  }
}

/** Which columns have gaps or unseen categories, and how many. */
export function explain(columns: readonly Column[], gaps: readonly number[], unseen: readonly number[]): string {
  const reasons = columns.flatMap(({ name }, j) => [
    ...gaps[j] > 0 ? [`${counted(gaps[j], "gap")} in ${quoted(name)}`] : [],
    ...unseen[j] > 0 ? [`${counted(unseen[j], "value")} of ${quoted(name)} not seen in training`] : [],
  ]);
  return reasons.slice(0, 8).join(", ") + (reasons.length > 8 ? ", and more" : "");
}

/** The notice that inputs were filled in, for these `reasons`. */
export function filledNotice(reasons: string): string {
  return `Filled in from similar rows, with wider intervals: ${reasons}.`;
}

/** The notice that a model which does not fill its inputs cannot answer some rows, for these `reasons`. */
export function unansweredNotice(reasons: string): string {
  return `Some rows have no prediction: ${reasons}. To answer them, fit with --gaps fill.`;
}

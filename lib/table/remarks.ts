/** What a reader should be told about the values that were read: the range of dates, and numbers that may mark gaps. */

import type { Column } from "./schema.ts";
import { counted, quoted } from "./sheet.ts";

/** What loggers, archives and file formats write for a missing value. */
function isSentinel(value: number): boolean {
  const size = Math.abs(value);
  if (size < 9) return false;
  if (size >= 1e20) return true;
  return value === -9 ||
    /^(9{2,}(\.9+)?|9+\.9+|999\.25|6999|7999|7{4,}|8{4,}|3276[78]|65535|214748364[78])$/.test(`${size}`);
}

/** The least and the greatest of each column of row-major `data`. Gaps do not count. */
function extremesOf(data: Float64Array, width: number): { lows: Float64Array; highs: Float64Array } {
  const lows = new Float64Array(width).fill(Infinity);
  const highs = new Float64Array(width).fill(-Infinity);
  for (let at = 0; at < data.length;) {
    for (let j = 0; j < width; j++, at++) {
      if (data[at] < lows[j]) lows[j] = data[at];
      if (data[at] > highs[j]) highs[j] = data[at];
    }
  }
  return { lows, highs };
}

/** Whether `value` lies further from the ordinary `values` than they do from one another, or alone is negative. */
function standsApart(value: number, values: Float64Array): boolean {
  const ordinary = values.filter((own) => own !== value && !(Math.abs(own) >= 99 && isSentinel(own)));
  const { lows: [low], highs: [high] } = extremesOf(ordinary, 1);
  if (!(low < high)) return value <= -99 && !(Math.abs(low - value) < -value / 2);
  const reach = (high - low) * (1 + 10 / ordinary.filter(Number.isFinite).length); // a few values do not show their range
  return Math.max(low - value, value - high) > reach || (value <= -9 && low >= 0);
}

function isoOf(days: number): string {
  const text = new Date(Math.round(days * 86_400) * 1000).toISOString();
  return days > 0 && days < 1 ? text.slice(11, 19) : text.replace(/T00:00:00.*/, "").replace(/T(.{8}).*/, " $1");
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

/** Gathers remarks on a table's numbers, a batch at a time. */
export class Remarks {
  readonly #dates = new Map<string, { column: Column; low: number; high: number }>();
  readonly #sentinels = new Map<number, Set<string>>();

  /** Looks at `columns` in row-major `data`, where they take so many `widths`. */
  add(columns: readonly Column[], data: Float64Array, widths: readonly number[]): void {
    const width = widths.reduce((total, own) => total + own, 0);
    const { lows, highs } = extremesOf(data, width);
    let next = 0;
    for (const [j, column] of columns.entries()) {
      const at = next;
      next += widths[j];
      if (column.kind === "date" && lows[at] <= highs[at]) {
        const { low = Infinity, high = -Infinity } = this.#dates.get(column.name) ?? {};
        this.#dates.set(column.name, { column, low: Math.min(low, lows[at]), high: Math.max(high, highs[at]) });
      }
      if (column.kind !== "number") continue;
      for (const value of [lows[at], highs[at]].filter(Number.isFinite).filter(isSentinel)) {
        const values = new Float64Array(data.length / width).map((_, row) => data[row * width + at]);
        if (!standsApart(value, values)) continue;
        this.#sentinels.set(value, (this.#sentinels.get(value) ?? new Set<string>()).add(column.name));
      }
    }
  }

  notices(): string[] {
    const dates = [...this.#dates.values()].flatMap(({ column, low, high }) => {
      const name = quoted(column.name);
      const read = `Read the column ${name} as dates, in days${styleWords(column)}: ${isoOf(low)} to ${isoOf(high)}.`;
      if (column.firstYear === undefined || high - low < 90 * 365) return [read];
      return [
        read,
        `Warning: the two-digit years of ${name} fill a century, and may be out of order. Write all four digits.`,
      ];
    });
    const sentinels = [...this.#sentinels].map(([value, names]) =>
      `Warning: ${value} lies far from the other values of ${[...names].slice(0, 8).map(quoted).join(", ")}, ` +
      `and was taken as data. If it marks a gap, pass --missing ${value}`
    );
    return [...dates, ...sentinels];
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

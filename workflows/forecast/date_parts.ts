/** Dates that a table holds as numbers: in several columns, or run together in one. */

import type { Cells } from "../../lib/table/cells.ts";
import { findColumn } from "../../lib/table/places.ts";
import type { Column } from "../../lib/table/schema.ts";
import { quoted } from "../../lib/table/sheet.ts";
import { calendarDay, DAY_MS } from "../../lib/time/calendar.ts";

/** The columns that a date can be put together from, the longest unit first. */
export const PARTS = ["year", "quarter", "month", "day_of_year", "day", "hour", "minute"];

/** The names of a year and its parts, if those are `among` the columns. */
export function partsAmong({ sheet, contents }: Cells, among: readonly number[]): string[] | undefined {
  const names = among.filter((j) => contents[j].numbers > 0).map((j) => sheet.names[j].toLowerCase());
  const parts = PARTS.filter((part) => names.includes(part));
  return parts[0] === "year" && PARTS.slice(1, 4).includes(parts[1]) ? parts : undefined;
}

export function partedTimes(cells: Cells, parts: readonly string[]): Float64Array {
  const columns = parts.map((name): Column => ({
    name,
    position: findColumn(cells.sheet, name, false),
    kind: "number",
  }));
  const { data } = cells.encode(columns, columns.map(({ position }) => position), false);
  return new Float64Array(cells.rows).map((_, row) => {
    const given = Object.fromEntries(parts.map((name, j) => [name, data[row * parts.length + j]]));
    const { year, quarter = 1, month = 3 * quarter - 2, day_of_year: ofYear, day = 1, hour = 0, minute = 0 } = given;
    if (Object.values(given).some(Number.isNaN)) return NaN;
    const date = ofYear === undefined ? calendarDay(year, month, day) : calendarDay(year, 1, 1) + ofYear - 1;
    if (year >= 1000 && Number.isFinite(date)) return date * DAY_MS + 60_000 * (60 * hour + minute);
    throw new RangeError(
      `Row ${cells.rowNumbers()[row]} has the ${parts.join(", ")} of no date: mend it, or give a column of dates`,
    );
  });
}

/** Refuses numbers such as 202352 and 2023.12, which leap at each new year. */
export function checkNotCoded(cells: Cells, { name, position }: Column): void {
  const numbers = [...cells.distinctNumbers(position, 1000)];
  const codes = numbers.map((value) => value < 3000 ? Number((100 * value).toFixed(6)) : value).sort((a, b) => a - b);
  const isCode = (code: number): boolean =>
    Number.isInteger(code) && code > 180_000 && code < 220_000 && code % 100 >= 1 && code % 100 <= 53;
  const turns = codes.some((code, i) => code % 100 === 1 && [4, 12, 52, 53].includes(codes[i - 1] % 100));
  if (!turns || !codes.every(isCode)) return;
  throw new RangeError(
    `The column ${quoted(name)} holds numbers such as ${numbers[0]}, which look like a year and a part of it: ` +
      "write them as 2023-12, 2023-W52 or 2023Q4",
  );
}

/** Dates and times as people write them. They become days since 1970 began, in UTC; a time alone is a share of a day. */

/** The order of a date's parts where it does not begin with a four-digit year. */
export type DateOrder = "dmy" | "mdy" | "ymd";

const MONTHS = [
  "january",
  "february",
  "march",
  "april",
  "may",
  "june",
  "july",
  "august",
  "september",
  "october",
  "november",
  "december",
];
const TIME =
  /(?:^|[Tt ]|, )(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$/i;

/** Days in the trimmed `cell`, or NaN. */
export function dateIn(cell: string, order: DateOrder): number {
  if (cell.length > 64 || !/\d/.test(cell)) return NaN;
  const time = TIME.exec(cell);
  if (!time) return dayIn(cell, order);
  const [, hour, minute, second = "0", half, sign, zoneHours = 0, zoneMinutes = 0] = time;
  if (Number(hour) > (half ? 12 : 24) || Number(minute) > 59) return NaN;
  const hours = half ? Number(hour) % 12 + (/p/i.test(half) ? 12 : 0) : Number(hour);
  const zone = (sign === "-" ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  const seconds = 60 * (60 * hours + Number(minute) - zone) + Number(second.replace(",", "."));
  return (time.index === 0 ? 0 : dayIn(cell.slice(0, time.index), order)) + seconds / 86_400;
}

function dayIn(text: string, order: DateOrder): number {
  const parts = text.toLowerCase().replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+/, "").replace(
    /(\d)(st|nd|rd|th)\b/,
    "$1",
  ).split(/[-/.,\s]+/).filter(Boolean);
  const named = parts.findIndex((part) => part.length >= 3 && MONTHS.some((month) => month.startsWith(part)));
  if (parts.length < 2 || parts.length > 3 || parts.some((part, i) => i !== named && !/^(\d\d?|\d{4})$/.test(part))) {
    return NaN;
  }
  let [year, month, day = "1"]: string[] = [];
  if (named >= 0) {
    month = `${MONTHS.findIndex((name) => name.startsWith(parts[named])) + 1}`;
    const rest = parts.toSpliced(named, 1);
    if (rest.length === 1 && rest[0].length !== 4) return NaN; // a day or a year?
    [year, day = "1"] = rest[0].length === 4 ? rest : rest.toReversed();
  } else if (parts.length === 2) {
    if (!/^(\d{4}[-/]\d\d?|\d\d?[-/]\d{4})$/.test(text)) return NaN;
    [year, month] = parts[0].length === 4 ? parts : parts.toReversed();
  } else {
    const own = parts[0].length === 4 ? "ymd" : order;
    [year, month, day] = [..."ymd"].map((letter) => parts[own.indexOf(letter)]);
  }
  if (year.length === 1) return NaN;
  const date = new Date(
    Date.UTC(
      year.length === 2 ? Number(year) + (Number(year) < 69 ? 2000 : 1900) : Number(year),
      Number(month) - 1,
      Number(day),
    ),
  );
  return date.getUTCMonth() + 1 === Number(month) && date.getUTCDate() === Number(day)
    ? date.getTime() / 86_400_000
    : NaN;
}

/** Whether `cell` is a date in some order. */
export function isDate(cell: string): boolean {
  return (["dmy", "mdy", "ymd"] as const).some((order) => !Number.isNaN(dateIn(cell, order)));
}

/**
 * The orders that read all of `cells`, which are dates, and a cell on which they disagree. Dots mean day first, unless
 * that cannot be. A two-digit year first is considered only if nothing else fits, or if dashes suggest it.
 */
export function ordersOf(cells: readonly string[]): { orders: DateOrder[]; disputed?: string } {
  const open = cells.filter((cell) => /^(\D+ )?\d\d?[-/. ]+\d\d?[-/. ]+\d/.test(cell));
  const fitting = (["dmy", "mdy", "ymd"] as const).filter((order) =>
    open.every((cell) => !Number.isNaN(dateIn(cell, order)))
  );
  const likely = fitting.filter((order) =>
    order === "dmy" ||
    (order === "mdy"
      ? !(fitting[0] === "dmy" && /^\d+\./.test(open[0] ?? ""))
      : /^\d\d-\d\d-\d\d\b/.test(open[0] ?? ""))
  );
  const orders = open.length === 0 ? fitting : likely.length > 0 ? likely : fitting;
  return { orders, disputed: open.find((cell) => new Set(orders.map((order) => dateIn(cell, order))).size > 1) };
}

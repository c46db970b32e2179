/** Days, and longer periods, as people write them. They become days since 1970 began; a period is its first day. */

import { calendarDay, dateOf } from "../../time/calendar.ts";

/** The order of a date's parts where it does not begin with a four-digit year. */
export type DateOrder = "dmy" | "mdy" | "ymd";

export const DATE_ORDERS: readonly DateOrder[] = ["dmy", "mdy", "ymd"];
/** Where nothing says otherwise, two-digit years run from here, as in POSIX. */
export const USUAL_FIRST_YEAR = 1969;

const ENGLISH = "january february march april may june july august september october november december".split(" ");
const OTHER_LANGUAGES = ["de", "fr", "es", "it", "pt", "nl", "sv"];
let otherMonths: string[][] | undefined;

/** The month from 1 whose English name begins with `word`, or 0. */
function englishMonth(word: string): number {
  return word.length < 3 ? 0 : 1 + ENGLISH.findIndex((name) => name.startsWith(word));
}

/** The same in other languages, if they agree. */
function otherMonth(word: string): number {
  if (word.length < 3) return 0;
  otherMonths ??= OTHER_LANGUAGES.map((language) => {
    const names = new Intl.DateTimeFormat(language, { month: "long", timeZone: "UTC" });
    return ENGLISH.map((_, month) => names.format(Date.UTC(2000, month)).toLowerCase());
  });
  const found = otherMonths.flatMap((names) => [...names.keys()].filter((month) => names[month].startsWith(word)));
  return new Set(found).size === 1 ? found[0] + 1 : 0;
}

/** The year that two or four `digits` stand for. Two fall in the hundred years from `firstYear`. */
function yearOf(digits: string, firstYear: number): number {
  if (digits.length === 4) return Number(digits) >= 100 ? Number(digits) : NaN;
  return digits.length === 2 ? firstYear + (Number(digits) + 100 - firstYear % 100) % 100 : NaN;
}

/** The Monday of an ISO week. The first is the one that holds 4 January. */
function isoWeek(year: number, week: number): number {
  const fourth = calendarDay(year, 1, 4);
  if (Number.isNaN(fourth) || week < 1 || week > 53) return NaN;
  return fourth - (dateOf(fourth).dayOfWeek - 1) + 7 * (week - 1);
}

const YEAR = "(?<year>(?:1[6-9]|2[01])\\d\\d)";
const UNIT = "(?<unit>quarter|qtr|week|wk|kw|[qkthsmwuv])";
const PERIODS = [
  `^${YEAR}[-/:. ]?${UNIT}[- ]?(?<count>\\d\\d?)(?:[-d](?<day>\\d\\d?))?$`, // 2005Q1, 2005-W03-4, 2005M01D15
  `^${UNIT} ?(?<count>\\d\\d?)[-/,. ]+${YEAR}$`, // Q1 2005
  `^(?<count>[1-4])(?:st|nd|rd|th|\\.)? ?(?<unit>quarter|qtr|q|h)[-/ ]?${YEAR}$`, // 1Q2005
  "^(?<unit>q)(?<count>[1-4])[-/ '’]+(?<year>\\d\\d)$", // Q1-05
  "^(?<count>[1-4])(?<unit>q)['’]?(?<year>\\d\\d)$", // 1Q05
  "^(?<year>\\d\\d)[- ]?(?<unit>q)(?<count>[1-4])$", // 05Q1
].map((pattern) => new RegExp(pattern, "i"));

/** Months in a period, by its letter. Statistical offices write K and T for quarters, and S for half years. */
const MONTHS_IN: Readonly<Record<string, number>> = { m: 1, q: 3, qtr: 3, quarter: 3, k: 3, t: 3, h: 6, s: 6 };

/** The start of a quarter, half year, numbered month or week. */
function periodIn(text: string, firstYear: number): number | undefined {
  const groups = PERIODS.find((pattern) => pattern.test(text))?.exec(text)?.groups;
  if (!groups) return undefined;
  const year = yearOf(groups.year, firstYear);
  const count = Number(groups.count);
  const day = Number(groups.day ?? 1);
  const months = MONTHS_IN[groups.unit.toLowerCase()];
  if (months) return groups.day && months > 1 ? NaN : calendarDay(year, 1 + months * (count - 1), day);
  const isStata = /^\d{4}w[1-9]\d?$/.test(text) && count <= 52; // whose weeks count from 1 January
  if (isStata) return calendarDay(year, 1, 1) + 7 * (count - 1);
  return day >= 1 && day <= 7 ? isoWeek(year, count) + day - 1 : NaN;
}

/** The words and numbers of a date, without its weekday. */
function partsOf(text: string): string[] {
  return text.toLowerCase()
    .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+/, "")
    .replace(/(\d)(st|nd|rd|th)\b/, "$1")
    .replace(/ (of|de) |[年月日'’]/g, " ")
    .replace(/(?<=\d)(?=\p{L})|(?<=\p{L})(?=\d)/gu, " ")
    .split(/[-/.,\s]+/)
    .filter(Boolean);
}

const isDigits = (part: string): boolean => /^(\d\d?|\d{4})$/.test(part);

/** A date whose part at `named` is a word. */
function namedDay(parts: readonly string[], named: number, order: DateOrder, firstYear: number): number {
  const rest = parts.toSpliced(named, 1);
  if (!rest.every(isDigits)) return NaN;
  const isFull = rest.length === 2 || rest[0].length === 4; // or else a foreign word is more likely a code
  const month = englishMonth(parts[named]) || (isFull ? otherMonth(parts[named]) : 0);
  const yearLeads = rest[0].length === 4 || (order === "ymd" && named === 1 && rest.at(-1)!.length < 4);
  const [year, day = "1"] = yearLeads ? rest : rest.toReversed();
  return calendarDay(yearOf(year, firstYear), month, Number(day));
}

/** The day in `text`, which has no time, or NaN. */
export function dayIn(text: string, order: DateOrder, firstYear: number): number {
  const iso = /^(\d{4})-(\d\d)-(\d\d)(?:\/\d{4}-\d\d-\d\d)?$/.exec(text); // pandas writes a week as its two ends
  if (iso) return calendarDay(yearOf(iso[1], firstYear), Number(iso[2]), Number(iso[3]));
  const period = periodIn(text, firstYear);
  if (period !== undefined) return period;
  const parts = partsOf(text);
  if (parts.length < 2 || parts.length > 3) return NaN;
  const named = parts.findIndex((part) => !isDigits(part));
  if (named >= 0) return namedDay(parts, named, order, firstYear);
  if (parts.length === 2) {
    if (!/^(\d{4}[-/年]\d\d?月?|\d\d?[-/]\d{4})$/.test(text)) return NaN;
    const [year, month] = parts[0].length === 4 ? parts : parts.toReversed();
    return calendarDay(yearOf(year, firstYear), Number(month), 1);
  }
  const own = parts[0].length === 4 ? "ymd" : order;
  const [year, month, day] = [..."ymd"].map((letter) => parts[own.indexOf(letter)]);
  return calendarDay(yearOf(year, firstYear), Number(month), Number(day));
}

/** For a month's name and one or two digits, as in Jan-15: that day of a leap year. Otherwise NaN. */
export function yearlessDayIn(text: string): number {
  const [day, month = "", ...more] = partsOf(text).sort();
  return more.length === 0 && /^\d\d?$/.test(day) ? calendarDay(2000, englishMonth(month), Number(day)) : NaN;
}

/** Dates that are written as plain numbers, such as 20231231. */

import { calendarDay, DAY_MS } from "../../time/calendar.ts";
import { instantText } from "../../time/instants.ts";
import type { DateDigits } from "../schema.ts";
import { isDate } from "./times.ts";

interface Form {
  /** The date as text, if `value` has this form. */
  spell(value: number): string | undefined;
  /** How often a number of about the right size is such a date by chance. At 1, only its column's name can tell. */
  readonly chance: number;
  /** The names of columns that speak for it. */
  readonly names: RegExp;
}

const YEAR = "((?:1[89]|2[01])\\d\\d)";
const DATE = /date|datum|fecha/i;
const ANY_TIME = /date|datum|fecha|day|month|time|period|_at$|^$/i;
/** Here the word must stand alone, since a count of candidates or updates can be as large as a serial day. */
const SERIAL_NAME = /(?<![a-z])(date|datum|fecha|datetime|timestamp)(?![a-z])|^(day|week|month|period|ds)$/i;
/** The day that spreadsheets count from. Their dates before March 1900 are a day out, and are not taken. */
const SERIAL_EPOCH = calendarDay(1899, 12, 30);
/** The serial days of 1970 and of 2050. The middle of a column of them must lie between the two. */
const USUAL_SERIALS = [1970, 2050].map((year) => calendarDay(year, 1, 1) - SERIAL_EPOCH);
/** A column is taken for dates if chance would make it look so less often than this. */
const UNLIKELY = 1e-4;

function rewriting(pattern: string, text: (...parts: string[]) => string, length = 0): Form["spell"] {
  const whole = new RegExp(`^${pattern}$`);
  return (value) => {
    const parts = whole.exec(`${value}`.padStart(value > 1e4 ? length : 0, "0"));
    return parts ? text(...parts.slice(1)) : undefined;
  };
}

/** To the second, as a spreadsheet that writes few decimals gives no more. */
function serialText(days: number): string | undefined {
  if (!(days > 60 && days < 100_000)) return undefined;
  return instantText(BigInt(Math.round((days + SERIAL_EPOCH) * 86_400)) * 1_000_000_000n);
}

const TWO = "(\\d\\d)";
const slashed = (...parts: string[]): string => parts.join("/");

/** The likelier come first. */
const FORMS: Readonly<Record<DateDigits, Form>> = {
  yyyymmdd: { spell: rewriting(YEAR + TWO + TWO, slashed), chance: 0.04, names: ANY_TIME },
  yyyyww: { spell: rewriting(YEAR + TWO, (year, week) => `${year}-W${week}`), chance: 1, names: /week|wk/i },
  yyyymm: { spell: rewriting(YEAR + TWO, slashed), chance: 0.3, names: ANY_TIME },
  yyyymmddhhmmss: {
    spell: rewriting(
      `${YEAR}${TWO}${TWO}${TWO}${TWO}?${TWO}?`,
      (year, month, day, hour, minute = "00", second = "00") => `${year}-${month}-${day} ${hour}:${minute}:${second}`,
    ),
    chance: 0.04,
    names: ANY_TIME,
  },
  milliseconds: {
    spell: (value) => Number.isInteger(value) && Math.abs(value) < 1e13 ? new Date(value).toISOString() : undefined,
    chance: 1,
    names: ANY_TIME,
  },
  "serial days": { spell: serialText, chance: 1, names: SERIAL_NAME },
  "eight digits": { spell: rewriting(TWO + TWO + YEAR, slashed, 8), chance: 1, names: DATE },
  "six digits": { spell: rewriting(TWO + TWO + TWO, slashed, 6), chance: 1, names: DATE },
};

/** The text of the date that `value` spells, or "" if it spells none. */
export function spelled(value: number, digits: DateDigits): string {
  return FORMS[digits]?.spell(value) ?? "";
}

/** What is known of a column of numbers, besides its values. */
export interface DigitClues {
  readonly name: string;
  /** Whether its format writes dates as milliseconds since 1970, as pandas does in JSON. */
  readonly milliseconds?: boolean;
  /** Set if it is known to hold dates, with the form that they had before. */
  readonly known?: { readonly digits?: DateDigits };
}

/** Whether `values` are too large to be counts, and either named as times or all on whole minutes. */
function areInstants(values: readonly number[], named: boolean): boolean {
  if (!values.some((value) => Math.abs(value) > 1e10)) return false;
  const allOn = (step: number, chance: number): boolean =>
    chance ** values.length < UNLIKELY && values.every((value) => value % step === 0);
  return named || allOn(DAY_MS, 1 / 27) || allOn(60_000, 1 / 3);
}

/** Whether `values` are where serial days usually are, and do not share their last digits as dates that end in a year do. */
function areSerials(values: readonly number[]): boolean {
  const middle = values.toSorted((a, b) => a - b)[values.length >> 1];
  if (!(middle >= USUAL_SERIALS[0] && middle < USUAL_SERIALS[1])) return false;
  const endInYear = 4 * new Set(values.map((value) => value % 100)).size <= values.length;
  return !(endInYear && values.every((value) => isDate(spelled(value, "six digits"))));
}

/** How the different `values` of a column spell dates, if they do. */
export function digitsOf(values: readonly number[], { name, milliseconds, known }: DigitClues): DateDigits | undefined {
  const isLikely = (digits: DateDigits): boolean => {
    const { chance, names } = FORMS[digits];
    if (known?.digits === digits) return true;
    if (digits === "serial days") {
      const words = name.replace(/(?<=[a-z])(?=[A-Z])/g, " ");
      return (names.test(words) || (known !== undefined && !known.digits)) && areSerials(values);
    }
    const named = names.test(name) || (known !== undefined && names === ANY_TIME);
    if (digits === "milliseconds") return milliseconds === true && areInstants(values, named);
    return named || chance ** values.length < UNLIKELY;
  };
  const fits = (digits: DateDigits): boolean => values.every((value) => isDate(spelled(value, digits)));
  const all = Object.keys(FORMS) as DateDigits[];
  const candidates = all.filter((digits) => digits === known?.digits).concat(all);
  return candidates.find((digits) => isLikely(digits) && fits(digits));
}

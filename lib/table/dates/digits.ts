/** Dates that are written as plain numbers, such as 20231231. */

import { DAY_MS } from "./days.ts";
import { isDate } from "./times.ts";

/** How a number spells a date. The last two have their parts in the column's order. */
export type DateDigits =
  | "yyyymmdd"
  | "yyyymm"
  | "yyyyww"
  | "yyyymmddhhmmss"
  | "milliseconds"
  | "six digits"
  | "eight digits";

interface Form {
  /** The date as text, if the whole number `value` has this form. */
  spell(value: number): string | undefined;
  /** How often a number of about the right size is such a date by chance. At 1, only its column's name can tell. */
  readonly chance: number;
  /** The names of columns that speak for it. */
  readonly names: RegExp;
}

const YEAR = "((?:1[89]|2[01])\\d\\d)";
const DATE = /date|datum|fecha/i;
const ANY_TIME = /date|datum|fecha|day|month|time|period|_at$|^$/i;
/** A column is taken for dates if chance would make it look so less often than this. */
const UNLIKELY = 1e-4;

function rewriting(pattern: string, text: (...parts: string[]) => string, length = 0): Form["spell"] {
  const whole = new RegExp(`^${pattern}$`);
  return (value) => {
    const parts = whole.exec(`${value}`.padStart(value > 1e4 ? length : 0, "0"));
    return parts ? text(...parts.slice(1)) : undefined;
  };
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
    spell: (value) => Math.abs(value) < 1e13 ? new Date(value).toISOString() : undefined,
    chance: 1,
    names: ANY_TIME,
  },
  "eight digits": { spell: rewriting(TWO + TWO + YEAR, slashed, 8), chance: 1, names: DATE },
  "six digits": { spell: rewriting(TWO + TWO + TWO, slashed, 6), chance: 1, names: DATE },
};

/** The text of the date that `value` spells, or "" if it spells none. */
export function spelled(value: number, digits: DateDigits): string {
  return (Number.isInteger(value) && FORMS[digits]?.spell(value)) || "";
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

/** How the different `values` of a column spell dates, if they do. */
export function digitsOf(values: readonly number[], { name, milliseconds, known }: DigitClues): DateDigits | undefined {
  const isLikely = (digits: DateDigits): boolean => {
    const { chance, names } = FORMS[digits];
    if (known?.digits === digits) return true;
    const named = names.test(name) || (known !== undefined && names === ANY_TIME);
    if (digits === "milliseconds") return milliseconds === true && areInstants(values, named);
    return named || chance ** values.length < UNLIKELY;
  };
  const fits = (digits: DateDigits): boolean => values.every((value) => isDate(spelled(value, digits)));
  const all = Object.keys(FORMS) as DateDigits[];
  const candidates = all.filter((digits) => digits === known?.digits).concat(all);
  return candidates.find((digits) => isLikely(digits) && fits(digits));
}

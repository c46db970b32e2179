/** The options that say how a table is read. */

import { checkBoolean, checkChoice } from "../check.ts";
import { describe } from "../tensor/tensor.ts";
import { DATE_ORDERS } from "./dates/days.ts";
import type { Schema } from "./schema.ts";
import type { ReadOptions } from "./sheet.ts";

/** Options of {@linkcode readTable}. Give `target` for training data, or a fitted model's `schema` for test data or new rows. */
export interface TableOptions extends ReadOptions {
  /** The column to predict, or several. A number counts from 1. */
  readonly target?: string | number | readonly (string | number)[];
  /** The inputs. Default: all other columns of numbers, dates or categories. */
  readonly features?: readonly (string | number)[];
  /** Columns that are categories, whatever they hold. A target among them is classes, as text. */
  readonly categories?: readonly (string | number)[];
  /** Columns that are no inputs. */
  readonly ignore?: readonly (string | number)[];
  /** The input that says which rows belong together. Default: an identifier that repeats, such as `patient_id`. */
  readonly group?: string | number;
  /** The input that holds each row's time. A fit is then checked on the last period. */
  readonly time?: string | number;
  /** The column that holds the variance of each row's noise. */
  readonly noise?: string | number;
  /** Reads the columns as they were read for an earlier table. */
  readonly schema?: Schema;
  /**
   * What becomes of a row with a gap or an unseen category among its inputs. `"drop"` leaves it out. `"fill"` keeps it,
   * with NaN there, for `auto` or for `fit` with the same option. Default: `"drop"`, unless the `schema` was read otherwise.
   */
  readonly gaps?: "fill" | "drop";
}

/** The options that settle what values mean, which records need as files do. */
export type ValueOptions = Pick<ReadOptions, "missing" | "sentinels" | "percent" | "decimal" | "dateOrder">;

/** The options of `fit` that say how records are read. They are those of `readTable`, with columns by their names. */
export interface RecordOptions<Name extends string = string> extends ValueOptions {
  /** The column to predict, or several. */
  readonly target?: Name | readonly Name[];
  /** The inputs. Default: all other columns of numbers, dates or categories. */
  readonly features?: readonly Name[];
  /** Columns that are categories, whatever they hold. A target among them is classes, as text. */
  readonly categories?: readonly Name[];
  /** Columns that are no inputs. */
  readonly ignore?: readonly Name[];
  /** The input that says which rows belong together. Default: an identifier that repeats, such as `patient_id`. */
  readonly group?: Name;
  /** The input that holds each row's time. A fit is then checked on the last period. */
  readonly time?: Name;
  /** The column that holds the variance of each row's noise. */
  readonly noise?: Name;
}

/** The names of those that give columns their roles. */
export const ROLE_OPTIONS = ["target", "features", "categories", "ignore", "group", "time", "noise"] as const;

/** The names of all of them. */
export const RECORD_OPTIONS: readonly (keyof RecordOptions)[] = [
  ...ROLE_OPTIONS,
  "missing",
  "sentinels",
  "percent",
  "decimal",
  "dateOrder",
];

function checkText(name: string, value: unknown): void {
  if (typeof value !== "string" || value === "") throw new TypeError(`${name} is ${describe(value)}: use a text`);
}

const CHECKS: Readonly<Record<keyof ReadOptions, (name: string, value: unknown) => void>> = {
  missing(name, value): void {
    if (Array.isArray(value) && value.every((text) => typeof text === "string")) return;
    throw new TypeError(`${name} is ${describe(value)}: use a list of texts, such as ["-999"]`);
  },
  sentinels: (name, value) => checkChoice(name, value, ["gap", "keep"]),
  percent: (name, value) => checkChoice(name, value, ["fraction", "points"]),
  delimiter: checkText,
  decimal: (name, value) => checkChoice(name, value, [".", ","]),
  dateOrder: (name, value) => checkChoice(name, value, DATE_ORDERS),
  header: checkBoolean,
  encoding: checkText,
  sheet: checkText,
};

/** Their names. */
export const READ_OPTIONS: readonly string[] = Object.keys(CHECKS);

/** The options that list columns of a training table, to say what they are. */
export const COLUMN_LISTS = ["categories", "ignore"] as const;

/** Refuses such a list if it is none, or if a schema has settled the columns already. */
export function checkColumnLists(options: TableOptions): void {
  for (const name of ["features", ...COLUMN_LISTS] as const) {
    const value = options[name];
    if (value === undefined) continue;
    if (!Array.isArray(value) || !value.every((column) => ["string", "number"].includes(typeof column))) {
      throw new TypeError(`${name} is ${describe(value)}: use a list of columns, such as ["zip"]`);
    }
    if (options.schema && name !== "features") {
      throw new TypeError(`${name} is for a training table, and a schema has it already: leave it out`);
    }
  }
}

/** Refuses a value that an option for reading cannot have. */
export function checkReadOptions(options: ReadOptions): void {
  for (const [name, check] of Object.entries(CHECKS)) {
    const value = options[name as keyof ReadOptions];
    if (value !== undefined) check(name, value);
  }
}

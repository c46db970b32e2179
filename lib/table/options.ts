/** The options that say how a file is read. */

import { checkBoolean, checkChoice } from "../check.ts";
import { describe } from "../tensor/tensor.ts";
import { DATE_ORDERS } from "./dates/days.ts";
import type { ReadOptions } from "./sheet.ts";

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
export function checkColumnLists(options: Partial<Record<typeof COLUMN_LISTS[number] | "schema", unknown>>): void {
  for (const name of COLUMN_LISTS) {
    const value = options[name];
    if (value === undefined) continue;
    if (!Array.isArray(value) || !value.every((column) => ["string", "number"].includes(typeof column))) {
      throw new TypeError(`${name} is ${describe(value)}: use a list of columns, such as ["zip"]`);
    }
    if (options.schema) {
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

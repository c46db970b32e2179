/** Checks of the plain data in a stored model, and ways to combine them. */

import { checkChoice, checkCount } from "../../lib/check.ts";
import { describe, isTensor } from "../../lib/tensor/tensor.ts";

export type Check = (name: string, value: unknown) => void;

export function holds(test: (value: unknown) => boolean, wanted: string): Check {
  return (name, value) => {
    if (!test(value)) throw new TypeError(`${name} is ${describe(value)}, and not ${wanted}`);
  };
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !isTensor(value);
export const finite = holds(Number.isFinite, "a number");
export const text = holds((value) => typeof value === "string", "text");
export const array = holds(isTensor, "an array of the file");
export const whole = (least: number, most?: number): Check => (name, value) => checkCount(name, value, least, most);
export const oneOf = (...choices: unknown[]): Check => (name, value) => checkChoice(name, value, choices);
export const optional = (check: Check): Check => (name, value) => value === undefined || check(name, value);
/** JSON writes null for a figure that is not finite. */
export const figure = holds((value) => value === null || typeof value === "number", "a number");

export function listOf(check: Check, least = 0): Check {
  return (name, value) => {
    holds((list) => Array.isArray(list) && list.length >= least, least > 0 ? "a full list" : "a list")(name, value);
    (value as unknown[]).forEach((entry, i) => check(`${name}.${i}`, entry));
  };
}

/** An object whose `members` pass their checks, and which then passes `isConsistent`. It may have other members. */
export function record<T>(
  members: Readonly<Record<string, Check>>,
  isConsistent: (value: T) => boolean = () => true,
): Check {
  return (name, value) => {
    holds(isRecord, "an object")(name, value);
    for (const [key, check] of Object.entries(members)) {
      check(name ? `${name}.${key}` : key, (value as Record<string, unknown>)[key]);
    }
    if (!isConsistent(value as T)) throw new RangeError(`the members of ${name || "the model"} disagree`);
  };
}

/** Checks on options. Each error names the option, what arrived and what would do. */

import { describe } from "./tensor/tensor.ts";

/** Refuses anything but one of `choices`. */
export function checkChoice(name: string, value: unknown, choices: readonly unknown[]): void {
  if (choices.includes(value)) return;
  throw new RangeError(`${name} is ${describe(value)}: choose one of ${choices.map(describe).join(", ")}`);
}

/** The entry of `table` called `value`. */
export function lookUp<T>(name: string, value: unknown, table: Readonly<Record<string, T>>): T {
  checkChoice(name, value, Object.keys(table));
  return table[value as string];
}

/** Refuses anything but a whole number from `least` to `most`. */
export function checkCount(name: string, value: unknown, least = 1, most = Infinity): void {
  if (Number.isSafeInteger(value) && (value as number) >= least && (value as number) <= most) return;
  throw new RangeError(`${name} is ${describe(value)}: use ${wholeNumbers(least, most)}`);
}

/** A range of counts, in words. */
export function wholeNumbers(least: number, most: number): string {
  return `a whole number, ${least} ${most < Infinity ? `to ${most}` : "or more"}`;
}

/** Refuses `count` draws of so many `units` each, such as rows, if that makes more than `most` numbers. */
export function checkDraws(count: number, each: number, units: string, most: number): void {
  if (count * each <= most) return;
  throw new RangeError(
    `${count} draws of ${each} ${units} are over the limit of ${most} numbers: ` +
      `ask for at most ${Math.floor(most / each)} draws, or fewer ${units}`,
  );
}

/** Refuses anything but a finite number above 0. */
export function checkPositive(name: string, value: unknown): void {
  if (Number.isFinite(value) && (value as number) > 0) return;
  throw new RangeError(`${name} is ${describe(value)}: use a finite number above 0`);
}

/** Refuses anything but a finite number from 0 up. */
export function checkNonNegative(name: string, value: unknown): void {
  if (Number.isFinite(value) && (value as number) >= 0) return;
  throw new RangeError(`${name} is ${describe(value)}: use a finite number, 0 or more`);
}

/** Refuses anything but a number strictly between 0 and 1. */
export function checkShare(name: string, value: unknown): void {
  if (typeof value === "number" && value > 0 && value < 1) return;
  throw new RangeError(`${name} is ${describe(value)}: use a number strictly between 0 and 1`);
}

/** An option that a function does not have. */
export class UnknownOptionError extends TypeError {
  readonly option: string;

  constructor(message: string, option: string) {
    super(message);
    this.option = option;
  }
}

/** Refuses options that `caller` does not have, so that a misspelt one is never silently ignored. */
export function checkOptions(caller: string, options: unknown, known: readonly string[]): void {
  const listed = `its options are ${known.join(", ")}`;
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError(`${caller}() takes an object of options, got ${describe(options)}: ${listed}`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new UnknownOptionError(`${caller}() has no option ${describe(unknown)}: ${listed}`, unknown);
  }
}

/** Refuses anything but true and false. */
export function checkBoolean(name: string, value: unknown): void {
  checkChoice(name, value, [true, false]);
}

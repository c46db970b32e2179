/** Checks on options. Each error names the option, what arrived and what would do. */

import { nearestName } from "./spelling.ts";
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
  const listed = known.length > 0 ? `its options are ${known.join(", ")}` : "it takes none";
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError(`${caller}() takes an object of options, got ${describe(options)}: ${listed}`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const message = `${caller}() has no option ${describe(unknown)}: ${listed}${suggestion(unknown, known)}`;
  throw new UnknownOptionError(message, unknown);
}

/** Refuses options for a `caller` that has none. `extra` is the argument after its last, which `map` fills with an index. */
export function checkNoOptions(caller: string, extra: unknown): void {
  if (typeof extra === "object" && extra !== null && !Array.isArray(extra)) checkOptions(caller, extra, []);
}

/** Refuses a field of `record` that is not `known`. Errors call the record `what`, and offer only the fields `shown`. */
export function checkFields(what: string, record: object, known: readonly string[], shown = known): void {
  const unknown = Object.keys(record).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new TypeError(
    `${what} has no field ${describe(unknown)}: use ${shown.join(", ")}${suggestion(unknown, shown)}`,
  );
}

function suggestion(unknown: string, known: readonly string[]): string {
  const nearest = nearestName(unknown, known);
  return nearest === undefined ? "" : `. Did you mean ${describe(nearest)}?`;
}

/** Refuses anything but true and false. */
export function checkBoolean(name: string, value: unknown): void {
  checkChoice(name, value, [true, false]);
}

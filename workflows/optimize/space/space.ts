/** The inputs of an experiment, as users describe them and as the search measures them. */

import { checkBoolean, checkFields, checkPositive } from "../../../lib/check.ts";
import { describe } from "../../../lib/tensor/tensor.ts";

/** An input that is a number. */
export interface Range {
  /** Its lowest value. */
  readonly low: number;
  /** Its highest value. */
  readonly high: number;
  /** Whether to search its logarithm, which suits a value that spans powers of ten. Default: false. */
  readonly log?: boolean;
  /** If given, its only values are `low`, `low + step`, and so on. */
  readonly step?: number;
}

/** One of the values of a category. */
export type Choice = string | number | boolean;

/** An input that is a category. */
export interface Choices {
  /** Its values, whose order means nothing. */
  readonly choices: readonly Choice[];
}

/** The inputs of an experiment, by name. */
export type Space = Readonly<Record<string, Range | Choices>>;

/** A value for each input of `S`. */
export type Point<S extends Space = Space> = { -readonly [Name in keyof S]: ValueOf<S[Name]> };

/** The type of an input's values. */
export type ValueOf<Input> = Input extends Choices ? Input["choices"][number] : number;

/** An input, checked. A category's value is the place of its choice, from 0. */
export interface Axis {
  readonly name: string;
  readonly low: number;
  /** The highest value that it can take. */
  readonly high: number;
  readonly log: boolean;
  /** 0 if it is continuous. */
  readonly step: number;
  /** How many values it has. */
  readonly levels: number;
  readonly choices?: readonly Choice[];
  /** A power of ten that makes all its steps whole numbers, or 0. It keeps 0.1 + 0.2 at 0.3. */
  readonly whole: number;
  /** The value, or its logarithm, at the share 0, and how much it grows up to the share 1. */
  readonly origin: number;
  readonly span: number;
}

/** A value may miss a step by this much of it, as a file's digits do. */
export const STEP_SLACK = 1e-4;

export const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);

function wholeFor(...values: number[]): number {
  for (let power = 1; power <= 1e15; power *= 10) {
    if (values.every((value) => Math.round(value * power) / power === value)) return power;
  }
  return 0;
}

const tidied = (value: number, whole: number): number => (whole > 1 ? Math.round(value * whole) / whole : value) + 0;

/** The axis of a range that is known to be sound. */
export function rangeAxis(name: string, { low, high: given, log = false, step = 0 }: Range): Axis {
  const whole = step > 0 ? wholeFor(low, step) : 0;
  const steps = Math.floor((given - low) / step + 1e-9);
  const high = step > 0 ? Math.min(given, tidied(low + steps * step, whole)) : given;
  // Half a step beyond each end gives the ends as large a share as the other values.
  const first = log ? Math.log(Math.max(low - step / 2, low / 2)) : low - step / 2;
  const last = log ? Math.log(high + step / 2) : high + step / 2;
  return {
    name,
    low,
    high,
    log,
    step,
    levels: low === high ? 1 : steps + 1,
    whole,
    origin: first,
    span: last - first || 1,
  };
}

function checkRange(what: string, range: Range): void {
  checkFields(what, range, ["low", "high", "log", "step"]);
  const { low, high, log = false, step } = range;
  for (const [end, value] of Object.entries({ low, high })) {
    if (!Number.isFinite(value)) throw new RangeError(`${what} has the ${end} ${describe(value)}: use a finite number`);
  }
  if (low > high) throw new RangeError(`${what} has the low ${low} above the high ${high}: swap them`);
  if (high - low === Infinity) throw new RangeError(`${what} is too wide to compute with: narrow it`);
  checkBoolean(`${what} has a log that`, log);
  if (log && low <= 0) throw new RangeError(`${what} is on a log scale, and its low is ${low}: use one above 0`);
  if (step === undefined) return;
  checkPositive(`${what} has a step that`, step);
  if (low < high && step > (high - low) * (1 + 1e-9)) {
    throw new RangeError(`${what} has the step ${step}, which is more than its range: use a smaller one`);
  }
}

function checkChoices(what: string, input: Choices): void {
  checkFields(`${what}, which has choices,`, input, ["choices"]);
  const { choices } = input;
  if (!Array.isArray(choices) || choices.length === 0) {
    throw new TypeError(`${what} has no list of choices: give it one or more`);
  }
  for (const [i, choice] of choices.entries()) {
    if (!["string", "boolean"].includes(typeof choice) && !Number.isFinite(choice)) {
      throw new TypeError(`${what} has the choice ${describe(choice)}: use text, finite numbers, true or false`);
    }
    if (choices.findIndex((other) => `${other}` === `${choice}`) < i) {
      throw new RangeError(`${what} has the choice ${describe(choice)} twice: list it once`);
    }
  }
}

/** The axes of `space`, or an error that names the input at fault. */
export function axesOf(space: Space): Axis[] {
  const example = '{ low: 0, high: 1 } or { choices: ["a", "b"] }';
  if (!isRecord(space) || Object.keys(space).length === 0) {
    throw new TypeError(`The space names no inputs: make it an object that has, for each name, ${example}`);
  }
  return Object.entries(space).map(([name, input]) => {
    const what = `The input ${describe(name)}`;
    if (!isRecord(input)) throw new TypeError(`${what} is ${describe(input)}: use ${example}`);
    if (!("choices" in input)) {
      checkRange(what, input as Range);
      return rangeAxis(name, input as Range);
    }
    const { choices } = input as Choices;
    checkChoices(what, input as Choices);
    return { ...rangeAxis(name, { low: 0, high: choices.length - 1, step: 1 }), choices };
  });
}

/** Where `value` lies along `axis`, from 0 to 1. */
export function shareOf({ log, origin, span }: Axis, value: number): number {
  return ((log ? Math.log(value) : value) - origin) / span;
}

/** The reverse, which may be off the steps or beyond the ends. */
export function valueAt({ log, origin, span }: Axis, share: number): number {
  return log ? Math.exp(origin + share * span) : origin + share * span;
}

/** How fast the value grows with the share, at `value`. */
export function stretchAt({ log, span }: Axis, value: number): number {
  return log ? span * value : span;
}

/** The value of `axis` that is nearest to `value`. */
export function snapped({ low, high, step, whole }: Axis, value: number): number {
  const near = step > 0 ? tidied(low + Math.round((value - low) / step) * step, whole) : value;
  return Math.min(high, Math.max(low, near));
}

/** The number for a user's `value` of `axis`, or an error that begins with `where`. */
export function numberFor(axis: Axis, value: unknown, where: string): number {
  const { name, low, high, step, choices } = axis;
  const refuse = (remedy: string): never => {
    throw new RangeError(
      `${where} has ${value === undefined ? "nothing" : describe(value)} for ${describe(name)}${remedy}`,
    );
  };
  if (choices) {
    const place = choices.indexOf(value as Choice);
    return place >= 0
      ? place
      : refuse(`: use one of ${choices.slice(0, 20).map(describe).join(", ")}, or add it to the choices`);
  }
  if (typeof value !== "number" || Number.isNaN(value)) return refuse(`: give it a number from ${low} to ${high}`);
  const near = snapped(axis, value);
  if (
    Math.abs(near - value) <= Math.max(STEP_SLACK * Math.min(step, stretchAt(axis, near)), 1e-9 * stretchAt(axis, near))
  ) return near;
  if (value < low || value > high) return refuse(`, which is outside ${low} to ${high}: mend it, or widen the space`);
  return refuse(`, which is not ${low} plus whole steps of ${step}: mend it, or make the step finer`);
}

/** The inputs of an experiment, as users describe them and as the search scales them. */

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

/** An input, checked. A category's value is the index of its choice, from 0. */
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
  readonly decimalScale: number;
  /** The value, or its logarithm, at 0 in the unit interval, and how much it grows up to 1. */
  readonly origin: number;
  readonly span: number;
}

/** A value may miss a step by this much of it, as a file's digits do. */
export const STEP_TOLERANCE = 1e-4;

export const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);

function decimalScaleOf(...values: number[]): number {
  for (let power = 1; power <= 1e15; power *= 10) {
    if (values.every((value) => Math.round(value * power) / power === value)) return power;
  }
  return 0;
}

function withoutRoundoff(value: number, decimalScale: number): number {
  return (decimalScale > 1 ? Math.round(value * decimalScale) / decimalScale : value) + 0;
}

/** The axis of a range that is known to be sound. */
export function rangeAxis(name: string, { low, high: given, log = false, step = 0 }: Range): Axis {
  const decimalScale = step > 0 ? decimalScaleOf(low, step) : 0;
  const steps = Math.floor((given - low) / step + 1e-9);
  const high = step > 0 ? Math.min(given, withoutRoundoff(low + steps * step, decimalScale)) : given;
  // Half a step beyond each end gives the ends as wide an interval as the other values.
  const first = log ? Math.log(Math.max(low - step / 2, low / 2)) : low - step / 2;
  const last = log ? Math.log(high + step / 2) : high + step / 2;
  return {
    name,
    low,
    high,
    log,
    step,
    levels: low === high ? 1 : steps + 1,
    decimalScale,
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
export function toUnit({ log, origin, span }: Axis, value: number): number {
  return ((log ? Math.log(value) : value) - origin) / span;
}

/** The reverse, which may be off the steps or beyond the ends. */
export function fromUnit({ log, origin, span }: Axis, unit: number): number {
  return log ? Math.exp(origin + unit * span) : origin + unit * span;
}

/** The derivative of `fromUnit`, where it gives `value`. */
export function slopeAt({ log, span }: Axis, value: number): number {
  return log ? span * value : span;
}

/** The value of `axis` that is nearest to `value`. */
export function nearestValue({ low, high, step, decimalScale }: Axis, value: number): number {
  const near = step > 0 ? withoutRoundoff(low + Math.round((value - low) / step) * step, decimalScale) : value;
  return Math.min(high, Math.max(low, near));
}

/** All the values of a discrete axis. */
export function valuesOf(axis: Axis): number[] {
  return Array.from({ length: axis.levels }, (_, level) => nearestValue(axis, axis.low + level * axis.step));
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
    const index = choices.indexOf(value as Choice);
    if (index >= 0) return index;
    return refuse(`: use one of ${choices.slice(0, 20).map(describe).join(", ")}, or add it to the choices`);
  }
  if (typeof value !== "number" || Number.isNaN(value)) return refuse(`: give it a number from ${low} to ${high}`);
  const near = nearestValue(axis, value);
  const slope = slopeAt(axis, near);
  if (Math.abs(near - value) <= Math.max(STEP_TOLERANCE * Math.min(step, slope), 1e-9 * slope)) return near;
  if (value < low || value > high) {
    return refuse(`, which is outside ${low} to ${high}: correct it, or widen the space`);
  }
  return refuse(`, which is not ${low} plus whole steps of ${step}: correct it, or make the step finer`);
}

/** Constraints on inputs and on outcomes. */

import { checkFields } from "../../../lib/check.ts";
import type { Slab } from "../../../lib/optimize/polytope.ts";
import { describe } from "../../../lib/tensor/tensor.ts";
import { type Axis, isRecord } from "./space.ts";

/** Limits on a number. At least one is needed. */
export interface Limits {
  /** The least that it may be. */
  readonly atLeast?: number;
  /** The most that it may be. */
  readonly atMost?: number;
}

/** A linear constraint on inputs. Every point that is asked for meets it. */
export interface InputConstraint extends Limits {
  /** The names of the inputs to add up, or a weight for each name. */
  readonly sum: readonly string[] | Readonly<Record<string, number>>;
  /** What the sum must be, in place of limits. */
  readonly equals?: number;
}

/** A constraint on something that is measured. The search learns where it holds. */
export interface OutcomeConstraint extends Limits {
  /** Its name among a trial's values. */
  readonly outcome: string;
}

/** What the best point must meet. */
export type Constraint = InputConstraint | OutcomeConstraint;

function checkLimits(what: string, constraint: Constraint, fields: readonly string[]): void {
  const given = Object.entries(constraint).filter(([field, value]) => fields.includes(field) && value !== undefined);
  if (given.length === 0) throw new TypeError(`${what} has no limit: give it ${fields.join(" or ")}`);
  for (const [field, value] of given) {
    if (!Number.isFinite(value)) {
      throw new RangeError(`${what} has ${describe(value)} for ${field}: use a finite number`);
    }
    if (field === "equals" && given.length > 1) throw new TypeError(`${what} has both equals and a limit: keep one`);
  }
  const { atLeast = -Infinity, atMost = Infinity } = constraint;
  if (atLeast > atMost) throw new RangeError(`${what} has atLeast ${atLeast} above atMost ${atMost}: swap them`);
}

function termsOf({ sum }: InputConstraint): [name: string, weight: number][] {
  return Array.isArray(sum)
    ? sum.map((name) => [name, 1])
    : Object.entries(isRecord(sum) ? sum : {}) as [string, number][];
}

function checkSum(what: string, constraint: InputConstraint, axes: readonly Axis[]): void {
  checkFields(what, constraint, ["sum", "equals", "atLeast", "atMost"]);
  checkLimits(what, constraint, ["equals", "atLeast", "atMost"]);
  const terms = termsOf(constraint);
  if (terms.every(([, weight]) => weight === 0)) {
    throw new TypeError(`${what} adds up nothing: make its sum a list of names, or an object of their weights`);
  }
  for (const [i, [name, weight]] of terms.entries()) {
    const axis = axes.find((input) => input.name === name);
    const names = `${what} names ${describe(name)}`;
    if (!axis) {
      throw new RangeError(`${names}, which is no input: use ${axes.map((input) => describe(input.name)).join(", ")}`);
    }
    if (axis.choices) throw new RangeError(`${names}, which is a category: give it a low, a high and a step instead`);
    if (terms.findIndex(([other]) => other === name) < i) {
      throw new RangeError(`${names} twice: give it a weight instead`);
    }
    if (!Number.isFinite(weight)) {
      throw new RangeError(`${names} with the weight ${describe(weight)}: use a finite number`);
    }
  }
}

/** Refuses constraints that make no sense for `axes`. */
export function checkConstraints(constraints: readonly Constraint[], axes: readonly Axis[]): void {
  if (!Array.isArray(constraints)) throw new TypeError(`constraints is ${describe(constraints)}: pass a list`);
  for (const [i, constraint] of constraints.entries()) {
    const what = `Constraint ${i + 1}`;
    if (!isRecord(constraint) || !("sum" in constraint || typeof constraint.outcome === "string")) {
      throw new TypeError(
        `${what} has no sum and no outcome: write { sum: ["a", "b"], equals: 1 } or { outcome: "cost", atMost: 5 }`,
      );
    }
    if ("sum" in constraint) {
      checkSum(what, constraint as unknown as InputConstraint, axes);
      continue;
    }
    const { outcome, atLeast, atMost } = constraint as unknown as OutcomeConstraint;
    checkFields(what, constraint, ["outcome", "atLeast", "atMost"]);
    checkLimits(what, constraint as unknown as OutcomeConstraint, ["atLeast", "atMost"]);
    if (atLeast === atMost) {
      throw new RangeError(`${what} leaves ${describe(outcome)} one value, which no trial will hit: widen it`);
    }
    if (axes.some(({ name }) => name === outcome)) {
      throw new RangeError(
        `${what} has the input ${describe(outcome)} as its outcome: limit it in the space, or with a sum`,
      );
    }
  }
}

/** A constraint on inputs, with its formula for messages. */
export interface LinearConstraint extends Slab {
  readonly formula: string;
}

/** The constraints on inputs among `constraints`. */
export function linearConstraintsOf(constraints: readonly Constraint[], axes: readonly Axis[]): LinearConstraint[] {
  return constraints.filter((constraint) => "sum" in constraint).map((constraint) => {
    const { equals, atLeast = equals ?? -Infinity, atMost = equals ?? Infinity } = constraint;
    const terms = new Map(termsOf(constraint));
    const weights = axes.map(({ name }) => terms.get(name) ?? 0);
    const resolutions = axes.map(({ low, high, log, step }, j) =>
      Math.abs(weights[j]) * (step || (log ? low : high - low))
    );
    const size = resolutions.filter((resolution) => resolution > 0).sort((a, b) => a - b)[0] ?? 0;
    const sum = Array.from(terms, ([name, weight]) => weight === 1 ? name : `${weight} × ${name}`).join(" + ");
    const limits = [atLeast > -Infinity && `at least ${atLeast}`, atMost < Infinity && `at most ${atMost}`];
    const formula = `${sum} is ${atLeast === atMost ? atLeast : limits.filter(Boolean).join(" and ")}`;
    return { weights, least: atLeast, most: atMost, size, formula };
  });
}

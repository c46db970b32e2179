/** What a study wants of a trial's outcomes. */

import { checkChoice } from "../../lib/check.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import type { Constraint } from "./space/constraints.ts";
import { isRecord, type Space } from "./space/space.ts";

/** The outcomes to improve, by name. */
export type Objectives = Readonly<Record<string, "minimize" | "maximize">>;

/** What came of a trial: a number, or if the study names its objectives, one for each name. */
export type Value = number | Readonly<Record<string, number>>;

/** An outcome that matters. Its loss is its value times `sign`, so that lower is better. */
export interface Goal {
  /** Left out if a trial's value is a bare number. */
  readonly name?: string;
  readonly isObjective: boolean;
  readonly sign: 1 | -1;
  /** The limits of its loss, which may be infinite. */
  readonly least: number;
  readonly most: number;
}

/** Where a study says what it wants. */
export interface Aims {
  readonly maximize?: boolean;
  readonly objectives?: Objectives;
  readonly constraints?: readonly Constraint[];
}

/** The objectives, and then the outcomes that only have limits. */
export function goalsOf({ maximize, objectives, constraints = [] }: Aims): Goal[] {
  if (!objectives) return [{ isObjective: true, sign: maximize ? -1 : 1, least: -Infinity, most: Infinity }];
  const limits = constraints.filter((own) => "outcome" in own);
  return [...new Set([...Object.keys(objectives), ...limits.map(({ outcome }) => outcome)])].map((name) => {
    const own = limits.filter(({ outcome }) => outcome === name);
    const low = Math.max(...own.map(({ atLeast }) => atLeast ?? -Infinity));
    const high = Math.min(...own.map(({ atMost }) => atMost ?? Infinity));
    const isObjective = Object.hasOwn(objectives, name);
    const isHigherBetter = isObjective ? objectives[name] === "maximize" : high === Infinity;
    return {
      name,
      isObjective,
      ...isHigherBetter ? { sign: -1, least: -high, most: -low } : { sign: 1, least: low, most: high },
    };
  });
}

/** Refuses aims that make no sense. Their constraints have been checked. */
export function checkAims(aims: Aims, space: Space): void {
  const { maximize, objectives, constraints = [] } = aims;
  const example = 'objectives: { yield: "maximize" }';
  if (objectives === undefined) {
    if (!constraints.some((own) => "outcome" in own)) return;
    throw new TypeError(
      `With a constraint on an outcome, a trial has several values: name its objective, as in ${example}`,
    );
  }
  if (!isRecord(objectives) || Object.keys(objectives).length === 0) {
    throw new TypeError(`objectives names no outcome: write it as in ${example}`);
  }
  if (maximize !== undefined) throw new TypeError("objectives gives each its direction: leave out maximize");
  for (const [name, direction] of Object.entries(objectives)) {
    checkChoice(`The objective ${describe(name)}`, direction, ["minimize", "maximize"]);
    if (Object.hasOwn(space, name)) {
      throw new RangeError(`${describe(name)} is both an input and an objective: rename one`);
    }
  }
  const empty = goalsOf(aims).find(({ least, most }) => least >= most);
  if (empty) throw new RangeError(`The constraints on ${describe(empty.name)} leave it no room: loosen one`);
}

/** The loss of each goal in a trial that succeeded. */
export function lossesOf(goals: readonly Goal[], value: Value): number[] {
  return goals.map(({ name, sign }) => sign * (typeof value === "number" ? value : value[name!]));
}

/** The reverse. */
export function valueOf(goals: readonly Goal[], losses: readonly number[]): Value {
  const values = goals.map(({ sign }, k) => sign * losses[k] + 0);
  return goals[0].name === undefined ? values[0] : Object.fromEntries(goals.map(({ name }, k) => [name, values[k]]));
}

/** Whether `losses` are within all their limits. */
export function isAllowed(goals: readonly Pick<Goal, "least" | "most">[], losses: readonly number[]): boolean {
  return goals.every(({ least, most }, k) => least <= losses[k] && losses[k] <= most);
}

/** A user's `value` with only the outcomes that matter, or nothing if the trial failed. An error begins with `where`. */
export function checkedValue(goals: readonly Goal[], value: unknown, where: string): Value | undefined {
  if (Number.isNaN(value)) return undefined;
  const losses = goals.map(({ name, sign, isObjective }) => {
    if (name !== undefined && !isRecord(value)) {
      const names = goals.map((goal) => describe(goal.name)).join(", ");
      throw new TypeError(`${where} is ${describe(value)}: give an object with ${names}, or NaN if the trial failed`);
    }
    const own = name === undefined ? value : (value as Record<string, unknown>)[name];
    const found = name === undefined
      ? `${where} is ${describe(own)}`
      : `${where} has ${describe(own)} for ${describe(name)}`;
    if (typeof own !== "number") throw new TypeError(`${found}: give a number, or NaN if the trial failed`);
    if (isObjective && sign * own === -Infinity) {
      throw new RangeError(`${found}, which nothing could beat: give a finite number, or NaN if the trial failed`);
    }
    return sign * own;
  });
  return losses.every(Number.isFinite) ? valueOf(goals, losses) : undefined;
}

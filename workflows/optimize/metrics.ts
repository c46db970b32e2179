/** A study's metrics: the outcomes that are objectives, or have limits. */

import { checkChoice } from "../../lib/check.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import type { Constraint } from "./space/constraints.ts";
import { isRecord, type Space } from "./space/space.ts";

/** The outcomes to improve, by name. */
export type Objectives = Readonly<Record<string, "minimize" | "maximize">>;

/** What came of a trial: a number, or if the study names its objectives, one for each name. */
export type Value = number | Readonly<Record<string, number>>;

/** An outcome that is modelled. Its loss is its value times `sign`, so that lower is better. */
export interface Metric {
  /** Left out if a trial's value is a bare number. */
  readonly name?: string;
  readonly isObjective: boolean;
  readonly sign: 1 | -1;
  /** The limits of its loss, which may be infinite. */
  readonly least: number;
  readonly most: number;
}

/** The options of a study that define its metrics. */
export interface MetricOptions {
  readonly maximize?: boolean;
  readonly objectives?: Objectives;
  readonly constraints?: readonly Constraint[];
}

/** The objectives, and then the outcomes that only have limits. */
export function metricsOf({ maximize, objectives, constraints = [] }: MetricOptions): Metric[] {
  if (!objectives) return [{ isObjective: true, sign: maximize ? -1 : 1, least: -Infinity, most: Infinity }];
  const limits = constraints.filter((constraint) => "outcome" in constraint);
  return [...new Set([...Object.keys(objectives), ...limits.map(({ outcome }) => outcome)])].map((name) => {
    const named = limits.filter(({ outcome }) => outcome === name);
    const low = Math.max(...named.map(({ atLeast }) => atLeast ?? -Infinity));
    const high = Math.min(...named.map(({ atMost }) => atMost ?? Infinity));
    const isObjective = Object.hasOwn(objectives, name);
    const isHigherBetter = isObjective ? objectives[name] === "maximize" : high === Infinity;
    return {
      name,
      isObjective,
      ...isHigherBetter ? { sign: -1, least: -high, most: -low } : { sign: 1, least: low, most: high },
    };
  });
}

/** How many of the first metrics are objectives. */
export function objectiveCount(metrics: readonly Metric[]): number {
  return metrics.filter(({ isObjective }) => isObjective).length;
}

/** Refuses objectives and limits that make no sense. The constraints have been checked. */
export function checkMetrics(options: MetricOptions, space: Space): void {
  const { maximize, objectives, constraints = [] } = options;
  const example = 'objectives: { yield: "maximize" }';
  if (objectives === undefined) {
    if (!constraints.some((constraint) => "outcome" in constraint)) return;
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
  const empty = metricsOf(options).find(({ least, most }) => least >= most);
  if (empty) throw new RangeError(`The constraints on ${describe(empty.name)} cannot all be met: loosen one`);
}

/** The loss of each metric in a trial that succeeded. */
export function lossesOf(metrics: readonly Metric[], value: Value): number[] {
  return metrics.map(({ name, sign }) => sign * (typeof value === "number" ? value : value[name!]));
}

/** The reverse. */
export function valueOf(metrics: readonly Metric[], losses: readonly number[]): Value {
  const values = metrics.map(({ sign }, k) => sign * losses[k] + 0);
  return metrics[0].name === undefined
    ? values[0]
    : Object.fromEntries(metrics.map(({ name }, k) => [name, values[k]]));
}

/** Whether `losses` are within all their limits. */
export function isFeasible(metrics: readonly Pick<Metric, "least" | "most">[], losses: readonly number[]): boolean {
  return metrics.every(({ least, most }, k) => least <= losses[k] && losses[k] <= most);
}

/** A user's `value` with only the outcomes that matter, or nothing if the trial failed. An error begins with `where`. */
export function checkedValue(metrics: readonly Metric[], value: unknown, where: string): Value | undefined {
  if (Number.isNaN(value)) return undefined;
  const losses = metrics.map(({ name, sign, isObjective }) => {
    if (name !== undefined && !isRecord(value)) {
      const names = metrics.map((metric) => describe(metric.name)).join(", ");
      throw new TypeError(`${where} is ${describe(value)}: give an object with ${names}, or NaN if the trial failed`);
    }
    const number = name === undefined ? value : (value as Record<string, unknown>)[name];
    const found = name === undefined
      ? `${where} is ${describe(number)}`
      : `${where} has ${describe(number)} for ${describe(name)}`;
    if (typeof number !== "number") throw new TypeError(`${found}: give a number, or NaN if the trial failed`);
    if (isObjective && sign * number === -Infinity) {
      throw new RangeError(`${found}, which nothing could beat: give a finite number, or NaN if the trial failed`);
    }
    return sign * number;
  });
  return losses.every(Number.isFinite) ? valueOf(metrics, losses) : undefined;
}

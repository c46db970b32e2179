/** A study's trials as numbers. */

import { groupBy } from "../../lib/group.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { type Domain, domainOf, type Row, rowOf, squaredDistance } from "./space/domain.ts";
import { type Goal, goalsOf, lossesOf } from "./metrics.ts";
import type { AnyStudy } from "./study.ts";

export interface History {
  readonly domain: Domain;
  readonly goals: readonly Goal[];
  /** The trials that succeeded, and the loss of each goal in each. */
  readonly rows: readonly Row[];
  readonly losses: readonly (readonly number[])[];
  readonly failed: readonly Row[];
  readonly pending: readonly Row[];
  /** For each goal, whether it is noisy, if the user has said, or repeats have differed. Equal ones may be rounded, or copied. */
  readonly noisy: readonly (boolean | undefined)[];
}

/** What one surrogate learns from. */
export interface Sample {
  readonly domain: Domain;
  readonly rows: readonly Row[];
  readonly values: readonly number[];
  /** The values of some rows that are far apart. */
  readonly scattered: readonly number[];
  /** The limits on values that are finite. */
  readonly limits: readonly number[];
  /** Whether their scale may be bent. */
  readonly bends: boolean;
  readonly noisy?: boolean;
}

/** Refuses what is no study. */
export function checkStudy(caller: string, current: unknown): void {
  const { x, y, region } = (current ?? {}) as Partial<AnyStudy>;
  if (Array.isArray(x) && Array.isArray(y) && region) return;
  throw new TypeError(`${caller}() got ${describe(current)}: pass what study(), tell() or minimize() gave`);
}

/** The history from the success at `first` on. */
export function historyOf(current: AnyStudy, first = 0): History {
  const domain = domainOf(current);
  const goals = goalsOf(current);
  const rows = current.x.slice(first).map((point) => rowOf(domain, point));
  const losses = current.y.slice(first).map((value) => lossesOf(goals, value));
  const repeats = repeatsAmong(rows);
  const differ = (k: number): boolean => repeats.some((same) => same.some((i) => losses[i][k] !== losses[same[0]][k]));
  return {
    domain,
    goals,
    rows,
    losses,
    failed: (current.failed ?? []).filter(({ after }) => after >= first).map(({ x }) => rowOf(domain, x)),
    pending: (current.pending ?? []).map((point) => rowOf(domain, point)),
    noisy: goals.map((_, k) => current.noisy ?? (differ(k) || undefined)),
  };
}

/** The places of each row that occurs more than once. */
function repeatsAmong(rows: readonly Row[]): number[][] {
  const repeated = (groups: Map<unknown, number[]>): number[][] =>
    [...groups.values()].filter(({ length }) => length > 1);
  // Turning numbers into text is slow, so only rows with equal sums are compared in that way.
  const alike = repeated(groupBy(rows.keys(), (i) => rows[i].reduce((a, b) => a + b)));
  return repeated(groupBy(alike.flat(), (i) => rows[i].join()));
}

/** How many points of a search, or of a restart, are spread out. */
export function initialCount({ initial, strategy }: AnyStudy, { axes }: Domain): number {
  return initial ?? Math.min(2 * axes.length + 2, strategy === "turbo" ? Infinity : 10);
}

/** So many rows are enough to show the ordinary spread of values, if they differ by about this share of each range. */
const SCATTERED = { rows: 24, distance: 0.08 };

/** The places of the first rows that are far from each other. */
function farApart(domain: Domain, rows: readonly Row[]): number[] {
  const least = SCATTERED.distance ** 2 * domain.axes.length;
  const kept: number[] = [];
  for (let i = 0; i < rows.length && kept.length < SCATTERED.rows; i++) {
    if (kept.every((k) => squaredDistance(domain, rows[i], rows[k]) >= least)) kept.push(i);
  }
  return kept;
}

/** A sample for each goal. */
export function samplesOf({ domain, goals, rows, losses, noisy }: History): Sample[] {
  // A front is judged by its volume in the user's units, which a bend would change.
  const isFront = goals.filter(({ isObjective }) => isObjective).length > 1;
  const apart = farApart(domain, rows);
  return goals.map(({ least, most, isObjective }, k): Sample => ({
    domain,
    rows,
    values: losses.map((own) => own[k]),
    scattered: apart.map((i) => losses[i][k]),
    limits: [least, most].filter(Number.isFinite),
    bends: !(isFront && isObjective),
    noisy: noisy[k],
  }));
}

/** The places of at most `most` of `values`: the best quarter, and others at even intervals. */
export function thinned(values: readonly number[], most: number): number[] {
  if (values.length <= most) return [...values.keys()];
  const order = [...values.keys()].sort((a, b) => values[a] - values[b]);
  const best = order.splice(0, most / 4);
  const count = most - best.length;
  return [...best, ...Array.from({ length: count }, (_, i) => order[Math.floor((i + 0.5) * order.length / count)])];
}

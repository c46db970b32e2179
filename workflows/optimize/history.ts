/** A study's trials as numbers. */

import { groupBy } from "../../lib/group.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { lossesOf, type Metric, metricsOf, objectiveCount } from "./metrics.ts";
import { type Domain, domainOf, type Row, rowOf, squaredDistance } from "./space/domain.ts";
import type { AnyStudy } from "./study.ts";
import { TUNING, type Tuning } from "./tuning.ts";

export interface History {
  readonly domain: Domain;
  readonly metrics: readonly Metric[];
  /** The trials that succeeded, and the loss of each metric in each. */
  readonly rows: readonly Row[];
  readonly losses: readonly (readonly number[])[];
  readonly failed: readonly Row[];
  readonly pending: readonly Row[];
  /** For each metric, whether it is noisy, if the user has said, or repeats have differed. Equal ones may be rounded, or copied. */
  readonly noisy: readonly (boolean | undefined)[];
  readonly tuning: Tuning;
}

/** What one metric's surrogate is trained on. */
export interface TrainingSet extends Pick<History, "domain" | "rows" | "tuning"> {
  readonly losses: readonly number[];
  /** The losses of some rows that are far apart. */
  readonly reference: readonly number[];
  /** The finite limits on the losses. */
  readonly limits: readonly number[];
  /** Whether their scale may be warped. */
  readonly isWarped: boolean;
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
  const metrics = metricsOf(current);
  const rows = current.x.slice(first).map((point) => rowOf(domain, point));
  const losses = current.y.slice(first).map((value) => lossesOf(metrics, value));
  const repeats = repeatsAmong(rows);
  const differ = (k: number): boolean => repeats.some((same) => same.some((i) => losses[i][k] !== losses[same[0]][k]));
  return {
    domain,
    metrics,
    rows,
    losses,
    failed: (current.failed ?? []).filter(({ after }) => after >= first).map(({ x }) => rowOf(domain, x)),
    pending: (current.pending ?? []).map((point) => rowOf(domain, point)),
    noisy: metrics.map((_, k) => current.noisy ?? (differ(k) || undefined)),
    tuning: current.tuning ?? TUNING,
  };
}

/** The indices of each row that occurs more than once. */
function repeatsAmong(rows: readonly Row[]): number[][] {
  const repeated = (groups: Map<unknown, number[]>): number[][] =>
    [...groups.values()].filter(({ length }) => length > 1);
  // Turning numbers into text is slow, so only rows with equal sums are compared in that way.
  const alike = repeated(groupBy(rows.keys(), (i) => rows[i].reduce((a, b) => a + b)));
  return repeated(groupBy(alike.flat(), (i) => rows[i].join()));
}

/** The size of the initial design, at the start and at each restart. */
export function initialCount({ initial, strategy, tuning = TUNING }: AnyStudy, { axes }: Domain): number {
  const { perInput, extra, most } = tuning.initialDesign;
  return initial ?? Math.min(perInput * axes.length + extra, strategy === "turbo" ? Infinity : most);
}

/** The indices of the first rows that are far from each other. */
function farApart({ domain, rows, tuning: { outliers: { reference } } }: History): number[] {
  const least = reference.distance ** 2 * domain.axes.length;
  const kept: number[] = [];
  for (let i = 0; i < rows.length && kept.length < reference.rows; i++) {
    if (kept.every((k) => squaredDistance(domain, rows[i], rows[k]) >= least)) kept.push(i);
  }
  return kept;
}

/** A training set for each metric. */
export function trainingSetsOf(history: History): TrainingSet[] {
  const { domain, metrics, rows, losses, noisy, tuning } = history;
  const apart = farApart(history);
  return metrics.map(({ least, most, isObjective }, k): TrainingSet => ({
    domain,
    rows,
    tuning,
    losses: losses.map((trial) => trial[k]),
    reference: apart.map((i) => losses[i][k]),
    limits: [least, most].filter(Number.isFinite),
    // A front is judged by its hypervolume in the user's units, which a warp would change.
    isWarped: !isObjective || objectiveCount(metrics) === 1,
    noisy: noisy[k],
  }));
}

/** The indices of at most `most` of `values`: the lowest quarter, and others at even intervals of rank. */
export function subsample(values: readonly number[], most: number): number[] {
  if (values.length <= most) return [...values.keys()];
  const order = [...values.keys()].sort((a, b) => values[a] - values[b]);
  const best = order.splice(0, Math.floor(most / 4));
  const count = most - best.length;
  return [...best, ...Array.from({ length: count }, (_, i) => order[Math.floor((i + 0.5) * order.length / count)])];
}

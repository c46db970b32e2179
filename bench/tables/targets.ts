/** The figures of the benchmark, and the targets that they are held to. */

import { median } from "../../lib/statistics/robust.ts";
import type { Table } from "./tables.ts";

/** The scores on some test `rows`, and the time of the fit with its predictions. The error is the RMSE or the log loss. */
export interface Figures {
  readonly error: number;
  readonly seconds?: number;
  readonly rows?: number;
  readonly auc?: number;
  readonly interval?: number;
  readonly coverage?: number;
}

/** Covary's figures on a table, beside those of CatBoost and the error of TabPFN-3 where they are known. */
export interface Outcome {
  readonly table: Table;
  readonly ours: Figures;
  readonly catboost?: Figures;
  readonly tabpfn?: number;
}

/** The time and peak memory of a fit. */
export type Cost = Readonly<Record<"seconds" | "gigabytes", number>>;

export interface Target {
  readonly name: string;
  readonly value: number;
  readonly limit: number;
  readonly isMet: boolean;
}

/** Coverage is judged on at least this many test rows. */
const COVERAGE_ROWS = 300;
/** The recorded time of a million rows with the additive GP alone, on two cores. */
const MILLION_SECONDS = 58;

/** Covary's figure over CatBoost's, or NaN without one of them. */
function ratioOf({ ours, catboost }: Outcome, name: keyof Figures): number {
  return (ours[name] ?? NaN) / (catboost?.[name] ?? NaN);
}

/** Covary's error in the measure that TabArena publishes. */
export function arenaError({ table, ours }: Outcome): number {
  return table.byAuc ? 1 - ours.auc! : ours.error;
}

export const middle = (values: number[]): number => median(Float64Array.from(values));
export const most = (values: number[]): number => Math.max(...values);
const least = (values: number[]): number => Math.min(...values);
const geometricMean = (values: number[]): number =>
  Math.exp(values.reduce((total, value) => total + Math.log(value), 0) / values.length);

/** The target for a summary of `values`, if there are any. Its limit is an upper one, but for the least of them. */
export function target(
  name: string,
  summarize: (values: number[]) => number,
  values: number[],
  limit: number,
): Target[] {
  if (values.length === 0) return [];
  const value = values.some(Number.isNaN) ? NaN : summarize(values);
  return [{ name, value, limit, isMet: summarize === least ? value >= limit : value <= limit }];
}

/** The targets for the coverage of those `runs` that have enough rows. */
export function coverageTargets(runs: readonly Pick<Figures, "rows" | "coverage">[]): Target[] {
  const coverages = runs.flatMap(({ rows, coverage }) => rows! >= COVERAGE_ROWS ? coverage ?? [] : []);
  return [
    ...target(`Least coverage on ${COVERAGE_ROWS} rows or more`, least, coverages, 0.92),
    ...target(`Greatest coverage on ${COVERAGE_ROWS} rows or more`, most, coverages, 0.98),
  ];
}

/** The targets that these runs can judge. */
export function targetsOf(outcomes: readonly Outcome[], { hundred, million }: Partial<Record<string, Cost>>): Target[] {
  const arena = outcomes.flatMap((outcome) => outcome.tabpfn ? [arenaError(outcome) / outcome.tabpfn] : []);
  const others = outcomes.filter(({ table, catboost }) => catboost && !table.tabpfn);
  const errors = (isWanted: (table: Table) => boolean): number[] =>
    others.filter(({ table }) => isWanted(table)).map((outcome) => ratioOf(outcome, "error"));
  const times = outcomes.filter(({ catboost }) => catboost?.seconds).map((outcome) => ratioOf(outcome, "seconds"));
  return [
    ...target("TabArena: median ratio to TabPFN-3", middle, arena, 1.03),
    ...target("TabArena: worst ratio to TabPFN-3", most, arena, 1.2),
    ...target("Other numbers: median ratio to CatBoost", middle, errors(({ kind }) => kind === "numbers"), 0.96),
    ...target("Other classes: median ratio to CatBoost", middle, errors(({ kind }) => kind === "classes"), 0.97),
    ...target("Worst ratio to CatBoost, but for thyroid", most, errors(({ name }) => name !== "thyroid"), 1.03),
    ...target("Ratio to CatBoost on thyroid", most, errors(({ name }) => name === "thyroid"), 1.2),
    ...coverageTargets(outcomes.map(({ ours }) => ours)),
    ...target("Geometric mean of the ratios of times", geometricMean, times, 2),
    ...target("Seconds for 100 rows", most, hundred ? [hundred.seconds] : [], 1),
    ...target("Seconds for a million rows", most, million ? [million.seconds] : [], 2 * MILLION_SECONDS),
    ...target("Gigabytes for a million rows", most, million ? [million.gigabytes] : [], 2),
  ];
}

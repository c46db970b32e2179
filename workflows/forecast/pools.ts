/**
 * The pools of a table. Only series with one origin and one calendar learn from each other, and only from the rows up to
 * that origin. So none sees another's future, in a forecast or in a backtest.
 */

import type { SeriesData } from "../../inference/methods/structural/model.ts";
import { type Contribution, type Pool, poolOf, poolWithout } from "../../inference/methods/structural/pool.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import { groupBy } from "../../lib/group.ts";
import { median } from "../../lib/statistics/robust.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import type { Period } from "../../lib/time/grid/calendar.ts";
import { rowsBefore } from "./backtest.ts";
import { answered } from "./batches.ts";
import type { Executor } from "./executors.ts";
import type { Series } from "./series.ts";

/** Gives the pool of the series with this name, for a forecast from `origin`: its own, or an earlier one. */
export type Pools = (name: string, series: Series, origin: number) => Promise<Pool | undefined>;

/** What is known of each series before any is modelled. */
export interface Member {
  readonly name: string;
  readonly cohort: string;
  readonly rows: number;
}

/** What the series that may learn from each other have in common. */
export function cohortOf({ origin, data: { calendar } }: Series): string {
  return JSON.stringify([origin, calendar.name, calendar.even]);
}

/** The members that a cohort's pool is learned from: evenly spread among the longer half, or among all of a few. */
function lendersAmong(cohort: readonly Member[]): Member[] {
  const { mostSeries, mostRows, leastSeries } = TUNING.pooling;
  const lengths = cohort.map(({ rows }) => rows).sort((a, b) => b - a);
  const least = lengths[Math.min(cohort.length - 1, Math.max(leastSeries - 1, cohort.length >> 1))];
  const longer = cohort.filter(({ rows }) => rows >= least);
  const affordable = mostRows * longer.length / longer.reduce((total, { rows }) => total + rows, 0);
  const count = Math.min(longer.length, mostSeries, Math.max(leastSeries, Math.floor(affordable)));
  return Array.from({ length: count }, (_, k) => longer[Math.floor(k * longer.length / count)]);
}

/** Whether a series could gain from a pool. One with many cycles of each season, and of each feature's values, has little to learn. */
function mayGain({ data: { calendar, x } }: Series, lenders: readonly Member[]): boolean {
  const { borrowerRows, borrowerCycles } = TUNING.pooling;
  const [rows, columns] = x.shape;
  const longest = Math.max(...lenders.map((lender) => lender.rows));
  const isRarelySeen = ({ period }: Period): boolean => period < longest && rows < borrowerCycles * period;
  const rarelyVaries = (j: number): boolean => {
    const values = columnValues(x, j).filter(Number.isFinite);
    const usual = median(values);
    return values.filter((value) => value !== usual).length < borrowerRows;
  };
  const features = Array.from({ length: columns - 1 }, (_, j) => 1 + j);
  return rows < borrowerRows || calendar.periods.some(isRarelySeen) || features.some(rarelyVaries);
}

function upTo(data: SeriesData, origin: number): SeriesData {
  return rowsBefore(data, columnValues(data.x, 0).findLastIndex((time) => time <= origin) + 1);
}

/** The pools of `members`, each of which is learned when it is first asked for. */
export function poolsOf(members: readonly Member[], seriesOf: (name: string) => Series, executor: Executor): Pools {
  const cohorts = groupBy(members, ({ cohort }) => cohort);
  const lenders = new Map(Array.from(cohorts, ([cohort, all]) => [cohort, all.length > 1 ? lendersAmong(all) : []]));
  const known = new Map<string, Promise<[Pool, Map<string, Contribution>]>>();

  async function learned(cohort: string, origin: number): Promise<[Pool, Map<string, Contribution>]> {
    const items = lenders.get(cohort)!
      .map(({ name }) => ({
        name,
        task: { kind: "contribution", data: upTo(seriesOf(name).data, origin), origin } as const,
      }))
      .filter(({ task }) => task.data.y.shape[0] > 0);
    const contributions = new Map<string, Contribution>();
    for await (const [{ name }, answer] of answered(executor, items)) {
      // A series that fails is told of when it has its own turn.
      if ("result" in answer! && answer.result) contributions.set(name, answer.result as Contribution);
    }
    return [poolOf([...contributions.values()], origin), contributions];
  }

  return async (name, series, origin) => {
    const cohort = cohortOf(series);
    const own = lenders.get(cohort) ?? [];
    if (own.length === 0 || !series.data.calendar.even || !mayGain(series, own)) return undefined;
    const key = `${cohort} ${origin}`;
    if (!known.has(key)) known.set(key, learned(cohort, origin));
    const [whole, contributions] = await known.get(key)!;
    const pool = contributions.has(name) ? poolWithout(whole, contributions.get(name)!) : whole;
    return pool.count > 0 ? pool : undefined;
  };
}

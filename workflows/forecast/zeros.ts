/**
 * Zeros that are no small values of the series, but something else: times when it is always closed, and stoppages.
 * They are set aside, and each future row gets a chance of being one.
 */

import { groupBy } from "../../lib/group.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { counted } from "../../lib/table/sheet.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { type History, type Rows, rowsWhere } from "./history.ts";
import { phaseIn, type Rhythm } from "./rhythm.ts";
import { LARGE_COUNT } from "./sparse.ts";

export const ZEROS = "zeros";

export interface Zeros {
  /** The rows that are left. */
  readonly history: History;
  /** At each future row. */
  readonly chance: Float64Array;
  readonly notices: readonly string[];
}

/** The group of each past row, and of each future one. */
type Groups = readonly [past: Float64Array, future: Float64Array];

/** A group is closed if chance would make one of them all zeros less often than this. */
const UNLIKELY = 1e-3;
/** Zeros stand apart if nearly all other values are above this share of their median, and counts are not small. */
const APART = 0.25;

/** How fast the chance of a stoppage may forget, for each row. */
const RATES = [0, 0.01, 0.03, 0.1, 0.3, 0.6];
const LEAST_LEFT = 4;

function groupsOf(history: History, future: Rows, { periods, dates = [] }: Rhythm): Groups[] {
  const phases = periods.filter(({ period }) => period >= 2 && Number.isInteger(period)).map(({ period }) =>
    phaseIn(period)
  );
  const features = Array.from(
    { length: history.features.shape[1] },
    (_, j): Groups => [columnValues(history.features, j), columnValues(future.features, j)],
  );
  return [
    ...[...phases, ...dates].map((of): Groups => [history.time.map(of), future.time.map(of)]),
    ...features.filter(([past]) => new Set(past).size === 2),
  ];
}

/** The groups of `rows` that have only ever been 0, and too often for chance. */
function closedAmong(values: Float64Array, rows: readonly number[], past: Float64Array): Set<number> {
  const groups = [...groupBy(rows, (row) => past[row])];
  const isEmpty = (own: readonly number[]): boolean => own.every((row) => values[row] === 0);
  const others = groups.flatMap(([, own]) => isEmpty(own) ? [] : own);
  const share = (others.filter((row) => values[row] === 0).length + 1) / (others.length + 2);
  const isClosed = (own: readonly number[]): boolean =>
    own.length >= 2 && isEmpty(own) && groups.length * share ** own.length < UNLIKELY;
  return new Set(groups.filter(([, own]) => isClosed(own)).map(([group]) => group));
}

function standApart(values: Float64Array): boolean {
  const others = values.filter((value) => value > 0).sort();
  const usual = quantileIn(others, 0.5);
  const areSmallCounts = usual < LARGE_COUNT && others.every(Number.isInteger);
  return others.length >= LEAST_LEFT && !areSmallCounts && quantileIn(others, 0.02) > APART * usual;
}

/** The chance that the next value is 0: a fading average, at the rate that would have foretold the past ones best. */
function stoppageChance(values: Float64Array): number {
  const zeros = values.filter((value) => value === 0).length;
  if (zeros < 2 && values.at(-1) !== 0) return 0;
  const outcomes = RATES.map((rate) => {
    let fading = zeros / values.length;
    let loss = rate > 0 ? 1 : 0;
    const chanceNow = (): number => (fading * values.length + 0.5 * zeros / values.length) / (values.length + 0.5);
    for (const value of values) {
      loss -= Math.log(value === 0 ? chanceNow() : 1 - chanceNow());
      fading += rate * (Number(value === 0) - fading);
    }
    return { loss, chance: chanceNow() };
  });
  return outcomes.reduce((best, own) => own.loss < best.loss ? own : best).chance;
}

export function zerosOf(history: History, future: Rows, rhythm: Rhythm): Zeros {
  const { values } = history;
  const chance = new Float64Array(future.time.length);
  if (!values.includes(0) || values.some((value) => value < 0)) return { history, chance, notices: [] };
  let rows = [...values.keys()];
  for (const [past, ahead] of groupsOf(history, future, rhythm)) {
    const closed = closedAmong(values, rows, past);
    rows = rows.filter((row) => !closed.has(past[row]));
    ahead.forEach((group, h) => chance[h] ||= Number(closed.has(group)));
  }
  const notices = [];
  if (rows.length < values.length) {
    notices.push(
      `At some times it has always been 0, in ${counted(values.length - rows.length, "row")}, and so it stays.`,
    );
  }
  const open = Float64Array.from(rows, (row) => values[row]);
  if (open.includes(0) && standApart(open)) {
    const stoppage = stoppageChance(open);
    chance.forEach((own, h) => chance[h] = own || stoppage);
    rows = rows.filter((row) => values[row] > 0);
    notices.push(
      `Took ${counted(open.length - rows.length, "zero")} as stoppages, with a chance of ${
        (100 * stoppage).toFixed(1)
      }% for each step ahead.`,
    );
  }
  const kept = new Set(rows);
  return { history: rowsWhere(history, (_, row) => kept.has(row)), chance, notices };
}

/** One series out of a table: its rows in order, its calendar, and the rows that are to be forecast. */

import { distinct } from "../../inference/methods/structural/history.ts";
import type { SeriesData, SeriesModel } from "../../inference/methods/structural/model.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import { ascendingOrder } from "../../lib/sort.ts";
import { counted } from "../../lib/table/sheet.ts";
import { columnValues, stackRows, takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { calendarDay, DAY_MS } from "../../lib/time/calendar.ts";
import { type Calendar, positionOf, timeAt } from "../../lib/time/grid/calendar.ts";
import { dateCalendar } from "../../lib/time/grid/dates.ts";
import { numberCalendar, stepsAfter } from "../../lib/time/grid/steps.ts";
import { isDated, writerOf } from "./clock.ts";
import type { Columns, SeriesTable } from "./table.ts";

export interface Series {
  /** All its rows, of which the first are those of any `earlier` model. */
  readonly data: SeriesData;
  readonly earlier?: SeriesModel;
  /** [horizon, 1 + k]: the times and the features of the rows to forecast. */
  readonly future: Tensor;
  /** A time as the user is to see it. */
  written(time: number): string | number;
  readonly notices: readonly string[];
  readonly warnings: readonly string[];
}

/** Rows of a table, and their times. */
interface Timed {
  readonly rows: Int32Array;
  readonly times: Float64Array;
}

/** Later years have five digits, which no reader of tables takes. */
const LAST_TIME = calendarDay(9999, 12, 31) * DAY_MS;

function where({ rows, times }: Timed, holds: (row: number, time: number, i: number) => boolean): Timed {
  const kept = rows.map((_, i) => i).filter((i) => holds(rows[i], times[i], i));
  return { rows: kept.map((i) => rows[i]), times: new Float64Array(kept.length).map((_, j) => times[kept[j]]) };
}

/** Those of `rows` that have a time, in its order. Without times they count on from `first`. */
function inOrder({ times }: Columns, rows: Int32Array, first = 1): Timed {
  const all = new Float64Array(rows.length).map((_, i) => times ? times[rows[i]] : first + i);
  const timed = where({ rows, times: all }, (_, time) => !Number.isNaN(time));
  const order = ascendingOrder(timed.times);
  return {
    rows: timed.rows.map((_, i) => timed.rows[order[i]]),
    times: timed.times.map((_, i) => timed.times[order[i]]),
  };
}

function calendarFor({ layout: { clock } }: SeriesTable, times: Float64Array): Calendar {
  const calendar = (isDated(clock) ? dateCalendar : numberCalendar)(distinct(times));
  return clock.inNanoseconds ? { ...calendar, name: `${calendar.name} nanoseconds` } : calendar;
}

/** The calendar of the series with these `rows`, if it has enough of them to show one. */
export function calendarOfRows(table: SeriesTable, rows: Int32Array): Calendar | undefined {
  const { times } = inOrder(table, rows);
  return distinct(times).length >= TUNING.learning.leastTimes ? calendarFor(table, times) : undefined;
}

/** Gives the calendar of the longest series, if `times` keep to it. */
export type Borrowed = (times: Float64Array) => Calendar | undefined;

export function borrowedFrom(table: SeriesTable): Borrowed {
  const longest = [...table.groups.values()].reduce((a, b) => b.length > a.length ? b : a);
  const calendar = table.groups.size > 1 ? calendarOfRows(table, longest) : undefined;
  const isOnStep = (time: number): boolean => Math.abs(positionOf(calendar!.grid, time) % 1) < 1e-6;
  return (times) => calendar && (!calendar.even || times.every(isOnStep)) ? calendar : undefined;
}

/** The first `count` times after `last` at which the features are known, with those. */
function knownFuture(table: SeriesTable, key: string, all: Timed, last: number, count: number): [Columns, Timed] {
  const { future } = table;
  const rows = future && (future.groups.get(key) ?? future.groups.get("[]") ?? new Int32Array(0));
  const given = future ? inOrder(future, rows!, last + 1) : all;
  const { data, shape: [, width] } = (future ?? table).features;
  const featuresAt = (i: number): string => data!.subarray(given.rows[i] * width, (given.rows[i] + 1) * width).join();
  if (
    given.times.some((time, i) => time > last && time === given.times[i - 1] && featuresAt(i) !== featuresAt(i - 1))
  ) {
    throw new RangeError("Two future rows have one time and different features: keep one, or name the series of each");
  }
  const later = where(given, (_, time, i) => time > last && time !== given.times[i - 1]);
  if (later.rows.length >= count) return [future ?? table, where(later, (_, __, i) => i < count)];
  const remedy = future ? "add more to the table of future rows" : "pass them with --future";
  throw new RangeError(
    `The features are known at ${
      counted(later.rows.length, "time")
    } after the last value, and the horizon is ${count}: ${remedy}`,
  );
}

/** [n, 1 + k]: each of `times`, and then its row of `features`. */
function withTimes(times: Float64Array, { data, shape: [, width] }: Tensor): Tensor {
  const x = new Float64Array(times.length * (1 + width));
  times.forEach((time, row) => {
    x[row * (1 + width)] = time;
    for (let j = 0; j < width; j++) x[row * (1 + width) + 1 + j] = data![row * width + j];
  });
  return constant(x, [times.length, 1 + width]);
}

/** The rows to forecast, which follow the time `last`. */
function futureOf(
  table: SeriesTable,
  key: string,
  all: Timed,
  { grid }: Calendar,
  last: number,
  horizon: number,
): Tensor {
  const steps = stepsAfter(positionOf(grid, last), horizon);
  if (isDated(table.layout.clock) && last + horizon * (timeAt(grid, steps[0]) - last) > LAST_TIME) {
    throw new RangeError(`${counted(horizon, "step")} would end after the year 9999: use a shorter horizon`);
  }
  if (table.inputs.length === 0) return constant(steps.map((step) => timeAt(grid, step)), [horizon, 1]);
  const [source, known] = knownFuture(table, key, all, last, horizon);
  return withTimes(known.times, takeRows(source.features, known.rows));
}

/** Those of the `valued` rows that are new to the `earlier` model, and how many of the others disagree with it. */
function newRows({ values }: SeriesTable, valued: Timed, earlier: SeriesModel): [Timed, revised: number] {
  const times = columnValues(earlier.x, 0);
  const old = where(valued, (_, time) => time <= times.at(-1)!);
  const known = new Set(old.rows.length > 0 ? Array.from(times, (time, row) => `${time} ${earlier.y.data![row]}`) : []);
  const revised = where(old, (row, time) => !known.has(`${time} ${values[row]}`));
  return [where(valued, (_, time) => time > times.at(-1)!), revised.rows.length];
}

/** The series called `key`, with `horizon` future rows. Its rows follow those of any `earlier` model. */
export function seriesOf(
  table: SeriesTable,
  key: string,
  horizon: number,
  borrowed: Borrowed,
  earlier?: SeriesModel,
): Series {
  const rows = table.groups.get(key)!;
  const all = inOrder(table, rows, earlier && columnValues(earlier.x, 0).at(-1)! + 1);
  const withValues = where(all, (row) => !Number.isNaN(table.values[row]));
  const [valued, revised] = earlier ? newRows(table, withValues, earlier) : [withValues, 0];
  const isCopy = (row: number, time: number, i: number): boolean =>
    time === valued.times[i - 1] && table.values[row] === table.values[valued.rows[i - 1]];
  const seen = where(valued, (row, time, i) => !isCopy(row, time, i));
  if (seen.rows.length === 0 && !earlier) throw new RangeError("No row has both a time and a value: check the columns");
  const after = (old: Tensor | undefined, added: Tensor): Tensor => old ? stackRows([old, added]) : added;
  const x = after(earlier?.x, withTimes(seen.times, takeRows(table.features, seen.rows)));
  const y = after(earlier?.y, constant(seen.times.map((_, i) => table.values[seen.rows[i]]), [seen.rows.length]));

  const times = distinct(columnValues(x, 0));
  const last = times.at(-1)!;
  const lent = earlier?.calendar ?? (times.length < TUNING.learning.leastTimes ? borrowed(times) : undefined);
  const calendar = lent ?? calendarFor(table, all.times);
  const future = futureOf(table, key, all, calendar, last, horizon);
  const examples = Float64Array.from([...columnValues(future, 0).subarray(0, 1000), ...times.subarray(-1000)]);
  const written = writerOf(table.layout.clock, examples);

  const notices: string[] = [];
  const warnings: string[] = [];
  const hasFeatures = table.inputs.length > 0;
  const untimed = rows.filter((row) => Number.isNaN(table.times?.[row]) && !Number.isNaN(table.values[row])).length;
  const copies = valued.rows.length - seen.rows.length;
  if (untimed > 0) warnings.push(`Left out ${counted(untimed, "row")} with no time.`);
  if (revised > 0) {
    warnings.push(
      `Left out ${counted(revised, "row")} that would change the earlier model's past: to revise that, fit it afresh.`,
    );
  }
  if (times.length === 1 && !lent && !hasFeatures) {
    warnings.push(`One time shows no frequency: assumed ${calendar.name}.`);
  }
  if (earlier) notices.push(`Updated the earlier model with ${counted(seen.rows.length, "new row")}.`);
  if (all.times.at(-1)! > last && !hasFeatures) {
    notices.push(`The last value is at ${written(last)}, so the forecast starts after that.`);
  }
  if (copies > 0) notices.push(`Left out ${counted(copies, "row")} with the time and value of another.`);
  return { data: { calendar, x, y }, earlier, future, written, notices, warnings };
}

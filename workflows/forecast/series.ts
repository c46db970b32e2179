/** One series out of a table: its rows in order, its calendar, and the rows that are to be forecast. */

import { ascendingOrder } from "../../lib/sort.ts";
import { counted, quoted } from "../../lib/table/sheet.ts";
import { columnValues, takeRows } from "../../lib/tensor/rows.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import { calendarDay, DAY_MS } from "../../lib/time/calendar.ts";
import { type Calendar, gapsOf, numberCalendar, stepsAfter } from "../../lib/time/grid/steps.ts";
import { dateCalendar } from "../../lib/time/grid/dates.ts";
import { isDated, writerOf } from "./clock.ts";
import type { History, Rows } from "../../inference/methods/structural/history.ts";
import type { Columns, SeriesTable } from "./table.ts";

export interface Series {
  /** The name of its column. */
  readonly target: string;
  readonly calendar: Calendar;
  readonly history: History;
  readonly future: Rows;
  /** The times of the rows of each, as the calendar takes them. */
  readonly pastTimes: Float64Array;
  readonly futureTimes: Float64Array;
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

/** With fewer distinct times than this, a series takes its steps from the others. */
const OWN_CALENDAR = 4;
/** Clocks that go back repeat an hour a year, which is less than this share of any record. */
const FEW_REPEATS = 0.01;
/** A gap of so many steps gets a warning, if it is also a third of the record. */
const LONG_SILENCE = 20;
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

const distinct = (times: Float64Array): Float64Array => times.filter((time, i) => time !== times[i - 1]);

function calendarFor({ clock }: SeriesTable, times: Float64Array): Calendar {
  const calendar = (isDated(clock) ? dateCalendar : numberCalendar)(distinct(times));
  return clock.inNanoseconds ? { ...calendar, name: `${calendar.name} nanoseconds` } : calendar;
}

/** The calendar of the series with these `rows`, if it has enough of them to have its own. */
export function ownCalendar(table: SeriesTable, rows: Int32Array): Calendar | undefined {
  const { times } = inOrder(table, rows);
  return distinct(times).length >= OWN_CALENDAR ? calendarFor(table, times) : undefined;
}

/** Gives the calendar of the longest series, if `times` keep to it. */
export type Borrowed = (times: Float64Array) => Calendar | undefined;

export function borrowedFrom(table: SeriesTable): Borrowed {
  const longest = [...table.groups.values()].reduce((a, b) => b.length > a.length ? b : a);
  const calendar = table.groups.size > 1 ? ownCalendar(table, longest) : undefined;
  const isOnStep = (time: number): boolean => Math.abs(calendar!.positionOf(time) % 1) < 1e-6;
  return (times) => calendar && (!calendar.even || times.every(isOnStep)) ? calendar : undefined;
}

/** The first `count` times after `last` at which the features are known, with those. */
function knownFuture(table: SeriesTable, key: string, own: Timed, last: number, count: number): [Columns, Timed] {
  const { future } = table;
  const rows = future && (future.groups.get(key) ?? future.groups.get("[]") ?? new Int32Array(0));
  const given = future ? inOrder(future, rows!, last + 1) : own;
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

/** Which features the history cannot speak for at their future values. */
function featureWarnings({ inputs }: SeriesTable, past: Rows, future: Rows): string[] {
  const beyond = inputs.filter((_, j) => {
    const seen = columnValues(past.features, j).filter(Number.isFinite).sort();
    const margin = (seen.at(-1)! - seen[0]) / 2;
    const isNear = (value: number): boolean => value >= seen[0] - margin && value <= seen.at(-1)! + margin;
    return !columnValues(future.features, j).filter(Number.isFinite).every(isNear);
  });
  return [...new Set(beyond)].map((name) =>
    `The feature ${quoted(name)} has future values far from all those in the history, so its effect there is a guess.`
  );
}

/** The series called `key`, with `horizon` future rows. */
export function seriesOf(table: SeriesTable, key: string, horizon: number, borrowed: Borrowed): Series {
  const rows = table.groups.get(key)!;
  const all = inOrder(table, rows);
  const valued = where(all, (row) => !Number.isNaN(table.values[row]));
  const isCopy = (row: number, time: number, i: number): boolean =>
    time === valued.times[i - 1] && table.values[row] === table.values[valued.rows[i - 1]];
  const seen = where(valued, (row, time, i) => !isCopy(row, time, i));
  if (seen.rows.length === 0) throw new RangeError("No row has both a time and a value: check the columns");
  const times = distinct(seen.times);
  const last = times.at(-1)!;
  const calendar = (times.length < OWN_CALENDAR && borrowed(times)) || calendarFor(table, all.times);
  const history = {
    time: seen.times.map(calendar.positionOf),
    values: seen.times.map((_, i) => table.values[seen.rows[i]]),
    features: takeRows(table.features, seen.rows),
  };

  const steps = stepsAfter(history.time.at(-1)!, horizon);
  if (isDated(table.clock) && last + horizon * (calendar.timeAt(steps[0]) - last) > LAST_TIME) {
    throw new RangeError(`${counted(horizon, "step")} would end after the year 9999: use a shorter horizon`);
  }
  const [source, known] = table.inputs.length > 0 ? knownFuture(table, key, all, last, horizon) : [];
  const futureTimes = known?.times ?? steps.map(calendar.timeAt);
  const future = {
    time: known?.times.map(calendar.positionOf) ?? steps,
    features: known ? takeRows(source!.features, known.rows) : constant(new Float64Array(0), [horizon, 0]),
  };
  const examples = Float64Array.from([...futureTimes.subarray(0, 1000), ...times.subarray(-1000)]);
  const written = writerOf(table.clock, examples);

  const notices: string[] = [];
  const warnings = featureWarnings(table, history, future);
  const untimed = rows.filter((row) => Number.isNaN(table.times?.[row]) && !Number.isNaN(table.values[row])).length;
  const blank = all.times.filter((time) => time > last).length;
  const repeats = seen.times.length - times.length;
  const missing = Math.round(history.time.at(-1)! - history.time[0]) + 1 - times.length;
  if (untimed > 0) warnings.push(`Left out ${counted(untimed, "row")} with no time.`);
  if (blank > 0 && !known) notices.push(`The last value is at ${written(last)}, so the forecast starts after that.`);
  if (seen.rows.length < valued.rows.length) {
    notices.push(
      `Left out ${counted(valued.rows.length - seen.rows.length, "row")} with the time and value of another.`,
    );
  }
  if (repeats > 0) {
    (repeats > FEW_REPEATS * times.length ? warnings : notices).push(
      `A time is repeated with another value, in ${counted(repeats, "row")}. Each was taken as one more reading. ` +
        "If they are separate series, pass --by; if they are to be added up, do that first.",
    );
  }
  const silence = gapsOf(history.time).reduce((most, gap, i, gaps) => gap > gaps[most] ? i : most, 0);
  const silent = history.time[silence + 1] - history.time[silence];
  if (silent > LONG_SILENCE && 3 * silent > history.time.at(-1)! - history.time[0]) {
    const [from, to] = [silence, silence + 1].map((i) => written(seen.times[i]));
    warnings.push(`There is no row between ${from} and ${to}: check that no time is mistyped.`);
  }
  if (!calendar.even) notices.push("The times are uneven, so the step is their usual gap.");
  else if (missing > 0) {
    notices.push(`No value at ${counted(missing, "step")}: those are taken as unknown, and not as 0.`);
  }
  if (times.length === 1 && !borrowed(times) && !known) warnings.push(`One time shows no step: took ${calendar.name}.`);
  if (calendar.even && Math.abs(future.time.at(-1)! - steps.at(-1)!) > 0.5) {
    notices.push("The future rows do not follow step by step, so the forecast is for their own times.");
  }
  return {
    target: table.names.target,
    calendar,
    history,
    future,
    pastTimes: seen.times,
    futureTimes,
    written,
    notices,
    warnings,
  };
}

/** One series out of a table: its rows in order, its calendar, and the rows that are to be forecast. */

import { distinct } from "../../inference/methods/structural/history.ts";
import { hasGuessedCalendar, type SeriesData, type SeriesModel } from "../../inference/methods/structural/model.ts";
import { domainOf } from "../../inference/methods/structural/support.ts";
import { inTimeOrder } from "../../inference/methods/structural/training.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import { checkMagnitudes } from "../../inference/model/units.ts";
import { joined } from "../../lib/statistics/forms.ts";
import { counted } from "../../lib/table/sheet.ts";
import { columnValues, stackRows, takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { type Calendar, positionOf, timeAt } from "../../lib/time/grid/calendar.ts";
import { dateCalendar } from "../../lib/time/grid/dates.ts";
import { numberCalendar, stepsAfter } from "../../lib/time/grid/steps.ts";
import { isDated, writerOf } from "./clock.ts";
import { futureOf, withTimes } from "./future.ts";
import type { SeriesTable } from "./table.ts";
import { inOrder, type Timed, where } from "./timed_rows.ts";
import type { Timeline } from "./timeline.ts";

export interface Series {
  /** All its rows, of which the first are those of any `earlier` model. */
  readonly data: SeriesData;
  readonly earlier?: SeriesModel;
  /** The time that its forecast starts after. */
  readonly origin: number;
  /** [horizon, 1 + k]: the times and the features of the rows to forecast. */
  readonly future: Tensor;
  /** A time as the user is to see it. */
  written(time: number): string | number;
  readonly notices: readonly string[];
  readonly warnings: readonly string[];
}

/** The model that a series goes on from, and the origin of the forecast that made it. */
export interface EarlierSeries {
  readonly model: SeriesModel;
  readonly origin?: number;
}

/** The most steps that one series may have once its absent ones are filled. */
const MOST_STEPS = 5_000_000;
/** A series that ends within this share of a step of the origin ends at it. */
const NEAR = 0.5;

function calendarFor({ layout: { clock } }: Timeline, times: Float64Array): Calendar {
  const calendar = (isDated(clock) ? dateCalendar : numberCalendar)(distinct(times));
  return clock.inNanoseconds ? { ...calendar, name: `${calendar.name} nanoseconds` } : calendar;
}

const longestCalendars = new WeakMap<Timeline, Calendar | undefined>();

/** The calendar of the table's longest series, for one with too few `times` to show its own, if they keep to it. */
function borrowedCalendar(table: Timeline, times: Float64Array): Calendar | undefined {
  const { leastTimes } = TUNING.learning;
  if (times.length >= leastTimes || table.groups.size === 1) return undefined;
  if (!longestCalendars.has(table)) {
    const longest = inOrder(table, [...table.groups.values()].reduce((a, b) => b.length > a.length ? b : a)).times;
    longestCalendars.set(table, distinct(longest).length >= leastTimes ? calendarFor(table, longest) : undefined);
  }
  const calendar = longestCalendars.get(table);
  const isOnStep = (time: number): boolean => Math.abs(positionOf(calendar!.grid, time) % 1) < 1e-6;
  return calendar && (!calendar.even || times.every(isOnStep)) ? calendar : undefined;
}

/** Those of the `valued` rows that are new to the `earlier` model, and how many of the others disagree with it. */
function newRows({ values }: SeriesTable, valued: Timed, earlier: SeriesModel): [Timed, revised: number] {
  const times = columnValues(earlier.x, 0);
  const old = where(valued, (_, time) => time <= times.at(-1)!);
  const known = new Set(old.rows.length > 0 ? Array.from(times, (time, row) => `${time} ${earlier.y.data![row]}`) : []);
  const revised = where(old, (row, time) => !known.has(`${time} ${values[row]}`));
  return [where(valued, (_, time) => time > times.at(-1)!), revised.rows.length];
}

/** `data` with a 0 for each step after the time `from`, up to `origin`, that has none of the `present` times. */
function withAbsentZeros(data: SeriesData, present: Float64Array, from: number, origin: number): SeriesData {
  const { calendar: { grid }, x, y } = data;
  const stepOf = (time: number): number => Math.round(positionOf(grid, time));
  const count = stepOf(origin) - stepOf(from);
  if (count > MOST_STEPS) {
    throw new RangeError(`Its zeros would make ${counted(count, "step")}: check its times, or use a longer --step`);
  }
  const taken = new Set(present.map(stepOf));
  const times = stepsAfter(stepOf(from), Math.max(0, count)).filter((step) => !taken.has(step)).map((step) =>
    timeAt(grid, step)
  );
  const [, width] = x.shape;
  const unknown = constant(new Float64Array(times.length * (width - 1)).fill(NaN), [times.length, width - 1]);
  const zeros = constant(new Float64Array(times.length), [times.length]);
  return inTimeOrder({ ...data, x: stackRows([x, withTimes(times, unknown)]), y: stackRows([y, zeros]) });
}

/** The origin of a series whose last value is at `last`, and how many steps that is before the table's. */
function originOf(table: Timeline, { grid }: Calendar, last: number, horizon: number): [origin: number, lag: number] {
  const lag = table.origin === undefined ? 0 : positionOf(grid, table.origin) - positionOf(grid, last);
  const isShared = lag > 0 && (table.isOriginFixed || lag <= horizon + NEAR);
  return [isShared ? table.origin! : last, lag];
}

/** The series called `key`, with `horizon` future rows. Its rows follow those of any `earlier` model. */
export function seriesOf(table: Timeline, key: string, horizon: number, from?: EarlierSeries): Series {
  const { layout, holidays } = table;
  const earlier = from?.model;
  const rows = table.groups.get(key)!;
  const earlierEnd = earlier && columnValues(earlier.x, 0).at(-1)!;
  const all = inOrder(table, rows, earlier && earlierEnd! + 1);
  const withValues = where(all, (row) => !Number.isNaN(table.values[row]));
  const [valued, revised] = earlier ? newRows(table, withValues, earlier) : [withValues, 0];
  const isCopy = (row: number, time: number, i: number): boolean =>
    time === valued.times[i - 1] && table.values[row] === table.values[valued.rows[i - 1]];
  const seen = where(valued, (row, time, i) => !isCopy(row, time, i));
  if (seen.rows.length === 0 && !earlier) throw new RangeError("No row has both a time and a value: check the columns");
  const after = (old: Tensor | undefined, added: Tensor): Tensor => old ? stackRows([old, added]) : added;
  const x = after(earlier?.x, withTimes(seen.times, takeRows(table.features, seen.rows)));
  const y = after(earlier?.y, constant(seen.times.map((_, i) => table.values[seen.rows[i]]), [seen.rows.length]));
  checkMagnitudes({ x, y });

  const times = distinct(columnValues(x, 0));
  const last = times.at(-1)!;
  const kept = earlier && (seen.rows.length === 0 || !hasGuessedCalendar(earlier)) ? earlier.calendar : undefined;
  const lent = kept ?? layout.steps?.calendar ?? borrowedCalendar(table, times);
  const calendar = { ...lent ?? calendarFor(table, earlier ? times : all.times), ...holidays && { holidays } };
  const [shared, lag] = originOf(table, calendar, last, horizon);
  const origin = Math.max(shared, layout.origin === "own" ? last : from?.origin ?? last);
  const given = { calendar, x, y, ...domainOf(layout.target, layout.bounds) };
  // The steps up to an earlier forecast's origin were settled then.
  const settled = earlier ? Math.max(earlierEnd!, from.origin ?? -Infinity) : times[0];
  const present = joined([all.times, table.partial ?? []]);
  const data = layout.absent === "zero" ? withAbsentZeros(given, present, settled, origin) : given;
  const future = futureOf(table, key, all, calendar, origin, horizon);
  const examples = joined([columnValues(future, 0).subarray(0, 1000), times.subarray(-1000)]);
  const written = writerOf(layout.clock, examples);

  const notices: string[] = [];
  const warnings: string[] = [];
  const hasFeatures = table.inputs.length > 0;
  const untimed = rows.filter((row) => Number.isNaN(table.times?.[row]) && !Number.isNaN(table.values[row])).length;
  const copies = valued.rows.length - seen.rows.length;
  const filled = data.y.shape[0] - y.shape[0];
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
  if (filled > 0) notices.push(`Took ${counted(filled, "step")} with no row as 0.`);
  if (lag > NEAR && origin === last) {
    warnings.push(`It ends at ${written(last)}, long before the others, and is forecast from there: see --origin.`);
  } else if (lag > NEAR && filled === 0) {
    notices.push(
      `Its last value is at ${written(last)}. The forecast starts with the others', after ${written(origin)}.`,
    );
  } else if (all.times.at(-1)! > origin && !hasFeatures) {
    notices.push(`The last value is at ${written(last)}, so the forecast starts after that.`);
  }
  if (copies > 0) notices.push(`Left out ${counted(copies, "row")} with the time and value of another.`);
  return { data, earlier: earlier && { ...earlier, calendar }, origin, future, written, notices, warnings };
}

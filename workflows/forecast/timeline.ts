/** What the series of a table share in time: their steps, their holidays, and the origin of their forecasts. */

import { dateOf, DAY_MS } from "../../lib/time/calendar.ts";
import { type Holidays, timeAt } from "../../lib/time/grid/calendar.ts";
import { gathered, partialSteps, stepsOf } from "./aggregation.ts";
import { refuseAmbiguous, refuseStrayTime } from "./ambiguity.ts";
import { isDated, writerOf } from "./clock.ts";
import { holidaysOf } from "./holidays.ts";
import { calendarOfStep } from "./step.ts";
import type { Layout, SeriesTable } from "./table.ts";
import type { TimeOptions } from "./time_options.ts";

/** A table whose rows have been gathered into any steps that were asked for. */
export interface Timeline extends SeriesTable {
  readonly holidays?: Holidays;
  /** The starts of the steps that it has only part of. No series has a value there. */
  readonly partial?: Float64Array;
  /** The time of its last value, unless each series keeps its own. */
  readonly origin?: number;
  /** Whether that is also the origin of a series that ended more than a horizon before. */
  readonly isOriginFixed: boolean;
}

type Options = TimeOptions & { readonly horizon: number; readonly totals?: boolean };

/** Holidays are kept for this many years after the horizon, so that a saved model has them. */
const SPARE_YEARS = 5;
/** The package knows no holidays outside these years. */
const [FIRST_YEAR, LAST_YEAR] = [1900, 2200];

function valuedTimes({ times, values }: SeriesTable): Float64Array {
  return times?.filter((time, row) => !Number.isNaN(time + values[row])) ?? new Float64Array(0);
}

/** Refuses options that differ from those that earlier models were made with. */
function checkLikeEarlier({ steps, holidays }: Layout, { aggregate, step, holidays: country }: Options): void {
  const differing = {
    aggregate: aggregate !== undefined && aggregate !== steps?.aggregate,
    step: step !== undefined && calendarOfStep(step)[0].name !== steps?.calendar.name,
    holidays: country !== undefined && country.toUpperCase() !== holidays?.country,
  };
  const [name] = Object.entries(differing).find(([, differs]) => differs) ?? [];
  if (name) {
    throw new RangeError(`The earlier models were made with another --${name}, or none: leave it out, or fit afresh`);
  }
}

function inSteps(table: SeriesTable, options: Options, earlier?: Layout): SeriesTable & Pick<Timeline, "partial"> {
  const { clock } = table.layout;
  const times = valuedTimes(table);
  if (!table.times && (options.aggregate || options.step !== undefined)) {
    throw new RangeError("Rows are gathered by their times, and there is no column of those: name it with --time");
  }
  const steps = earlier || times.length === 0 ? earlier?.steps : stepsOf(options, times, isDated(clock));
  const absent = options.absent ?? earlier?.absent ?? (steps?.aggregate === "sum" ? "zero" : undefined);
  const layout = { ...table.layout, ...steps && { steps }, ...absent && { absent } };
  if (!steps) return { ...table, layout };

  if (absent === "zero") refuseStrayTime(times, steps.calendar, clock);
  const partial = partialSteps(steps, times);
  const starts = Float64Array.from(partial, (position) => timeAt(steps.calendar.grid, position));
  const notices = Array.from(starts, writerOf(clock, starts))
    .map((start) => `Left out the step from ${start}: the table has only part of it.`);
  const future = table.future && gathered(table.future, steps);
  return {
    ...gathered(table, steps, partial),
    future,
    layout,
    partial: starts,
    notices: [...table.notices, ...notices],
  };
}

function holidaysFor(table: SeriesTable, options: Options, earlier?: Layout): Promise<Holidays> | undefined {
  const country = earlier?.holidays?.country ?? options.holidays;
  if (country === undefined) return undefined;
  if (!isDated(table.layout.clock)) throw new RangeError("Holidays need dates, and the times are none: leave them out");
  const all = [...table.times!, ...table.future?.times ?? []].filter(Number.isFinite);
  const years = [Math.min, Math.max].map((pick) =>
    all.length > 0 ? dateOf(Math.floor(all.reduce((a, b) => pick(a, b)) / DAY_MS)).year : NaN
  );
  // No step of more than a month has holidays, so a horizon covers at most that many months.
  const wanted = [years[0] - 1, years[1] + Math.ceil(options.horizon / 12) + SPARE_YEARS];
  const [first, last] = earlier?.holidays?.years ?? wanted;
  const span = [Math.max(FIRST_YEAR, Math.min(first, wanted[0] || first)), Math.max(last, wanted[1] || last)];
  return holidaysOf(country, [span[0], Math.min(LAST_YEAR, span[1])], earlier?.holidays?.names);
}

/** The time of each series' last value. */
function endsOf({ groups, times, values }: SeriesTable): Map<string, number> {
  const ends = new Map<string, number>();
  for (const [name, rows] of groups) {
    let end = -Infinity;
    rows.forEach((row, i) => {
      const time = times ? times[row] : 1 + i;
      if (time > end && !Number.isNaN(values[row])) end = time;
    });
    if (end > -Infinity) ends.set(name, end);
  }
  return ends;
}

/** `given`, as its options ask. It is refused if it can be read in two ways that they leave open. */
export async function timelineOf(given: SeriesTable, options: Options, earlier?: Layout): Promise<Timeline> {
  if (earlier) checkLikeEarlier(earlier, options);
  const table = inSteps(given, options, earlier);
  refuseAmbiguous(table);
  const holidays = await holidaysFor(table, options, earlier);
  const years = holidays && Object.keys(holidays.days).map((day) => dateOf(Number(day)).year);
  const source = holidays &&
    { country: holidays.country, names: holidays.names, years: [Math.min(...years!), Math.max(...years!)] };

  const ends = endsOf(table);
  const latest = [...ends.values()].reduce((a, b) => Math.max(a, b), -Infinity);
  const rule = options.origin ?? earlier?.origin ??
    (options.totals || table.layout.steps || table.layout.absent ? "shared" : undefined);
  const current = [...ends.values()].filter((end) => end === latest).length;
  // Rows that only count from 1 say nothing of when a series began.
  const isShared = rule ? rule === "shared" : table.times !== undefined && 2 * current >= ends.size;
  return {
    ...table,
    layout: { ...table.layout, ...source && { holidays: source }, ...rule && { origin: rule } },
    holidays,
    origin: isShared && ends.size > 0 ? latest : undefined,
    isOriginFixed: rule !== undefined,
  };
}

/** Refusing a table that may be of transactions, or may leave out its zeros. Nothing in it says what is meant. */

import { distinct } from "../../inference/methods/structural/history.ts";
import { TUNING } from "../../inference/methods/structural/tuning.ts";
import { average, dot } from "../../lib/optimize/vectors.ts";
import { quoted } from "../../lib/table/sheet.ts";
import { type Calendar, positionOf } from "../../lib/time/grid/calendar.ts";
import { gapsOf } from "../../lib/time/grid/steps.ts";
import { type Clock, isDated, writerOf } from "./clock.ts";
import { labelOf } from "./source.ts";
import { calendarOfTimes } from "./step.ts";
import type { SeriesTable } from "./table.ts";
import { inOrder, where } from "./timed_rows.ts";

/** The rows of one series that have a time and a value, in time order. */
type Readings = Readonly<Record<"times" | "values", Float64Array>>;

/** Whether many times have several rows. A block of exact copies is an export that overlaps another, and does not count. */
function hasRepeats({ times, values }: Readings): boolean {
  const { leastCases, repeatShare } = TUNING.ambiguity;
  const steps = distinct(times).length;
  let [differing, runs, step, latest] = [0, 0, 0, -Infinity];
  for (let row = 1; row < times.length; row++) {
    if (times[row] !== times[row - 1]) {
      step++;
      continue;
    }
    differing += Number(values[row] !== values[row - 1]);
    runs += Number(step > latest + 1);
    latest = step;
  }
  return Math.max(differing, runs) >= Math.max(leastCases, repeatShare * steps);
}

/** Whether the values are like separate sales: not far above 0, and saying little of the next. */
function areLikeSales({ values }: Readings): boolean {
  const { mostCorrelation, mostMean } = TUNING.ambiguity;
  const mean = average(values);
  const departures = values.map((value) => value - mean);
  const squares = dot(departures, departures);
  const isNearZero = mean < mostMean * Math.sqrt(squares / values.length) ||
    (values.includes(1) && values.every(Number.isInteger));
  return isNearZero && !(dot(departures.subarray(1), departures.subarray(0, -1)) > mostCorrelation * squares);
}

type Doubt = "repeats" | "uneven" | "gaps";

function doubtOf(readings: Readings, ofDates: boolean, mayLackZeros: boolean): Doubt | undefined {
  const { leastCases, leastRows, absentShare } = TUNING.ambiguity;
  if (hasRepeats(readings)) return "repeats";
  const times = distinct(readings.times);
  if (!mayLackZeros || times.length < leastRows) return undefined;
  const gaps = gapsOf(times).sort();
  if (gaps.at(-leastCases)! < 1.5 * gaps[0] || !areLikeSales(readings)) return undefined;
  const calendar = calendarOfTimes(times, ofDates, true);
  if (!calendar) return ofDates ? "uneven" : undefined;
  const steps = gapsOf(times.map((time) => Math.round(positionOf(calendar.grid, time))));
  return steps.filter((step) => step > 1).length >= Math.max(leastCases, absentShare * times.length)
    ? "gaps"
    : undefined;
}

function messageOf(doubt: Doubt, subject: string): string {
  switch (doubt) {
    case "repeats":
      return `Many times of ${subject} have several rows, as transactions do: pass --aggregate sum to add them up, ` +
        "--aggregate mean if they are repeated readings, or --by if they are separate series";
    case "uneven":
      return `The times of ${subject} are uneven, as those of transactions are: pass --aggregate sum with a step, ` +
        "such as --step day, or --absent unknown if each row is a reading";
    case "gaps":
      return `Many steps of ${subject} have no row, and no value is 0: pass --absent zero if nothing happened then, ` +
        "or --absent unknown if nothing was recorded";
  }
}

/** Throws if a tenth of the table's series, or more, can be read in two ways that its options leave open. */
export function refuseAmbiguous(table: SeriesTable): void {
  const { groups, values, layout: { clock, steps, absent }, names } = table;
  if (!table.times) return;
  const mayLackZeros = !absent && !steps?.aggregate && values.every((value) => !(value <= 0));
  const doubtful: [name: string, Doubt][] = [];
  for (const [name, rows] of groups) {
    // A row with a blank value says that its step is unknown, so it is no gap.
    const all = inOrder(table, rows);
    const valued = where(all, (row) => !Number.isNaN(values[row]));
    const readings = { times: valued.times, values: Float64Array.from(valued.rows, (row) => values[row]) };
    const hasBlanks = all.times.indexOf(valued.times.at(-1)!) >= valued.times.length;
    const doubt = doubtOf(readings, isDated(clock), mayLackZeros && !hasBlanks);
    if (doubt) doubtful.push([name, doubt]);
  }
  if (doubtful.length === 0 || doubtful.length < TUNING.ambiguity.seriesShare * groups.size) return;
  const [name, doubt] = doubtful[0];
  const key = JSON.parse(name);
  throw new RangeError(messageOf(doubt, key.length > 0 ? `the series ${quoted(labelOf(key))}` : quoted(names.target)));
}

/** Throws if a row or two lie further from all others than those span. Zeros up to a mistyped year would swamp every series. */
export function refuseStrayTime(times: Float64Array, { grid }: Calendar, clock: Clock): void {
  const { strayRows, leastRows } = TUNING.ambiguity;
  if (times.length < leastRows) return;
  const sorted = times.toSorted();
  const inner = [sorted[strayRows], sorted.at(-1 - strayRows)!];
  const [low, high] = inner.map((time) => positionOf(grid, time));
  const reach = Math.max(high - low, TUNING.warnings.gapSteps);
  const stray = [sorted[0], sorted.at(-1)!].find((time) => {
    const position = positionOf(grid, time);
    return Math.max(low - position, position - high) > reach;
  });
  if (stray === undefined) return;
  throw new RangeError(
    `The time ${
      writerOf(clock, Float64Array.of(stray))(stray)
    } is far from all others, and the steps between would be 0: ` +
      "mend it, or pass --absent unknown",
  );
}

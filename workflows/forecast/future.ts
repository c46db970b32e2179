/** The rows of a series that are to be forecast. */

import { counted } from "../../lib/table/sheet.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { calendarDay, DAY_MS } from "../../lib/time/calendar.ts";
import { type Calendar, positionOf, timeAt } from "../../lib/time/grid/calendar.ts";
import { stepsAfter } from "../../lib/time/grid/steps.ts";
import { isDated } from "./clock.ts";
import type { Columns, SeriesTable } from "./table.ts";
import { inOrder, type Timed, where } from "./timed_rows.ts";

/** Later years have five digits, which no reader of tables takes. */
const LAST_TIME = calendarDay(9999, 12, 31) * DAY_MS;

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
    } after the origin, and the horizon is ${count}: ${remedy}`,
  );
}

/** [n, 1 + k]: each of `times`, and then its row of `features`. */
export function withTimes(times: Float64Array, { data, shape: [, width] }: Tensor): Tensor {
  const x = new Float64Array(times.length * (1 + width));
  times.forEach((time, row) => {
    x[row * (1 + width)] = time;
    for (let j = 0; j < width; j++) x[row * (1 + width) + 1 + j] = data![row * width + j];
  });
  return constant(x, [times.length, 1 + width]);
}

/** The rows to forecast, which follow the time `last`. */
export function futureOf(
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

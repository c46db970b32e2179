/** From a table, and one of future features, to the columns of its series. */

import { MOST_FEATURES } from "../../inference/methods/structural/model.ts";
import { storedBounds } from "../../inference/model/bounds.ts";
import type { Interval } from "../../lib/options.ts";
import type { Cells } from "../../lib/table/cells.ts";
import { namedColumn, wholeNames } from "../../lib/table/choose.ts";
import { withStyle } from "../../lib/table/style.ts";
import { isDate } from "../../lib/table/dates/times.ts";
import { numberIn } from "../../lib/table/numbers.ts";
import { findColumn } from "../../lib/table/places.ts";
import { explain, Remarks } from "../../lib/table/remarks.ts";
import { type Column, inputNames } from "../../lib/table/schema.ts";
import { counted, type Opening, quoted, type ReadOptions } from "../../lib/table/sheet.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { DAY_MS, DAY_NS } from "../../lib/time/calendar.ts";
import type { Holidays } from "../../lib/time/grid/calendar.ts";
import { type Clock, clockOf, latestZone, timesIn } from "./clock.ts";
import { type Grouped, readGrouped, type SeriesSource } from "./source.ts";
import type { Steps, TimeOptions } from "./time_options.ts";

/** A column, by its name or by its number from 1. */
export type ColumnName = string | number;

/** Which columns are which. */
export interface SeriesColumns {
  /** The column to forecast. It is needed, unless earlier models name it. */
  readonly target?: ColumnName;
  /** The column of dates or numbers. It may be left out where only one can be it. */
  readonly time?: ColumnName;
  /** The column that tells the series apart, or several. */
  readonly by?: ColumnName | readonly ColumnName[];
  /** Inputs that are known ahead, such as a price or holidays. */
  readonly features?: readonly ColumnName[];
  /** A table with the features at the future times. Without it, they come from the last rows, whose target is blank. */
  readonly future?: SeriesSource;
  /** The least and the greatest value that the target can take. With `null` for either, its values show it. */
  readonly bounds?: readonly [low: number | null, high: number | null];
}

/** A table's rows as numbers, with NaN for gaps. */
export interface Columns extends Pick<Grouped, "groups"> {
  /** Left out if rows go by their order. */
  readonly times?: Float64Array;
  readonly features: Tensor;
}

/** How a table's columns were read. A series' model keeps it, so that later rows are read alike. */
export interface Layout {
  readonly by: readonly string[];
  readonly target: Column;
  readonly clock: Clock;
  readonly features: readonly Column[];
  /** As the options of those names gave them. */
  readonly bounds?: Interval;
  readonly absent?: TimeOptions["absent"];
  readonly origin?: TimeOptions["origin"];
  readonly steps?: Steps;
  /** Whose holidays there are, from which year to which. Their names' places number their effects. */
  readonly holidays?: Pick<Holidays, "country" | "names"> & { readonly years: readonly number[] };
}

export interface SeriesTable extends Columns {
  readonly values: Float64Array;
  readonly future?: Columns;
  readonly layout: Layout;
  readonly names: { readonly by: readonly string[]; readonly time: string; readonly target: string };
  /** The feature of each column of `features`. */
  readonly inputs: readonly string[];
  readonly notices: readonly string[];
}

/** With many series, a few cells that cannot be read become gaps, so that they do not stop the rest. */
function excuseStrays(cells: Cells, position: number, fits: (text: string) => boolean): void {
  const words = cells.words(position);
  const strays = words.filter((text) => !fits(text));
  const count = cells.countOf(position, strays);
  if (count === 0 || 2 * count > cells.contents[position].numbers + cells.countOf(position, words)) return;
  cells.excuse(position, strays);
  const { row } = cells.contents[position].texts.get(strays[0])!;
  cells.sheet.notices.push(
    `Warning: ${counted(count, "cell")} of ${
      quoted(cells.sheet.names[position])
    } could not be read, and became gaps. ` +
      `The first is ${quoted(strays[0])}, in row ${row}.`,
  );
}

/** Whether `text` is a number under some decimal mark. That is for the user to settle, and is never excused. */
function isNumeric(text: string): boolean {
  return Number.isFinite(numberIn(text, ".")) || Number.isFinite(numberIn(text, ","));
}

function featuresIn(cells: Cells, columns: readonly Column[], where: string): Tensor {
  const { data, gaps, unseen } = cells.encode(columns, columns.map(({ position }) => position), true);
  const width = data.length / cells.rows;
  const empty = cells.emptyRows();
  const reasons = explain(columns, gaps.map((count) => count - empty), unseen);
  if (reasons) cells.sheet.notices.push(`Warning: features of ${where} were taken at their means: ${reasons}.`);
  let first = 0;
  for (const { length } of columns.map(inputNames)) { // a gap in a category is marked in its first column alone
    for (let at = first; length > 1 && at < data.length; at += width) {
      if (Number.isNaN(data[at])) data.fill(NaN, at, at + length);
    }
    first += length;
  }
  return constant(data, [cells.rows, width]);
}

/** `column` of another table, as it stands among `cells`. */
function located(column: Column, cells: Cells, options: Opening): Column {
  const position = findColumn(cells.sheet, column.name, false);
  return { ...withStyle(column, cells, position, options), position };
}

function locatedClock(clock: Clock, cells: Cells, options: Opening): Clock {
  return clock.column && !clock.parts ? { ...clock, column: located(clock.column, cells, options) } : clock;
}

async function readFuture(
  source: SeriesSource,
  { by, clock, features }: Layout,
  options: Opening,
): Promise<Columns & Pick<SeriesTable, "notices">> {
  // Without the names of series, its rows serve them all.
  const byIn = (sheet: { names: readonly string[] }): readonly string[] =>
    by.some((name) => sheet.names.some((other) => other.toLowerCase() === name.toLowerCase())) ? by : [];
  const target = features.map(({ name }) => name);
  const { cells, groups } = await readGrouped(source, byIn, { ...options, target, sheet: undefined });
  return {
    groups,
    times: timesIn(cells, locatedClock(clock, cells, options)),
    features: featuresIn(cells, features.map((column) => located(column, cells, options)), "future rows"),
    notices: cells.sheet.notices,
  };
}

/** The layout that the options name, and the cells show. */
function layoutIn(table: Grouped, options: SeriesColumns & ReadOptions): Layout {
  const { cells, by } = table;
  const { names } = cells.sheet;
  const target = namedColumn(cells, `${options.target}`, "target", options);
  if (target.kind !== "number" && !target.elapsed) {
    throw new RangeError(`The column ${quoted(target.name)} is not numbers: choose a target that is`);
  }
  const features = wholeNames(options.features ?? [], names).map((name) =>
    namedColumn(cells, name, "named input", options)
  );
  const taken = [...by, target.position, ...features.map(({ position }) => position)];
  const clock = clockIn(table, options.time, taken, options);
  const twice = [...taken, clock.column?.position ?? -1].find((position, i, used) => used.indexOf(position) < i);
  if (twice !== undefined) throw new RangeError(`The column ${quoted(names[twice])} is named twice: give it one part`);
  if (target.percent === "fraction" && options.bounds?.[1] === 100) {
    throw new RangeError(
      `The percentages of ${quoted(target.name)} are read as fractions: use --bounds 0,1, or add --percent points`,
    );
  }
  const bounds = options.bounds && { bounds: storedBounds(options.bounds) };
  return { by: by.map((position) => names[position]), target, clock, features, ...bounds };
}

/** The layout of an earlier table, as it stands among `cells`. Any columns that the options name must be its. */
function layoutLike(earlier: Layout, cells: Cells, options: SeriesColumns & ReadOptions): Layout {
  const { by, target, clock, features, bounds } = earlier;
  const time = clock.parts ?? clock.column?.name ?? "";
  for (
    const [option, names] of Object.entries({
      by,
      target: target.name,
      time,
      features: features.map(({ name }) => name),
      bounds: bounds ?? "none",
    })
  ) {
    const given = option === "bounds" && options.bounds
      ? storedBounds(options.bounds)
      : options[option as keyof SeriesColumns];
    if (given === undefined || `${given}` === `${names}`) continue;
    throw new RangeError(
      `The earlier models have ${option} ${quoted(`${names}`)}, not ${quoted(`${given}`)}: leave it out`,
    );
  }
  const here = locatedClock(clock, cells, options);
  const ahead = clock.ahead === undefined || clock.inNanoseconds ? undefined : latestZone(cells, here.column!);
  return {
    by,
    ...bounds && { bounds },
    target: located(target, cells, options),
    clock: { ...here, ahead: ahead ?? clock.ahead },
    features: features.map((column) => located(column, cells, options)),
  };
}

/** Reads the table of the series, and that of their future: as an `earlier` table was read, if there was one. */
export async function readSeries(
  source: SeriesSource,
  given: SeriesColumns & ReadOptions,
  earlier?: Layout,
): Promise<SeriesTable> {
  const opening = { ...given, target: earlier?.target.name ?? given.target };
  const table = await readGrouped(source, () => earlier?.by ?? [given.by ?? []].flat(), opening);
  const { cells, groups } = table;
  const { notices } = cells.sheet;
  if (table.by.length > 0) excuseStrays(cells, findColumn(cells.sheet, `${opening.target}`, true), isNumeric);
  const layout = earlier ? layoutLike(earlier, cells, given) : layoutIn(table, given);
  const { by, target, clock, features } = layout;
  const inputs = features.flatMap((column) => inputNames(column).map(() => column.name));
  if (inputs.length > MOST_FEATURES) {
    throw new RangeError(
      `The features make ${inputs.length} inputs, and ${MOST_FEATURES} is the most: use fewer categories`,
    );
  }

  const { data: values } = cells.encode([target], [target.position], false);
  const times = timesIn(cells, clock);
  const remarks = new Remarks();
  remarks.addNumbers([target, ...features], cells, [target, ...features].map(({ position }) => position));
  remarks.addDates([target], values, [1]);
  if (clock.parts) notices.push(`Put the dates together from the ${clock.parts.join(", ")}.`);
  else if (clock.column?.kind === "date") {
    remarks.addDates([clock.column], times!.map((time) => time / (clock.inNanoseconds ? DAY_NS : DAY_MS)), [1]);
  }
  notices.push(...remarks.notices().map((notice) => notice.replace("as dates, in days", "as dates")));
  if (!clock.column) {
    notices.push(
      `There is no column of times, so the rows count as steps ${earlier ? "after the earlier ones" : "from 1"}.`,
    );
  }
  const names = { by, time: clock.column?.name ?? "step", target: target.name };
  const past = { groups, times, values, features: featuresIn(cells, features, "the history"), layout, names, inputs };
  if (given.future === undefined) return { ...past, notices };
  if (features.length === 0) throw new TypeError("A table of future rows is for features: name them, or leave it out");
  const future = await readFuture(given.future, layout, given).catch((cause) => {
    throw new Error(`In the table of future rows: ${cause.message}`, { cause });
  });
  return { ...past, future, notices: [...notices, ...future.notices] };
}

function clockIn(
  table: Grouped,
  time: ColumnName | undefined,
  taken: readonly number[],
  options: ReadOptions,
): Clock {
  const { cells, by } = table;
  const { names } = cells.sheet;
  const open = [...names.keys()].filter((j) =>
    time === undefined ? !taken.includes(j) : [names[j], `${j + 1}`].includes(`${time}`)
  );
  if (by.length > 0 && open.length === 1) excuseStrays(cells, open[0], (text) => isDate(text) || isNumeric(text));
  return clockOf(table, time === undefined ? undefined : `${time}`, taken, options);
}

/** From a table, and one of future features, to the columns of its series. */

import type { Cells } from "../../lib/table/cells.ts";
import { namedColumn, wholeNames } from "../../lib/table/choose.ts";
import { withStyle } from "../../lib/table/columns.ts";
import { isDate } from "../../lib/table/dates/times.ts";
import { numberIn } from "../../lib/table/numbers.ts";
import { findColumn } from "../../lib/table/places.ts";
import { explain, Remarks } from "../../lib/table/remarks.ts";
import { type Column, inputNames } from "../../lib/table/schema.ts";
import { counted, type Opening, quoted, type ReadOptions } from "../../lib/table/sheet.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { DAY_MS, DAY_NS } from "../../lib/time/calendar.ts";
import { type Clock, clockOf, timesIn } from "./clock.ts";
import { type Grouped, readGrouped, type SeriesSource } from "./source.ts";

/** A column, by its name or by its number from 1. */
export type ColumnName = string | number;

/** Which columns are which. */
export interface SeriesColumns {
  /** The column to forecast. */
  readonly target: ColumnName;
  /** The column of dates or numbers. It may be left out where only one can be it. */
  readonly time?: ColumnName;
  /** The column that tells the series apart, or several. */
  readonly by?: ColumnName | readonly ColumnName[];
  /** Inputs that are known ahead, such as a price or holidays. */
  readonly features?: readonly ColumnName[];
  /** A table with the features at the future times. Without it, they come from the last rows, whose target is blank. */
  readonly future?: SeriesSource;
}

/** A table's rows as numbers, with NaN for gaps. */
export interface Columns extends Pick<Grouped, "groups"> {
  /** Left out if rows go by their order. */
  readonly times?: Float64Array;
  readonly features: Tensor;
}

export interface SeriesTable extends Columns {
  readonly values: Float64Array;
  readonly future?: Columns;
  readonly clock: Clock;
  readonly names: { readonly by: readonly string[]; readonly time: string; readonly target: string };
  /** The feature of each column of `features`. */
  readonly inputs: readonly string[];
  readonly notices: readonly string[];
}

/** A row costs the square of the number of inputs. */
const MOST_INPUTS = 200;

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

async function readFuture(
  source: SeriesSource,
  { clock, names }: Pick<SeriesTable, "clock" | "names">,
  features: readonly Column[],
  options: Opening,
): Promise<Columns & Pick<SeriesTable, "notices">> {
  // Without the names of series, its rows serve them all.
  const byIn = (sheet: { names: readonly string[] }): readonly string[] =>
    names.by.some((name) => sheet.names.some((own) => own.toLowerCase() === name.toLowerCase())) ? names.by : [];
  const target = features.map(({ name }) => name);
  const { cells, groups } = await readGrouped(source, byIn, { ...options, target, sheet: undefined });
  const here = (column: Column): Column => {
    const position = findColumn(cells.sheet, column.name, false);
    return { ...withStyle(column, cells, position, options), position };
  };
  return {
    groups,
    times: timesIn(cells, clock.column && !clock.parts ? { ...clock, column: here(clock.column) } : clock),
    features: featuresIn(cells, features.map(here), "future rows"),
    notices: cells.sheet.notices,
  };
}

/** Reads the table of the series, and that of their future. */
export async function readSeries(source: SeriesSource, options: SeriesColumns & ReadOptions): Promise<SeriesTable> {
  const { time } = options;
  const table = await readGrouped(source, () => [options.by ?? []].flat(), options);
  const { cells, groups, by } = table;
  const { names: all, notices } = cells.sheet;
  if (by.length > 0) excuseStrays(cells, findColumn(cells.sheet, `${options.target}`, true), isNumeric);
  const target = namedColumn(cells, `${options.target}`, "target", options);
  if (target.kind !== "number" && !target.elapsed) {
    throw new RangeError(`The column ${quoted(target.name)} is not numbers: choose a target that is`);
  }
  const features = wholeNames(options.features ?? [], all).map((name) =>
    namedColumn(cells, name, "named input", options)
  );
  const taken = [...by, target.position, ...features.map(({ position }) => position)];
  const clock = clockIn(table, time, taken, options);
  const twice = [...taken, clock.column?.position ?? -1].find((position, i, used) => used.indexOf(position) < i);
  if (twice !== undefined) throw new RangeError(`The column ${quoted(all[twice])} is named twice: give it one part`);
  const inputs = features.flatMap((column) => inputNames(column).map(() => column.name));
  if (inputs.length > MOST_INPUTS) {
    throw new RangeError(
      `The features make ${inputs.length} inputs, and ${MOST_INPUTS} is the most: use fewer categories`,
    );
  }

  const { data: values } = cells.encode([target], [target.position], false);
  const times = timesIn(cells, clock);
  const remarks = new Remarks();
  remarks.addNumbers([target, ...features], cells, taken.slice(by.length));
  remarks.addDates([target], values, [1]);
  if (clock.parts) notices.push(`Put the dates together from the ${clock.parts.join(", ")}.`);
  else if (clock.column?.kind === "date") {
    remarks.addDates([clock.column], times!.map((own) => own / (clock.inNanoseconds ? DAY_NS : DAY_MS)), [1]);
  }
  notices.push(...remarks.notices().map((notice) => notice.replace("as dates, in days", "as dates")));
  if (!clock.column) notices.push("There is no column of times, so the rows count as steps from 1.");
  const names = { by: by.map((position) => all[position]), time: clock.column?.name ?? "step", target: target.name };
  const own = { groups, times, values, features: featuresIn(cells, features, "the history"), clock, names, inputs };
  if (options.future === undefined) return { ...own, notices };
  const future = await readFuture(options.future, own, features, options).catch((cause) => {
    throw new Error(`In the table of future rows: ${cause.message}`, { cause });
  });
  return { ...own, future, notices: [...notices, ...future.notices] };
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

/** A table of runs, as the trials of a study. */

import { unguarded } from "../../../lib/table/cell_text.ts";
import { wholeNames } from "../../../lib/table/choose.ts";
import { EmptyFileError } from "../../../lib/table/header.ts";
import { type Decimal, isGap, timesPowerOfTen, unambiguous } from "../../../lib/table/numbers.ts";
import { openSheet } from "../../../lib/table/open.ts";
import { findColumn } from "../../../lib/table/places.ts";
import type { PercentScale } from "../../../lib/table/schema.ts";
import { counted, type Opening, quoted, type ReadOptions, type Sheet, type Source } from "../../../lib/table/sheet.ts";
import { writeRows } from "../../../lib/table/write.ts";
import { checkedValue, metricsOf } from "../metrics.ts";
import { checkedRow, type Domain, domainOf, type Row } from "../space/domain.ts";
import type { AnyStudy } from "../study.ts";
import type { CheckedTrial } from "../tell.ts";
import { inputCells, outcomeCells, type RunColumn } from "./columns.ts";

/** A table's runs. */
export interface Runs {
  readonly trials: readonly CheckedTrial[];
  /** For each input, what its percentages became, if it has some. */
  readonly percents: readonly (PercentScale | undefined)[];
}

/** The table at `source`, in which the columns `expected` help to find the header. An empty file has just those. */
export async function openRuns(source: Source, expected: readonly string[], options: Opening): Promise<Sheet> {
  try {
    return await openSheet(source, { ...options, header: options.header ?? true, target: expected });
  } catch (error) {
    if (!(error instanceof EmptyFileError)) throw error;
    return { names: [...new Set(expected)], header: true, decimals: expected.map(() => "."), batches: [], notices: [] };
  }
}

/** The names that the sheet has for the columns `given` by name or by number. */
export function namesIn(sheet: Sheet, given: readonly string[]): string[] {
  return wholeNames(given, sheet.names).map((name) => sheet.names[findColumn(sheet, name, true)]);
}

/** The cells of the columns at `indices`. */
async function columnsIn(sheet: Sheet, indices: readonly number[], options: ReadOptions): Promise<RunColumn[]> {
  const { names, decimals, notices } = sheet;
  const texts = indices.map((): string[] => []);
  const rowNumbers: number[] = [];
  for await (const batch of sheet.batches) {
    for (const number of batch.rowNumbers) rowNumbers.push(number);
    for (const [j, index] of indices.entries()) {
      for (let row = 0; row < batch.rows; row++) {
        texts[j].push(unguarded(batch.cell(row, index).replaceAll("\u200b", "").trim()));
      }
    }
  }
  return indices.map((index, j) => ({
    ...options,
    name: names[index],
    texts: texts[j],
    rowNumbers,
    decimal: decimals[index],
    notices,
  }));
}

/** The runs in `sheet`, for a study that names its objectives. What was assumed is added to the sheet's notices. */
export async function runsIn(sheet: Sheet, current: AnyStudy, options: ReadOptions): Promise<Runs> {
  const domain = domainOf(current);
  const metrics = metricsOf(current);
  const inputs = domain.axes.map(({ name }) => findColumn(sheet, name, false));
  const outcomes = metrics.map(({ name }) => findColumn(sheet, name!, false));
  const twice = [...inputs, ...outcomes].find((column, i, all) => all.indexOf(column) < i);
  if (twice !== undefined) {
    throw new RangeError(`The column ${quoted(sheet.names[twice])} is named twice: use it as one input or one outcome`);
  }

  const columns = await columnsIn(sheet, [...inputs, ...outcomes], options);
  const outcomeColumns = columns.slice(inputs.length);
  const inputValues = domain.axes.map((axis, j) => inputCells(columns[j], axis));
  const results = metrics.map((metric, k) => outcomeCells(outcomeColumns[k], metric));
  const trials: CheckedTrial[] = [];
  const partlyMissing: string[] = [];
  for (const i of columns[0].texts.keys()) {
    const where = `Row ${columns[0].rowNumbers[i]}`;
    const values = results.map((cells) => cells[i]);
    const point = inputValues.map((cells) => cells.values[i]);
    // A row of nothing but gaps is empty, or holds dashes for units. A dash may be a choice too.
    const hasNothing = values.every((value) => value === null) && point.includes(undefined) &&
      point.every((value) => value === undefined || (typeof value === "string" && isGap(value, true)));
    if (hasNothing) continue;
    const row = checkedRow(domain, Object.fromEntries(domain.axes.map(({ name }, j) => [name, point[j]])), where);
    if (values.includes(NaN)) trials.push({ row });
    else if (values.includes(null)) {
      trials.push({ row, value: null });
      if (outcomeColumns.some(({ texts }) => texts[i] !== "")) partlyMissing.push(where.toLowerCase());
    } else {
      const value = Object.fromEntries(metrics.map(({ name }, k) => [name, values[k]]));
      trials.push({ row, value: checkedValue(metrics, value, where) });
    }
  }
  if (partlyMissing.length > 0) {
    sheet.notices.push(
      `Warning: took ${counted(partlyMissing.length, "run")} with a missing outcome as pending, the first in ${
        partlyMissing[0]
      }. Write "failed" if there will be none.`,
    );
  }
  return { trials, percents: inputValues.map(({ percent }) => percent) };
}

/** `value` with the decimal mark of its column. If that is unknown, one that could be thousands gets a further 0. */
function numberText(value: number, decimal: Decimal | undefined): string {
  const text = `${value}`.replace(".", decimal ?? ".");
  return unambiguous(text, decimal) === value || !/\.\d{3}$/.test(text) ? text : `${text}0`;
}

/** A header and `rows`, with the columns, delimiter, decimal marks and percent signs of `sheet`, to be added to it. */
export function runsAsText(sheet: Sheet, { percents }: Runs, { axes }: Domain, rows: readonly Row[]): string {
  const { names, decimals, delimiter } = sheet;
  const columns = axes.map(({ name }) => findColumn(sheet, name, false));
  const cellOf = (row: Row, column: number): string => {
    const j = columns.indexOf(column);
    if (j < 0) return delimiter === " " ? "NA" : "";
    const value = axes[j].choices?.[row[j]] ?? row[j];
    if (typeof value !== "number") return `${value}`;
    if (percents[j] === undefined) return numberText(value, decimals[column]);
    return `${numberText(percents[j] === "points" ? value : timesPowerOfTen(value, 2), decimals[column])}%`;
  };
  return writeRows([names, ...rows.map((row) => names.map((_, column) => cellOf(row, column)))], delimiter);
}

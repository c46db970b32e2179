/** Telling a column that only numbers the rows from the time index of a series. */

import type { Cells } from "./cells.ts";
import { meaningOf } from "./meanings.ts";
import type { Column } from "./schema.ts";

/** Fewer rows may count up by design, as doses do. */
const LEAST_ROWS = 10;
/** A target is a series if its lag-one autocorrelation is above this. */
const SERIES_AUTOCORRELATION = 0.5;
/** Successive spacings of a sorted sample differ by half their sum, on average. Those of a trend differ by less than this. */
const TREND_IRREGULARITY = 0.3;

const differences = (values: Float64Array): Float64Array => values.subarray(1).map((value, i) => value - values[i]);
const meanOf = (values: Float64Array): number => values.reduce((a, b) => a + b, 0) / values.length;

/** Whether the column counts up from about 1, or from 1001 or the like. Up to half of the numbers may have been removed. */
function countsUp(cells: Cells, { kind, position, unit, percent }: Column, rows: number): boolean {
  const [low, high] = cells.extremes(position);
  const starts = (low >= 0 && low <= 5) || /^10{2,}1$/.test(`${low}`);
  if (kind !== "number" || unit || percent || !starts || high - low < rows - 1 || high - low >= 2 * rows) return false;
  const { plain } = cells.numbersOf(position);
  return plain.length === rows && plain.every(Number.isInteger) && differences(plain).every((step) => step > 0);
}

/** Whether the rows are sorted by the column, or grouped by it if it is a category. */
function ordersRows(cells: Cells, column: Column): boolean {
  const values = cells.valuesOf(column).filter((value) => !Number.isNaN(value));
  const changes = differences(values).filter((step) => step !== 0);
  if (changes.length === 0) return false;
  if (column.levels) return changes.length < column.levels.length;
  return changes.every((step) => step > 0) || changes.every((step) => step < 0);
}

/** Whether `target` follows the order of the rows, and not because they were sorted by it or by one of the `inputs`. */
function isSeries(cells: Cells, target: Column, inputs: readonly Column[]): boolean {
  if (target.levels) return false;
  const values = cells.valuesOf(target).filter((value) => !Number.isNaN(value));
  const steps = differences(values);
  if (ordersRows(cells, target)) {
    const irregularity = differences(steps).map((change, i) => Math.abs(change / (steps[i] + steps[i + 1])));
    return meanOf(irregularity.map((value) => Number.isNaN(value) ? 1 : value)) < TREND_IRREGULARITY;
  }
  const mean = meanOf(values);
  const variance = meanOf(values.map((value) => (value - mean) ** 2));
  const autocorrelation = 1 - meanOf(steps.map((step) => step ** 2)) / (2 * variance); // von Neumann (1941)
  return autocorrelation > SERIES_AUTOCORRELATION && !inputs.some((input) => ordersRows(cells, input));
}

/** Those of `inputs` that only number the rows. The only input that varies is never one, nor is an index of time. */
export function runningNumbers(cells: Cells, inputs: readonly Column[], targets: readonly Column[]): Column[] {
  const rows = cells.rows - cells.emptyRows();
  if (rows < LEAST_ROWS) return [];
  const counters = inputs.filter((input) => meaningOf(input.name) !== "time" && countsUp(cells, input, rows));
  if (counters.length === 0) return [];
  const varies = ({ position }: Column): boolean =>
    cells.words(position).length + cells.distinctNumbers(position, 1).size > 1;
  const others = inputs.filter((input) => !counters.includes(input) && varies(input));
  return others.length === 0 || targets.some((target) => isSeries(cells, target, others)) ? [] : counters;
}

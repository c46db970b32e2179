/** Dividing rows for cross-validation: at random, by group, by time or by place. */

import { groupBy } from "../../lib/group.ts";
import { choose, type Key } from "../../lib/random/key.ts";
import { ascendingOrder } from "../../lib/sort.ts";
import { columnsAt, groupCodes, groupColumns } from "../../lib/table/groups.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { type Data, toInputs } from "./data.ts";

/** Numbers of rows, in order. */
export type Fold = Readonly<Record<"train" | "test", Int32Array>>;

/** Enough to tell models apart, and few enough that scoring takes little of the time. */
export const MOST_TEST_ROWS = 2000;

/** Random folds. Without a key, each trains on the rows up to a point and tests on the next ones, and the latest is first. */
export function foldsOf(rows: number, count: number, key?: Key): Fold[] {
  const order = key ? choose(key, rows, rows) : new Int32Array(rows).map((_, row) => row);
  const blocks = key ? count : count + 1;
  return Array.from({ length: count }, (_, k) => {
    const [from, to] = [blocks - k - 1, blocks - k].map((block) => Math.round(rows * block / blocks));
    return {
      train: order.filter((_, at) => at < from || (key && at >= to)).sort(),
      test: order.slice(from, Math.min(to, from + MOST_TEST_ROWS)).sort(),
    };
  });
}

/** The folds in which each row is tested when its `labels` entry comes up. With `forward`, only earlier labels train. */
function labelledFolds(labels: Int32Array, key: Key, forward = false): Fold[] {
  const shuffled = choose(key, labels.length, labels.length);
  return [...new Set(labels)].sort((a, b) => a - b).map((label) => ({
    train: shuffled.filter((row) => forward ? labels[row] < label : labels[row] !== label).sort(),
    test: (forward ? shuffled.toSorted() : shuffled).filter((row) => labels[row] === label).slice(0, MOST_TEST_ROWS)
      .sort(),
  })).filter(({ train }) => train.length > 0);
}

/** Random folds. Each has its share of each of the `strata`, such as classes. */
export function stratifiedFolds(strata: Float64Array, count: number, key: Key): Fold[] {
  const labels = new Int32Array(strata.length);
  const order = [...choose(key, strata.length, strata.length)].sort((a, b) => strata[a] - strata[b]);
  order.forEach((row, at) => labels[row] = at % count);
  return labelledFolds(labels, key);
}

/** The fold of each row, shared by rows whose `columns` are equal. The largest groups are placed first, in the emptiest fold. */
export function groupLabels(columns: readonly Float64Array[], count: number, key: Key): Int32Array {
  const [{ length: rows }] = columns;
  const groups = groupBy([...choose(key, rows, rows)], (row) => columns.map((column) => column[row]).join());
  const labels = new Int32Array(rows);
  const sizes = new Array<number>(count).fill(0);
  for (const group of [...groups.values()].sort((a, b) => b.length - a.length)) {
    const emptiest = sizes.indexOf(Math.min(...sizes));
    for (const row of group) labels[row] = emptiest;
    sizes[emptiest] += group.length;
  }
  return labels;
}

/** Folds that keep those groups whole. */
export function groupFolds(columns: readonly Float64Array[], count: number, key: Key): Fold[] {
  return labelledFolds(groupLabels(columns, count, key), key);
}

/** Folds that each train on the rows up to a time and test on the next ones. Rows of one time stay together. */
export function timeFolds(times: Float64Array, count: number, key: Key): Fold[] {
  const labels = new Int32Array(times.length);
  const order = ascendingOrder(times);
  order.forEach((row, at) => {
    const isTied = at > 0 && times[row] === times[order[at - 1]];
    labels[row] = isTied ? labels[order[at - 1]] : Math.floor(at * (count + 1) / times.length);
  });
  return labelledFolds(labels, key, true);
}

/** The block of space that each row is in. They are made by cutting the widest of the `coordinates` again and again. */
export function placeLabels(coordinates: readonly Float64Array[], count: number): Int32Array {
  const labels = new Int32Array(coordinates[0].length);
  const divide = (rows: Int32Array, first: number, blocks: number): void => {
    if (blocks === 1 || rows.length === 0) return rows.forEach((row) => labels[row] = first);
    const values = coordinates.map((all) => Float64Array.from(rows, (row) => all[row]));
    const widths = values.map((some) => some.reduce((a, b) => Math.max(a, b)) - some.reduce((a, b) => Math.min(a, b)));
    const sorted = ascendingOrder(values[widths.indexOf(Math.max(...widths))]).map((at) => rows[at]);
    const half = blocks >> 1;
    const cut = Math.round(rows.length * half / blocks);
    divide(sorted.subarray(0, cut), first, half);
    divide(sorted.subarray(cut), first + half, blocks - half);
  };
  divide(labels.map((_, row) => row), 0, count);
  return labels;
}

/** Folds that are such blocks. */
export function placeFolds(coordinates: readonly Float64Array[], count: number, key: Key): Fold[] {
  return labelledFolds(placeLabels(coordinates, count), key);
}

/** What a table says of its rows: the group of each, and its time. */
export type Structure = Readonly<Partial<Record<"groups" | "times", Float64Array>>>;

/** About a `share` of the rows for testing: the latest times, or else random groups or rows. Without a key, the last rows. */
export function holdout(rows: number, share: number, key?: Key, { groups, times }: Structure = {}): Fold {
  const plain = key ? choose(key, rows, rows) : new Int32Array(rows).map((_, i) => rows - 1 - i);
  const order = times ? ascendingOrder(times).reverse() : plain;
  const together = times ?? groups;
  const units = together && [...groupBy([...order], (row) => together[row]).values()];
  const count = units?.length ?? rows;
  const held = Math.min(count - 1, Math.max(1, Math.round(share * count)));
  const rowsOf = (from: number, to?: number): Int32Array =>
    (units ? Int32Array.from(units.slice(from, to).flat()) : order.slice(from, to)).sort();
  return { train: rowsOf(held), test: rowsOf(0, held) };
}

/** The group of each row of a constant table, if it has groups. */
export function groupsOf({ x, schema }: Data): Float64Array | undefined {
  const columns = groupColumns(schema);
  return columns && groupCodes(columns, toInputs(x, "x", undefined, true));
}

/** The time of each row, if the table has named one. A row without any counts as the earliest. */
export function timesOf({ x, schema }: Data): Float64Array | undefined {
  const at = schema?.features.findIndex(({ time }) => time) ?? -1;
  if (at < 0) return undefined;
  const { column } = columnsAt(schema!.features, at);
  return columnValues(toInputs(x, "x", undefined, true), column).map((time) => Number.isNaN(time) ? -Infinity : time);
}

/** Filling the gaps in inputs from donors: the training rows that are most like a row in what it does have. */

import { choose, key } from "../../lib/random/key.ts";
import { winsorized } from "../../lib/statistics/robust.ts";
import { groupColumns } from "../../lib/table/groups.ts";
import { inputNames, type Schema } from "../../lib/table/schema.ts";
import { columnValues, takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Fitted } from "./model.ts";
import { scalingOf } from "./units.ts";

/** What a fitted model keeps, to answer rows with gaps. */
export interface Filling {
  /** [m, d]: some training rows, with 0 at their gaps. */
  readonly donors: Tensor;
  /** [m, d]: 1 where a donor has a value. */
  readonly present: Tensor;
  /** How many columns each input takes. A category's are filled together. */
  readonly widths: readonly number[];
  /** For each column, the difference that counts as large. */
  readonly spreads: readonly number[];
  /** The columns whose gaps the model has learned about. It gets one more column for each, with 1 at a gap. */
  readonly marked: readonly number[];
  /** Whether a gap takes its nearest donor's value, where a mean of several might be no valid input. */
  readonly hotDeck?: boolean;
  /** Whether a marked gap always takes the first donor's value, which saves the search. The model must have learned so. */
  readonly fixesMarked?: boolean;
  /** The first column of a group's levels. A gap there is a new group, and so takes no donor's. */
  readonly group?: number;
}

const DONORS = 512;
/** The number of nearest donors that stand for a gap. */
const NEAREST = 16;

/** How many columns each input of a table takes, or each column of a plain array. */
function widthsOf(columns: number, schema?: Schema): number[] {
  return schema?.features.map((column) => inputNames(column).length) ?? new Array(columns).fill(1);
}

/** The first column of each input. */
export function firstColumns(widths: readonly number[]): number[] {
  let next = 0;
  return widths.map((width) => (next += width) - width);
}

/** The filling of the constant x, which has NaN at its gaps. A column with at least `leastMarked` of them is marked. */
export function fillingOf(x: Tensor, schema: Schema | undefined, leastMarked = Infinity): Filling {
  const [rows, columns] = x.shape;
  const widths = widthsOf(columns, schema);
  const order = choose(key(0), rows, rows);
  const chosen = new Set(order.subarray(0, DONORS));
  const marked: number[] = [];
  for (const [i, column] of firstColumns(widths).entries()) {
    const having = order.filter((row) => !Number.isNaN(x.data![row * columns + column]));
    if (having.length === 0) {
      throw new RangeError(`The input ${schema?.features[i].name ?? i} has no value in any row: leave it out`);
    }
    for (const row of having.subarray(0, NEAREST)) chosen.add(row);
    if (rows - having.length >= leastMarked && !schema?.features[i].levels) marked.push(column);
  }
  const group = groupColumns(schema);
  const donors = takeRows(x, [...chosen]);
  const spreads = Array.from({ length: columns }, (_, j) => {
    const values = winsorized(columnValues(donors, j).filter((value) => !Number.isNaN(value)));
    return scalingOf(constant(values, [values.length])).scale[0];
  });
  return {
    donors: constant(donors.data!.map((value) => value || 0), donors.shape),
    present: constant(donors.data!.map((value) => Number(!Number.isNaN(value))), donors.shape),
    widths,
    spreads,
    marked,
    ...group && group.width > 1 && { group: group.column },
  };
}

/** A gap in a row: its columns, and the donors that stand for it, nearest first. */
interface Gap {
  readonly first: number;
  readonly width: number;
  readonly donors: readonly number[];
}

/** No input adds more than this to a squared distance, so that one outlier does not choose the donors. */
const FARTHEST = 4;
/** What an input adds where the donor has a gap. */
const UNKNOWN = 2;

/** The donors, with NaN at their gaps. */
export function donorRows({ donors, present }: Filling): Tensor {
  return constant(donors.data!.map((value, at) => present.data![at] ? value : NaN), donors.shape);
}

const donorColumns = new WeakMap<Filling, readonly Float64Array[]>();

/** The donors' columns, with NaN at their gaps. */
function columnsOf(filling: Filling): readonly Float64Array[] {
  if (!donorColumns.has(filling)) {
    const values = donorRows(filling);
    donorColumns.set(filling, filling.spreads.map((_, j) => columnValues(values, j)));
  }
  return donorColumns.get(filling)!;
}

function addDistances(distances: Float64Array, column: Float64Array, value: number, spread: number): void {
  for (let donor = 0; donor < column.length; donor++) {
    const gap = (value - column[donor]) / spread;
    distances[donor] += Number.isNaN(gap) ? UNKNOWN : Math.min(FARTHEST, gap * gap);
  }
}

/** The nearest donors that have a value in `column`. Of equally near ones, the first comes first. */
function nearestWith(column: Float64Array, distances: Float64Array): number[] {
  const nearest: number[] = [];
  let bound = Infinity;
  for (let donor = 0; donor < column.length; donor++) {
    const distance = distances[donor];
    if (distance >= bound || Number.isNaN(column[donor])) continue;
    let at = Math.min(nearest.length, NEAREST - 1);
    for (; at > 0 && distances[nearest[at - 1]] > distance; at--) nearest[at] = nearest[at - 1];
    nearest[at] = donor;
    if (nearest.length === NEAREST) bound = distances[nearest[NEAREST - 1]];
  }
  return nearest;
}

/** Writes the distance of each donor from `row`, by the inputs that it has. */
function measure(filling: Filling, row: Float64Array, distances: Float64Array): void {
  const { widths, spreads } = filling;
  const columns = columnsOf(filling);
  distances.fill(0);
  for (let i = 0, first = 0; i < widths.length; first += widths[i++]) {
    const width = widths[i];
    if (hasGap(row, first, first + width)) continue;
    // Of a category's columns, the row's level says whether a donor shares it.
    let level = first;
    for (let j = first + width - 1; j >= first; j--) if (row[j] === 1) level = j;
    addDistances(distances, columns[level], row[level], width > 1 ? Math.SQRT1_2 : spreads[level]);
  }
}

const FIRST_DONOR = [0];

/** The gaps of `row`. `distances` is room for those of the donors. */
function gapsIn(filling: Filling, row: Float64Array, distances: Float64Array): Gap[] {
  const { widths, marked, fixesMarked } = filling;
  const gaps: Gap[] = [];
  let isMeasured = false;
  for (let i = 0, first = 0; i < widths.length; first += widths[i++]) {
    const width = widths[i];
    if (!hasGap(row, first, first + width)) continue;
    if (fixesMarked && marked.includes(first)) {
      gaps.push({ first, width, donors: FIRST_DONOR });
      continue;
    }
    if (!isMeasured) measure(filling, row, distances);
    isMeasured = true;
    gaps.push({ first, width, donors: nearestWith(columnsOf(filling)[first], distances) });
  }
  return gaps;
}

function hasGap(values: Float64Array, first: number, end: number): boolean {
  for (let at = first; at < end; at++) if (Number.isNaN(values[at])) return true;
  return false;
}

/** Fills and marks the gaps of the row at `at` in `table`: by donor number `version`, or without one by their mean. */
function complete(filling: Filling, table: Float64Array, at: number, gaps: readonly Gap[], version?: number): void {
  if (filling.hotDeck) version ??= 0;
  const { donors: { data, shape: [, columns] }, marked } = filling;
  marked.forEach((column, i) => table[at + columns + i] = Number(Number.isNaN(table[at + column])));
  for (const { first, width, donors } of gaps) {
    const used = version === undefined || marked.includes(first) ? donors : [donors[version % donors.length]];
    for (let j = first; j < first + width; j++) {
      let total = 0;
      for (const donor of used) total += data![donor * columns + j];
      table[at + j] = total / used.length;
    }
  }
}

/** `row`, with none of the levels of its group if that is a gap. */
function withNewGroup({ group, widths }: Filling, row: Float64Array): Float64Array {
  if (group === undefined || !Number.isNaN(row[group])) return row;
  return row.slice().fill(0, group, group + widths[firstColumns(widths).indexOf(group)]);
}

/** Rows with no gaps. */
export interface Versions {
  readonly x: Tensor;
  /** How many of them, one after another, stand for each row that was given. */
  readonly counts: Int32Array;
}

function versionsBy(filling: Filling, x: Tensor, several: boolean): Versions {
  const { data, shape: [rows, columns] } = x;
  const counts = new Int32Array(rows).fill(1);
  const { marked, donors } = filling;
  if (marked.length === 0 && !(data && hasGap(data, 0, data.length))) return { x, counts };

  const distances = new Float64Array(donors.shape[0]);
  const incomplete = new Map<number, { row: Float64Array; gaps: Gap[] }>();
  let total = 0;
  for (let at = 0; at < rows; total += counts[at++]) {
    if (!hasGap(data!, at * columns, (at + 1) * columns)) continue;
    const row = withNewGroup(filling, data!.subarray(at * columns, (at + 1) * columns));
    const gaps = gapsIn(filling, row, distances);
    if (several && gaps.some(({ first }) => !marked.includes(first))) counts[at] = NEAREST;
    incomplete.set(at, { row, gaps });
  }

  const width = columns + marked.length;
  const table = new Float64Array(total * width);
  for (let at = 0, to = 0; at < rows; at++) {
    const own = incomplete.get(at);
    const source = own?.row ?? data!;
    const from = own ? 0 : at * columns;
    for (let version = 0; version < counts[at]; version++, to += width) {
      for (let j = 0; j < columns; j++) table[to + j] = source[from + j];
      if (own) complete(filling, table, to, own.gaps, counts[at] > 1 ? version : undefined);
    }
  }
  return { x: constant(table, [total, width]), counts };
}

/** The constant x with each gap at the mean of its donors, and with its marks. */
export function filled(filling: Filling | undefined, x: Tensor): Tensor {
  return filling ? versionsBy(filling, x, false).x : x;
}

/** The same, but a row with a gap that is not marked comes once for each donor. Mixing their answers widens its interval. */
export function versionsOf(filling: Filling, x: Tensor): Versions {
  return versionsBy(filling, x, true);
}

/** What `fitted` keeps to fill gaps, if it does. */
export function fillingIn({ filling }: Fitted): Filling | undefined {
  return filling as Filling | undefined;
}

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

function gapsIn({ donors, present, widths, spreads }: Filling, row: Float64Array): Gap[] {
  const [count, columns] = donors.shape;
  const inputs = firstColumns(widths).map((first, i) => ({ first, width: widths[i] }));
  const isGap = ({ first, width }: Omit<Gap, "donors">): boolean => row.subarray(first, first + width).includes(NaN);
  const distances = new Float64Array(count);
  for (const { first, width } of inputs.filter((input) => !isGap(input))) {
    // Of a category's columns, the row's level says whether a donor shares it.
    const j = first + Math.max(0, row.subarray(first, first + width).indexOf(1));
    const spread = width > 1 ? Math.SQRT1_2 : spreads[j];
    for (let donor = 0, at = j; donor < count; donor++, at += columns) {
      distances[donor] += present.data![at] ? Math.min(FARTHEST, ((row[j] - donors.data![at]) / spread) ** 2) : 2;
    }
  }
  const nearest = [...distances.keys()].sort((a, b) => distances[a] - distances[b]);
  return inputs.filter(isGap).map((input) => ({
    ...input,
    donors: nearest.filter((donor) => present.data![donor * columns + input.first]).slice(0, NEAREST),
  }));
}

/** `row` with its marks, and each gap filled: by donor number `version`, or without one by their mean. */
function completed(filling: Filling, row: Float64Array, gaps: readonly Gap[], version?: number): Float64Array {
  if (filling.hotDeck) version ??= 0;
  const { donors: { data }, marked } = filling;
  const whole = Float64Array.from([...row, ...marked.map((column) => Number(Number.isNaN(row[column])))]);
  for (const { first, width, donors } of gaps) {
    const used = version === undefined || marked.includes(first) ? donors : [donors[version % donors.length]];
    for (let j = first; j < first + width; j++) {
      whole[j] = used.reduce((total, donor) => total + data![donor * row.length + j], 0) / used.length;
    }
  }
  return whole;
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
  const [rows, columns] = x.shape;
  const counts = new Int32Array(rows).fill(1);
  const { marked } = filling;
  if (marked.length === 0 && !x.data?.includes(NaN)) return { x, counts };
  const width = columns + marked.length;
  const all: Float64Array[] = [];
  for (let at = 0; at < rows; at++) {
    const row = withNewGroup(filling, x.data!.subarray(at * columns, (at + 1) * columns));
    const gaps = row.includes(NaN) ? gapsIn(filling, row) : [];
    if (gaps.length === 0) all.push(row);
    else if (!several || gaps.every(({ first }) => marked.includes(first))) all.push(completed(filling, row, gaps));
    else {
      counts[at] = NEAREST;
      for (let version = 0; version < NEAREST; version++) all.push(completed(filling, row, gaps, version));
    }
  }
  const data = new Float64Array(all.length * width);
  all.forEach((row, at) => data.set(row, at * width));
  return { x: constant(data, [all.length, width]), counts };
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

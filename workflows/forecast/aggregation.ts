/** From a table of transactions to one with a row for each series and step. */

import { groupBy } from "../../lib/group.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import { positionOf, timeAt } from "../../lib/time/grid/calendar.ts";
import { calendarOfStep, calendarOfTimes } from "./step.ts";
import type { Columns } from "./table.ts";
import type { StepOptions, Steps } from "./time_options.ts";

/** A step's margin may pass this quantile of the others' by the next share of a step. */
const [USUAL, LEEWAY] = [0.9, 0.02];
/** One series has fewer rows than the table, so its own first step may pass it by this. */
const LATE = 0.1;
const ROUNDING = 1e-6;

function stepAt({ calendar, areNamed }: Steps, time: number): number {
  return Math.floor(positionOf(calendar.grid, time) + (areNamed ? ROUNDING : 0.5));
}

/** For each step with a row, rising: its position, and its shares before its first row and after its last. */
function marginsOf(steps: Steps, times: Float64Array): [position: number, ...margins: number[]][] {
  const sorted = times.toSorted();
  return Array.from(groupBy(sorted, (time) => stepAt(steps, time)), ([position, own]) => {
    const [start, end] = [position, position + 1].map((each) => timeAt(steps.calendar.grid, each));
    return [position, (own[0] - start) / (end - start), (end - own.at(-1)!) / (end - start)];
  });
}

/** The steps that `options` ask for, if they ask for any. `times` are those of the rows with a value. */
export function stepsOf(options: StepOptions, times: Float64Array, isDated: boolean): Steps | undefined {
  const { aggregate, step, absent } = options;
  if (!aggregate && step === undefined && absent !== "zero") return undefined;
  if (step === undefined) {
    const calendar = calendarOfTimes(times, isDated);
    if (calendar) return { calendar, areNamed: false, ...aggregate && { aggregate } };
    throw new RangeError(`The times keep to no step: name one, such as --step ${isDated ? "day" : 1}`);
  }
  const [calendar, ofDates] = calendarOfStep(step);
  if (ofDates !== isDated) {
    const remedy = isDated ? "dates: give --step a unit, such as day" : "plain numbers: give --step a number";
    throw new RangeError(`The times are ${remedy}`);
  }
  const steps = { calendar, areNamed: true, ...aggregate && { aggregate } };
  const inner = aggregate === "sum" ? marginsOf(steps, times).slice(1, -1) : [];
  if (inner.length === 0) return steps;
  return { ...steps, margins: [1, 2].map((j) => quantileIn(Float64Array.from(inner, (own) => own[j]).sort(), USUAL)) };
}

/** The positions of the table's first and last steps, if it covers only part of them. Their sums would be too low. */
export function partialSteps(steps: Steps, times: Float64Array): number[] {
  if (!steps.margins || times.length === 0) return [];
  const all = marginsOf(steps, times);
  const ends = [all[0], all.at(-1)!].filter((own, side) => own[1 + side] > steps.margins![side] + LEEWAY);
  return [...new Set(ends.map(([position]) => position))];
}

/** The position of one series' first step, if it began later in that than it usually does in the others. */
function lateStart(steps: Steps, times: Float64Array): number | undefined {
  const [first, ...others] = steps.margins ? marginsOf(steps, times.filter(Number.isFinite)) : [];
  if (others.length < 2) return undefined;
  return first[1] > quantileIn(Float64Array.from(others, (own) => own[1]).sort(), USUAL) + LATE ? first[0] : undefined;
}

/** The sum or the mean of those `values` that are numbers, or NaN if none is. */
function combined(values: readonly number[], aggregate: Steps["aggregate"]): number {
  const known = values.filter((value) => !Number.isNaN(value));
  if (known.length === 0) return NaN;
  if (aggregate === "sum") return Number(known.reduce((a, b) => a + b).toPrecision(15)); // 0.1 + 0.2 is 0.3
  return known.every((value) => value === known[0]) ? known[0] : known.reduce((a, b) => a + b) / known.length;
}

/**
 * `columns` with one row for each series and step. Features are averaged. The `partial` steps get no value, nor does one that a series began late in. A row
 * with no time stays as it is.
 */
export function gathered<C extends Columns & { readonly values?: Float64Array }>(
  columns: C,
  steps: Steps,
  partial: readonly number[] = [],
): C {
  const { times, values, features: { data, shape: [, width] } } = columns;
  const all = { times: [] as number[], values: [] as number[], features: [] as number[] };
  const groups = new Map<string, Int32Array>();
  for (const [name, rows] of columns.groups) {
    const first = all.times.length;
    const byStep = groupBy(rows, (row) => Number.isNaN(times![row]) ? `${row}` : stepAt(steps, times![row]));
    const late = values && lateStart(steps, Float64Array.from(rows, (row) => times![row]));
    for (const [position, own] of byStep) {
      const given = own.map((row) => values?.[row] ?? NaN);
      if (!steps.aggregate && new Set(given.filter(Number.isFinite)).size > 1) {
        throw new RangeError("Some steps have several rows: say what to make of them, with --aggregate sum or mean");
      }
      const isTimed = typeof position === "number";
      all.times.push(isTimed ? timeAt(steps.calendar.grid, position) : NaN);
      all.values.push(
        isTimed && (position === late || partial.includes(position)) ? NaN : combined(given, steps.aggregate),
      );
      for (let j = 0; j < width; j++) all.features.push(combined(own.map((row) => data![row * width + j]), "mean"));
    }
    groups.set(name, new Int32Array(all.times.length - first).map((_, i) => first + i));
  }
  return {
    ...columns,
    groups,
    times: Float64Array.from(all.times),
    ...values && { values: Float64Array.from(all.values) },
    features: constant(Float64Array.from(all.features), [all.times.length, width]),
  };
}

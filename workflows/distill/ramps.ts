/** The terms of a student, and the design in which they are learned: a ramp between each two knots, and each level. */

import { type Curve, curveValues, isCurve, lengthOf, type Term } from "../../inference/compose/distilled/terms.ts";
import { clamped } from "../../inference/compose/calibration/scale.ts";
import { calendarPeriods } from "../../inference/methods/additive/inputs.ts";
import { segmentOf } from "../../inference/transforms/piecewise_linear.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { type Input, rangeOf, varies } from "./inputs.ts";
import { TUNING } from "./tuning.ts";

/**
 * Knots within a number's range: each of its few values, or else quantiles of its distinct values in the synthetic
 * rows x. Those of the training rows would give the rows' values away.
 */
function innerKnots(input: Input, x: Tensor, segments: number): number[] {
  const [low, high] = rangeOf(input);
  const values = input.kind === "discrete" ? input.sorted : columnValues(x, input.column);
  const distinct = Float64Array.from(new Set(values)).filter((value) => low < value && value < high).sort();
  const inner = distinct.length < segments || input.kind === "discrete"
    ? distinct
    : Array.from({ length: segments - 1 }, (_, k) => quantileIn(distinct, (k + 1) / segments));
  return [low, ...inner, high];
}

function curvesOf(input: Input, x: Tensor, segments: number): Curve[] {
  const { column, sorted, isDate } = input;
  const range = rangeOf(input);
  const [low, high] = range;
  const outside = TUNING.knots.outside.map((widths) => widths * (high - low));
  const knots = [
    ...outside.toReversed().map((excess) => low - excess),
    ...innerKnots(input, x, segments),
    ...outside.map((excess) => high + excess),
  ];
  const seasons = (isDate ? calendarPeriods(sorted) : []).map(([, period]) => {
    const count = period === 7 ? 14 : 24;
    return { column, period, knots: Array.from({ length: count + 1 }, (_, k) => k / count) };
  });
  return [{ column, knots: knots.filter((knot, k) => !(knot <= knots[k - 1])), range }, ...seasons];
}

/** The terms of the inputs of the synthetic rows x, and of so many `marks` of gaps after them. What never varies has none. */
export function termsOf(inputs: readonly Input[], x: Tensor, marks: number): Term[] {
  const segments = clamped(TUNING.knots.each, Math.floor(TUNING.knots.total / inputs.filter(varies).length));
  const { column, width } = inputs.at(-1)!;
  const terms = [
    ...inputs.flatMap((input): Term[] => {
      if (input.kind === "category") return [{ column: input.column, width: input.width }];
      if (input.kind === "closed") return [{ column: input.column, knots: [...new Set(input.sorted)] }];
      return varies(input) ? curvesOf(input, x, segments) : [];
    }),
    ...Array.from({ length: marks }, (_, k) => ({ column: column + width + k, width: 1 })),
  ];
  return terms.length > 0 ? terms : [{ column: 0, knots: [Number.MAX_VALUE / 2, Number.MAX_VALUE] }];
}

/** How many columns of the design it has. */
export const rampCount = (term: Term): number => lengthOf(term) - Number(isCurve(term));

/** [n, ramps] at the rows of the filled constant x. Each ramp rises from 0 to 1. */
export function rampsAt(terms: readonly Term[], x: Tensor): Tensor {
  const [rows, columns] = x.shape;
  const width = terms.reduce((total, term) => total + rampCount(term), 0);
  const ramps = new Float64Array(rows * width);
  let first = 0;
  for (const term of terms) {
    if (isCurve(term)) {
      const { knots } = term;
      curveValues(term, x).forEach((value, row) => {
        const k = segmentOf(knots, value);
        ramps.fill(1, row * width + first, row * width + first + k);
        ramps[row * width + first + k] = clamped([0, 1], (value - knots[k]) / (knots[k + 1] - knots[k]));
      });
    } else {
      for (let row = 0, from = term.column; row < rows; row++, from += columns) {
        ramps.set(x.data!.subarray(from, from + term.width), row * width + first);
      }
    }
    first += rampCount(term);
  }
  return constant(ramps, [rows, width]);
}

/** The table [knots, width] that interpolates to the design times `weights` [ramps, width]. */
export function tableOf(terms: readonly Term[], { data, shape: [, width] }: Tensor): Tensor {
  const rows = terms.reduce((total, term) => total + lengthOf(term), 0);
  const table = new Float64Array(rows * width);
  let [from, to] = [0, 0];
  for (const term of terms) {
    if (isCurve(term)) to += width; // the first knot is at 0
    for (const end = from + rampCount(term) * width; from < end; from++, to++) {
      table[to] = data![from] + (isCurve(term) ? table[to - width] : 0);
    }
  }
  return constant(table, [rows, width]);
}

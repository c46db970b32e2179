/** The terms of a student, and the design in which they are learned: a ramp between each two knots, and each level. */

import {
  type Curve,
  curveValues,
  isCurve,
  lengthOf,
  segmentAt,
  type Term,
} from "../../inference/compose/distilled/terms.ts";
import { clamped } from "../../inference/compose/calibration/scale.ts";
import { calendarPeriods } from "../../inference/methods/additive/inputs.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { type Input, rangeOf, varies } from "./inputs.ts";
import { TUNING } from "./tuning.ts";

/** Knots within the range of the `sorted` values: each of a few values, or else quantiles that lean towards even steps. */
function innerKnots(
  sorted: Float64Array,
  [low, high]: readonly number[],
  segments: number,
  isDiscrete: boolean,
): number[] {
  const steps = Array.from({ length: segments - 1 }, (_, k) => (k + 1) / segments);
  const inner = isDiscrete
    ? [...new Set(sorted)].slice(1, -1)
    : steps.map((share) => (1 - EVENNESS) * quantileIn(sorted, share) + EVENNESS * (low + share * (high - low)));
  return [low, ...inner, high];
}

/** Small enough to leave knots in the bulk of a skewed input. It also keeps them off the rows' own values. */
const EVENNESS = 0.02;

function curvesOf(input: Input, segments: number): Curve[] {
  const { column, kind, sorted, isDate } = input;
  const range = rangeOf(input);
  const [low, high] = range;
  const outside = TUNING.knots.outside.map((widths) => widths * (high - low));
  const knots = [
    ...outside.toReversed().map((excess) => low - excess),
    ...innerKnots(sorted, range, segments, kind === "discrete"),
    ...outside.map((excess) => high + excess),
  ];
  const seasons = (isDate ? calendarPeriods(sorted) : []).map(([, period]) => {
    const count = period === 7 ? 14 : 24;
    return { column, period, knots: Array.from({ length: count + 1 }, (_, k) => k / count) };
  });
  return [{ column, knots: knots.filter((knot, k) => !(knot <= knots[k - 1])), range }, ...seasons];
}

/** The terms of some inputs, and of so many `marks` of gaps after them. What never varies has none. */
export function termsOf(inputs: readonly Input[], marks: number): Term[] {
  const segments = clamped(TUNING.knots.each, Math.floor(TUNING.knots.total / inputs.filter(varies).length));
  const { column, width } = inputs.at(-1)!;
  const terms = [
    ...inputs.flatMap((input): Term[] => {
      if (input.kind === "category") return [{ column: input.column, width: input.width }];
      if (input.kind === "closed") return [{ column: input.column, knots: [...new Set(input.sorted)] }];
      return varies(input) ? curvesOf(input, segments) : [];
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
        const k = segmentAt(knots, value);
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

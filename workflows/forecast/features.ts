/** From features to the model's inputs: a line for each, and a curve for those with many values. */

import { columnValues } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";

export interface Basis {
  readonly lines: number;
  readonly curves: number;
  /** [n, lines + curves]. A gap counts as its feature's mean. */
  at(features: Tensor): Tensor;
}

/** A feature has a curve from so many different values, if no more than so many features do. */
const MANY_VALUES = 8;
const MOST_CURVED = 6;
/** A curve is so many cosines over the range that was seen, and level beyond it. */
const COSINES = 5;

interface Input {
  readonly column: number;
  of(value: number): number;
}

export function basisOf(features: Tensor): Basis {
  const summaries = Array.from({ length: features.shape[1] }, (_, column) => {
    const sorted = columnValues(features, column).filter(Number.isFinite).sort();
    const mean = sorted.reduce((a, b) => a + b, 0) / sorted.length;
    const deviation = Math.sqrt(sorted.reduce((total, value) => total + (value - mean) ** 2, 0) / sorted.length);
    const distinct = sorted.filter((value, i) => value !== sorted[i - 1]).length;
    return { column, mean, deviation, distinct, low: sorted[0], range: sorted.at(-1)! - sorted[0] };
  });
  const varying = summaries.filter(({ distinct }) => distinct > 1);
  // A rare event is no larger for being rare, so a switch is measured by its two values.
  const lines = varying.map(({ column, mean, deviation, distinct, range }): Input => (
    { column, of: (value) => (value - mean) / (distinct === 2 ? range : deviation) }
  ));
  const curved = varying.filter(({ distinct }) => distinct >= MANY_VALUES);
  const curves = (curved.length <= MOST_CURVED ? curved : []).flatMap(({ column, low, range }) =>
    Array.from({ length: COSINES }, (_, j): Input => ({
      column,
      of: (value) => Math.cos(Math.PI * (j + 1) * Math.max(0, Math.min(1, (value - low) / range))) / (j + 1),
    }))
  );
  const inputs = [...lines, ...curves];
  return {
    lines: lines.length,
    curves: curves.length,
    at({ data, shape: [rows, width] }) {
      const values = new Float64Array(rows * inputs.length).map((_, at) => {
        const { column, of } = inputs[at % inputs.length];
        const value = data![Math.floor(at / inputs.length) * width + column];
        return of(Number.isNaN(value) ? summaries[column].mean : value);
      });
      return constant(values, [rows, inputs.length]);
    },
  };
}

/** A function of two rows as a sum of terms, in a form that routines can evaluate without ever holding its Gram matrix. */

import type { Store } from "../backend/cpu/schedule.ts";
import { average } from "../optimize/vectors.ts";
import { columnValues } from "../tensor/rows.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** scale × a row's `column` + offset. */
export type Affine = Readonly<Record<"column" | "scale" | "offset", number>>;

/** factor × correlation(the sum, over features, of a measure of the two rows' values). */
export interface Term {
  /** The squared or the absolute difference, 1 where they are equal, or the product. */
  readonly measure: "squared" | "absolute" | "equal" | "product";
  readonly features: readonly Affine[];
  readonly factor: number;
  /** For differences: an elementwise formula with no parameters, which is 1 at 0. */
  readonly correlation?: (distance: Tensor) => Tensor;
}

/** Some terms, made ready for the rows of one table. */
export interface Gram {
  /** The products are one term, which is the last. */
  readonly terms: readonly Term[];
  /** How many features they have in all. */
  readonly depth: number;
  /** How many of those are the products', and the value of a row with itself without those. */
  readonly linearDepth: number;
  readonly atZero: number;
  /** The largest feature of a difference, within the table. Rounding moves each row in proportion to it. */
  readonly extent: number;
  /** The value of each row of the constant x with itself. */
  diagonal(x: Tensor): Float64Array;
  /** Writes from `at` on the features of one row of x, and then its value with itself. */
  write(x: Tensor, row: number, into: Store, at: number): void;
}

export const isProduct = ({ measure }: Term): boolean => measure === "product";

/** `term`, with its differences measured from the middle of the `table`, where floats are finest. */
function centred(term: Term, table: Tensor): Term {
  if (!term.correlation) return term;
  const features = term.features.map(({ column, scale }) => ({
    column,
    scale,
    offset: -scale * average(columnValues(table, column)),
  }));
  return { ...term, features };
}

function extentOf({ features, correlation }: Term, table: Tensor): number {
  const largest = ({ column, scale, offset }: Affine): number =>
    columnValues(table, column).reduce((most, value) => Math.max(most, Math.abs(scale * value + offset)), 0);
  return correlation ? Math.max(...features.map(largest)) : 0;
}

/** The `given` terms, for rows like those of the constant `table`. */
export function gramOf(given: readonly Term[], table: Tensor): Gram {
  const nonlinear = given.filter((term) => !isProduct(term)).map((term) => centred(term, table));
  const linear = given.filter(isProduct).flatMap(({ features, factor }) =>
    features.map(({ column, scale, offset }) => ({
      column,
      scale: Math.sqrt(factor) * scale,
      offset: Math.sqrt(factor) * offset,
    }))
  );
  const terms: Term[] = [...nonlinear];
  if (linear.length > 0) terms.push({ measure: "product", features: linear, factor: 1 });

  const features = terms.flatMap((term) => term.features);
  const columns = Int32Array.from(features, ({ column }) => column);
  const scales = Float64Array.from(features, ({ scale }) => scale);
  const offsets = Float64Array.from(features, ({ offset }) => offset);
  const depth = features.length;
  const nonlinearDepth = depth - linear.length;
  const atZero = nonlinear.reduce(
    (total, term) => total + term.factor * (term.correlation ? 1 : term.features.length),
    0,
  );
  return {
    terms,
    depth,
    linearDepth: linear.length,
    atZero,
    extent: Math.max(0, ...nonlinear.map((term) => extentOf(term, table))),
    diagonal({ data, shape: [rows, width] }) {
      const values = new Float64Array(rows);
      for (let row = 0; row < rows; row++) {
        let total = atZero;
        for (let j = nonlinearDepth; j < depth; j++) {
          const feature = scales[j] * data![row * width + columns[j]] + offsets[j];
          total += feature * feature;
        }
        values[row] = total;
      }
      return values;
    },
    write(x, row, into, at) {
      const data = x.data!;
      const first = row * x.shape[1];
      let diagonal = atZero;
      for (let j = 0; j < depth; j++) {
        const feature = scales[j] * data[first + columns[j]] + offsets[j];
        into[at + j] = feature;
        if (j >= nonlinearDepth) diagonal += feature * feature;
      }
      into[at + depth] = diagonal;
    },
  };
}

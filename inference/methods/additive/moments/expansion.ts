/** Posterior means as sums over all the training rows: m(x) + Σ αᵢ k(xᵢ, x). */

import { type DenseSums, denseSums } from "../../../../lib/gram/dense.ts";
import { gramOf, isProduct, type Term } from "../../../../lib/gram/terms.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { once } from "../../../../lib/once.ts";
import { median } from "../../../../lib/statistics/robust.ts";
import { columnValues } from "../../../../lib/tensor/rows.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { type Line, valuesOfLines } from "../../../process/means.ts";
import { TUNING } from "../tuning.ts";
import { type HostRegression, probesOf } from "./regression.ts";

const { meanError } = TUNING.float32;

export interface Expansion {
  /** Whether float32 gives the means closely enough, at a point where the function has this `variance`. */
  suitsFloat32(variance: number): boolean;
  /** [n, functions]. */
  means(x: Tensor, width: 4 | 8): Float64Array;
  /** The same, given what a {@linkcode DenseSums} with these weights says of x. */
  meansFrom(x: Tensor, sums: Float64Array): Float64Array;
}

/** `line`, plus the kernel's products under some `weights`. Those add up to a line too, and so cost nothing a row. */
function withProducts(line: Line, terms: readonly Term[], points: Tensor, weights: Float64Array): Line {
  const slopes = line.slopes.slice();
  const total = weights.reduce((a, b) => a + b);
  let { intercept } = line;
  for (const { features, factor } of terms.filter(isProduct)) {
    for (const { column, scale, offset } of features) {
      const coefficient = factor * (scale * dot(weights, columnValues(points, column)) + offset * total);
      slopes[column] += coefficient * scale;
      intercept += coefficient * offset;
    }
  }
  return { slopes, intercept };
}

/** The expansion with the `weights` α of each function. Its routine must fit in a thread's memory. */
export function expansionOf(regression: HostRegression, weights: readonly Float64Array[]): Expansion {
  const { terms, points, noise } = regression;
  const { length: functions } = weights;
  const lines = regression.lines.map((line, c) => withProducts(line, terms, points, weights[c]));
  const gram = once(() => gramOf(terms.filter((term) => !isProduct(term)), points));
  const [coarse, fine] = ([4, 8] as const).map((width) =>
    once((): DenseSums => denseSums({ gram: gram(), table: points, weights }, width))
  );
  const meansFrom = (x: Tensor, sums: Float64Array): Float64Array => {
    const means = valuesOfLines(lines, x);
    for (let row = 0, at = 0; at < means.length; row++) {
      for (let c = 0; c < functions; c++) means[at++] += sums[row * (2 + functions) + 2 + c];
    }
    return means;
  };
  const means = (x: Tensor, width: 4 | 8): Float64Array => meansFrom(x, (width === 4 ? coarse : fine)()(x));
  // Rounding does not depend on where a point lies, but for being greatest among the rows. So some of those measure it.
  const leastVariance = once(() => {
    const probes = probesOf(points);
    const exact = means(probes, 8);
    const error = Math.max(...means(probes, 4).map((mean, at) => Math.abs(mean - exact[at])));
    return (error / meanError) ** 2 - median(noise);
  });
  return { suitsFloat32: (variance) => variance >= leastVariance(), means, meansFrom };
}

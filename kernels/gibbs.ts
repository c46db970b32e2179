/** The Gibbs kernel (Gibbs 1997). */

import { add, div, exp, log, mul, square, sub } from "../lib/tensor/elementwise.ts";
import { sum } from "../lib/tensor/reduce.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { expandDims, slice, transpose } from "../lib/tensor/views.ts";
import { forColumns, type Hyperparameter, hyperparameter, measuredFrom, originAt } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { featureDistances, inLengthscales, type Stationary, stationary, type StationaryOptions } from "./stationary.ts";
import { applyMapping, type Mapping, toMapping, type Transform } from "./transformed.ts";

/** Options of {@linkcode gibbs}. */
export interface GibbsOptions extends StationaryOptions {
  /** The logarithm of what the lengthscales are multiplied by at each input: one column, or one for each. Default: a learned plane. */
  readonly stretch?: Transform;
}

interface Gibbs extends Stationary {
  readonly stretch: Mapping | { readonly slope: Hyperparameter; readonly origin: Hyperparameter };
}

/** An RBF kernel whose lengthscales ℓ(x) vary: σ² Π √(2 ℓ(x) ℓ(z) / s) exp(−(x − z)² / s), with s = ℓ(x)² + ℓ(z)². */
export function gibbs(options: GibbsOptions = {}): Kernel {
  const base = stationary("gibbs", options, ["stretch"]);
  const slope = hyperparameter("slope", undefined, { unit: "frequency", initial: 0, columns: "default", signed: true });
  return {
    ...base,
    stretch: options.stretch ? toMapping(options.stretch, "stretch") : { slope, origin: originAt(undefined) },
  } as Gibbs;
}

function stretchAt({ stretch }: Gibbs, x: Tensor): Tensor {
  if (!("slope" in stretch)) return applyMapping(stretch, x);
  return expandDims(
    sum(mul(measuredFrom(stretch.origin, x), forColumns(stretch.slope, x.shape.at(-1)!, "slope")), -1),
    -1,
  );
}

export const GIBBS: KernelRules<Gibbs> = {
  matrix(kernel, x, z) {
    const [left, right] = [x, z ?? x].map((rows) => stretchAt(kernel, rows));
    const [columns, groups] = [x.shape.at(-1)!, left.shape.at(-1)!];
    if (groups !== 1 && groups !== columns) {
      throw new RangeError(`stretch gave ${groups} columns: return 1 or ${columns}`);
    }
    const size = columns / groups; // columns that share a stretch share a distance
    const exponents = Array.from({ length: groups }, (_, j) => {
      const [a, b] = [slice(left, j, j + 1, -1), transpose(slice(right, j, j + 1, -1))];
      const s = add(square(exp(a)), square(exp(b)));
      const squared = featureDistances((rows) => slice(inLengthscales(kernel, rows), j, j + size, -1), x, z);
      return sub(mul(size / 2, sub(add(a, b, Math.LN2), log(s))), div(squared, s));
    });
    return mul(kernel.variance.value, exp(add(0, ...exponents)));
  },
  diagonal: ({ variance }) => variance.value,
};

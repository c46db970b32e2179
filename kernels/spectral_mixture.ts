/** The spectral mixture kernel (Wilson and Adams 2013). */

import { checkCount, checkOptions } from "../lib/check.ts";
import { cos, mul, sqrt, sub } from "../lib/tensor/elementwise.ts";
import { inFloat64, stopGradient } from "../lib/tensor/markers.ts";
import { sum } from "../lib/tensor/reduce.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { expandDims, slice, transpose } from "../lib/tensor/views.ts";
import { sumOf } from "./combine.ts";
import { forColumns, type Hyperparameter, hyperparameter, type Numbers } from "./hyperparameter.ts";
import type { Kernel, KernelRules } from "./kernel.ts";
import { RBF } from "./rbf.ts";
import { inLengthscales, type Stationary, stationary, waves } from "./stationary.ts";

/** Options of {@linkcode spectralMixture}. Each list has one entry for each component. */
export interface SpectralMixtureOptions {
  /** Default: the length of the lists, or 4. */
  readonly components?: number;
  /** Cycles for each unit of input. Left out, `fit` starts from a trend and the strongest cycles in the data. */
  readonly frequencies?: readonly Numbers[];
  /** How far each oscillation stays in phase. */
  readonly lengthscales?: readonly Numbers[];
  /** Each component's variance. */
  readonly variances?: readonly Numbers[];
}

interface Spectral extends Stationary {
  readonly frequency: Hyperparameter;
}

/** Σ σ² exp(−r²/2) cos(2π frequency · (x − z)) over components. It can learn any stationary pattern, and extend it. */
export function spectralMixture(options: SpectralMixtureOptions = {}): Kernel {
  checkOptions("spectralMixture", options, ["components", "frequencies", "lengthscales", "variances"]);
  const { frequencies, lengthscales, variances, components = (frequencies ?? lengthscales ?? variances)?.length ?? 4 } =
    options;
  checkCount("components", components, 1, 64);
  for (const [name, list] of Object.entries({ frequencies, lengthscales, variances })) {
    if (list !== undefined && list.length !== components) {
      throw new RangeError(`${name} needs to be a list of ${components}, one a component`);
    }
  }
  return sumOf(...Array.from({ length: components }, (_, q) => ({
    ...stationary("spectral", { lengthscale: lengthscales?.[q] }),
    variance: hyperparameter("variance", variances?.[q], { unit: "variance", initial: 1 / components }),
    frequency: hyperparameter("frequency", frequencies?.[q], {
      unit: "frequency",
      initial: q / components,
      columns: "default",
      signed: true,
    }),
  })));
}

function phase({ frequency }: Spectral, x: Tensor): Tensor {
  return inFloat64(
    expandDims(sum(mul(x, mul(2 * Math.PI, forColumns(frequency, x.shape.at(-1)!, "frequency"))), -1), -1),
  );
}

/** One component. */
export const SPECTRAL: KernelRules<Spectral> = {
  matrix(kernel, x, z, of) {
    const anchor = stopGradient(slice(x, 0, 1, -2));
    const [left, right] = [x, z ?? x].map((rows) => phase(kernel, inFloat64(sub(rows, anchor))));
    return mul(RBF.matrix(kernel, x, z, of), cos(sub(left, transpose(right))));
  },
  diagonal: ({ variance }) => variance.value,
  features: (kernel, x, key, count) =>
    mul(sqrt(kernel.variance.value), waves(inLengthscales(kernel, x), key, count, 1, phase(kernel, x))),
};

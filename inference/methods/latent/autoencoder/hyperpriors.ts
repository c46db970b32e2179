/** The log-normal priors that Tran et al. (2023) give their kernels' hyperparameters, in standardised units. */

import { type Hyperparameter, isHyperparameter } from "../../../../kernels/hyperparameter.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { add, mul, where } from "../../../../lib/tensor/elementwise.ts";
import { freeParameters, freePaths } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../../lib/tensor/tree.ts";
import type { Flattened } from "../../../training/flattened.ts";
import { roleOf } from "../../../training/priors.ts";
import type { Autoencoder } from "./energy.ts";

interface Centred extends Hyperparameter {
  /** The median of its prior, under which its logarithm has the variance 1. */
  readonly median?: number;
}

const MEDIANS = { length: 2, deepLength: 1, variance: 0.05 } as const;

function medianOf(parameter: Hyperparameter, path: string, deep: boolean): number | undefined {
  if (!parameter.provisional || !/(^|\.)kernel\./.test(path)) return undefined;
  if (roleOf(parameter, path) === "length") return deep ? MEDIANS.deepLength : MEDIANS.length;
  return roleOf(parameter, path) === "variance" && parameter.unit === "variance" ? MEDIANS.variance : undefined;
}

/** The model with those priors on the lengthscales and variances that the caller has given no value. */
export function withHyperpriors(model: Autoencoder): Autoencoder {
  return mapLeaves(model, isHyperparameter, (parameter, path): Centred => {
    const median = medianOf(parameter, path, model.layers.length > 0);
    return median ? { ...parameter, median } : parameter;
  }) as Autoencoder;
}

/** The log prior of the `flat` model's vector, up to a constant. A prior that the caller has stated comes first. */
export function logHyperprior(model: Autoencoder, flat: Flattened, vector: Tensor): Tensor {
  const { length } = flat.start;
  const paths = freePaths(model);
  const [marks, centres] = [new Float64Array(length), new Float64Array(length)];
  (freeParameters(model) as Centred[]).forEach(({ median, prior }, i) => {
    if (!median || prior) return;
    for (const at of flat.places(new RegExp(`^${paths[i]}$`))) {
      marks[at] = 1;
      centres[at] = Math.log(median);
    }
  });
  const [marked, centre, start] = [marks, centres, flat.start].map((values) => constant(values, [length]));
  // Held at their start, they add only a constant to the general prior.
  return add(flat.logPrior(where(marked, start, vector)), sum(mul(marked, normalLogDensity(vector, centre, 1))));
}

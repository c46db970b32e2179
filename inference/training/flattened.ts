/** A model's free parameters as one vector with its prior, for samplers that run on the host. */

import { isHyperparameter } from "../../kernels/hyperparameter.ts";
import { compileConstants, materialize } from "../../lib/backend/evaluate.ts";
import { normalLogDensity } from "../../lib/statistics/priors.ts";
import { add } from "../../lib/tensor/elementwise.ts";
import { constrain, freeParameters, freePaths, unconstrain } from "../../lib/tensor/parameter.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { sizeOf } from "../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { unflatten } from "../../lib/tensor/views.ts";
import type { GpModel } from "../model/model.ts";
import type { State } from "./chains.ts";
import { statedPriors } from "./loss.ts";
import type { Problem } from "./problem.ts";

/** The variance, on its unconstrained scale, of the prior that a hyperparameter gets if it has none. */
const DEFAULT_VARIANCE = 4;
/** The parts of models whose priors are in their objectives. */
const PRIORS_IN_OBJECTIVE = /^((latent|codes)$|(curves|values|warping|decoder)\.)/;

/** The hyperparameters' log prior, as a density over their unconstrained images. The default one is centred on `start`. */
function hyperprior(
  { model, units }: Pick<Problem, "model" | "units">,
  point: readonly Tensor[],
  start: readonly Tensor[],
): Tensor {
  const paths = freePaths(model);
  // A stated prior is a density in the value, so a parameter on a log scale needs the Jacobian.
  const rest = freeParameters(model).map(({ prior, constraint }, i) => {
    if (prior) return constraint.kind === "real" ? 0 : sum(point[i]);
    return PRIORS_IN_OBJECTIVE.test(paths[i]) ? 0 : sum(normalLogDensity(point[i], start[i], DEFAULT_VARIANCE));
  });
  return add(statedPriors(model, units, point), ...rest);
}

/** The free parameters whose paths are `moving`, as one vector on the host. */
export interface Flattened {
  readonly start: Float64Array;
  /** Where the numbers of the parameters whose paths match are. */
  places(paths: RegExp): number[];
  modelAt(vector: Tensor): GpModel;
  logPrior(vector: Tensor): Tensor;
  /** A chain's state at `vector`. It monitors each hyperparameter, and the mean square of every other parameter. */
  stateAt(vector: Float64Array, logDensity: number): State;
}

export async function flattened(problem: Pick<Problem, "model" | "units">, moving = /^/): Promise<Flattened> {
  const { model } = problem;
  const { value: all } = await materialize(unconstrain(model), { device: "cpu" });
  let size = 0;
  const parts = freePaths(model).map((path, index) => ({ path, index })).filter(({ path }) => moving.test(path))
    .map((part) => ({ ...part, first: size, end: size += sizeOf(all[part.index].shape) }));
  const pointAt = (vector: Tensor): Tensor[] => {
    const moved = unflatten(vector, parts.map(({ index }) => all[index]));
    return parts.reduce((point, { index }, i) => point.with(index, moved[i]), all);
  };
  const modelAt = (vector: Tensor): GpModel => constrain(model, pointAt(vector));
  const hyper = freeParameters(model).map(isHyperparameter);
  const convert = compileConstants((vector: Tensor) => freeParameters(modelAt(vector)).map(({ value }) => value), {
    device: "cpu",
  });
  return {
    start: Float64Array.from(parts.flatMap(({ index }) => [...all[index].data!])),
    places: (paths) =>
      parts.filter(({ path }) => paths.test(path)).flatMap(({ first, end }) =>
        Array.from({ length: end - first }, (_, i) => first + i)
      ),
    modelAt,
    logPrior: (vector) => hyperprior(problem, pointAt(vector), all),
    stateAt: (vector, logDensity) => ({
      logDensity,
      monitored: Object.fromEntries(parts.flatMap(({ path, index, first, end }) => {
        const numbers = [...vector.subarray(first, end)];
        return hyper[index]
          ? numbers.map((value, i) => [numbers.length > 1 ? `${path}.${i}` : path, value])
          : [[`mean square of ${path}`, numbers.reduce((total, value) => total + value * value, 0) / numbers.length]];
      })),
      async values() {
        const values = await convert(constant(vector.slice(0, size), [size]));
        return Object.fromEntries(parts.map(({ path, index }) => [path, values[index].data!]));
      },
    }),
  };
}

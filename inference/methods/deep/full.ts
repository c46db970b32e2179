/** Layers with no approximation, whose inducing points are the training rows themselves as they pass through. */

import { add, mul, square, sub } from "../../../lib/tensor/elementwise.ts";
import { logDetTriangular, matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { expandDims, reshape, transpose } from "../../../lib/tensor/views.ts";
import type { Noisy } from "../../likelihoods/gaussian.ts";
import { basisAt, inducingBasis } from "../../process/posterior.ts";
import { gp, type Posterior } from "../../process/process.ts";
import { type Composition, inputsAfter } from "./composition.ts";
import type { Layered } from "./layers.ts";
import { type Placed, wiringOf } from "./stack.ts";

export type FullStack = Layered<Placed>;

const JITTER = 1e-5;
const withoutFunctions = (factor: Tensor): Tensor => reshape(factor, factor.shape.toSpliced(1, 1));

/**
 * The layers given the whitened `values` [S, functions, n] of each hidden one at the rows x [S or 1, n, d]. The last is
 * given its noisy `targets` [S or 1, functions, n], which may depend on its inputs.
 */
export function fullLayers(
  model: FullStack,
  x: Tensor,
  values: readonly Tensor[],
  targets: (inputs: Tensor) => Tensor,
): Composition {
  const wiring = wiringOf(model);
  const processes = [] as Posterior[];
  const h = model.layers.reduce((h, { kernel }, l) => {
    const basis = inducingBasis(gp(kernel), expandDims(h, 1), JITTER);
    processes.push({ kind: "conditional", ...basis, weights: values[l] });
    return inputsAfter(wiring, l, h, matmul(values[l], transpose(withoutFunctions(basis.factor))), x);
  }, x);
  const basis = basisAt(gp(model.kernel), expandDims(h, 1), (model.likelihood as Noisy).noiseVariance.value);
  const weights = transpose(solveLower(withoutFunctions(basis.factor), transpose(targets(h))));
  return { ...wiring, processes: [...processes, { kind: "conditional", ...basis, weights }] };
}

/** The log density of the last layer's targets, for each draw. */
export function targetDensity({ weights, factor }: Posterior): Tensor {
  const [, functions, n] = weights.shape;
  const constants = mul(functions, add(sum(logDetTriangular(factor), -1), n / 2 * Math.log(2 * Math.PI)));
  return sub(mul(-0.5, sum(square(weights), [1, 2])), constants);
}

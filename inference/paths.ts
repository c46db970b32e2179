/** Draws that are functions (Wilson et al. 2020): a draw from the prior by random features, moved onto the data. */

import { COVARIANCE, NoFeaturesError } from "../kernels/catalogue.ts";
import { materialize } from "../lib/backend/evaluate.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../lib/backend/select.ts";
import { checkCount, checkOptions } from "../lib/check.ts";
import { normal } from "../lib/random/draws.ts";
import { type Key, split } from "../lib/random/key.ts";
import { add, mul, sqrt, sub } from "../lib/tensor/elementwise.ts";
import { matmul, solveLower, solveUpper } from "../lib/tensor/linalg.ts";
import type { Shape } from "../lib/tensor/shape.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { expandDims, transpose } from "../lib/tensor/views.ts";
import type { Inputs } from "./data.ts";
import { meanAt } from "./means.ts";
import type { Fitted } from "./model.ts";
import { covarianceOf, marginalsOf, type Process, standardInputs } from "./process.ts";
import { drawFrom, type SampleOptions } from "./sample.ts";

/** Options of {@linkcode samplePaths}. */
export interface PathOptions extends SampleOptions, DeviceOptions {
  /** How many random features stand for the prior. The error in its covariance falls as one over the root. Default: 1024. */
  readonly features?: number;
}

/** A process with the random numbers that make functions of it. Weights are [..., basis functions, count]. */
interface Path {
  readonly process: Process;
  readonly key: Key;
  readonly parent?: Path;
  readonly weights?: Tensor;
  /** The weights of a decoupled posterior's own kernel. */
  readonly interpolated?: Tensor;
}

/**
 * Draws functions that can be evaluated, and differentiated, anywhere. The result maps x to a tensor shaped as
 * `sample` gives, in time linear in the rows, and agrees with itself from call to call.
 */
export async function samplePaths(source: Process | Fitted, options: PathOptions): Promise<(x: Inputs) => Tensor> {
  checkOptions("samplePaths", options, ["key", "count", "features", ...DEVICE_OPTIONS]);
  const { key, count = 1, features = 1024, ...device } = options;
  checkCount("count", count);
  checkCount("features", features);
  const paths: Path[] = [];
  const drawn = drawFrom(source, key, count, {
    caller: "samplePaths",
    process(process, key, count) {
      const at = paths.push(pathOf(process, key, [...leadingAxes(process), features, count])) - 1;
      return (x) => transpose(valuesOf(paths[at], x));
    },
    belief: ({ state, draw, pathwise }, key, count) => pathwise ? (x) => draw!(state, x, key, count) : refuse(),
  });
  for (const [at, path] of paths.entries()) paths[at] = (await materialize(path, device)).value;
  return drawn;
}

function refuse(): never {
  throw new NoFeaturesError("This model's draws exist only at given points: use sample(), or a model such as svgp");
}

function leadingAxes(process: Process): Shape {
  if (process.kind === "gp") return [];
  return process.kind === "conditional" ? process.weights.shape.slice(0, -1) : leadingAxes(process.parent);
}

function pathOf(process: Process, key: Key, shape: Shape): Path {
  const [own, earlier, noisy, spreading] = split(key, 4);
  if (process.kind === "gp") return { process, key: own, weights: mul(normal(earlier, shape), shape.at(-2)! ** -0.5) };
  const parent = pathOf(process.parent, earlier, shape);
  if (process.kind === "rescaled") return { process, key, parent };

  if (process.features || process.residual) refuse();

  // Matheron's rule: take away what the parent's draw says of v, and put in a draw of v from the posterior.
  const { points, factor, added, weights, spread, interpolant } = process;
  const small = shape.with(-2, points.shape[0]);
  const seen = add(valuesOf(parent, points), mul(expandDims(sqrt(added), -1), normal(noisy, small)));
  const implied = solveLower(factor, sub(seen, expandDims(marginalsOf(process.parent, points).mean, -1)));
  const v = add(expandDims(weights, -1), spread ? matmul(spread, normal(spreading, small)) : 0);
  return {
    process,
    key,
    parent,
    weights: solveUpper(transpose(factor), sub(interpolant ? 0 : v, implied)),
    interpolated: interpolant && solveUpper(transpose(interpolant.factor), v),
  };
}

/** [..., rows, count]. */
function valuesOf({ process, key, parent, weights, interpolated }: Path, x: Tensor): Tensor {
  if (process.kind === "gp") {
    return add(
      expandDims(meanAt(process.mean, x), -1),
      matmul(COVARIANCE.features(process.kernel, x, key, weights!.shape.at(-2)!), weights!),
    );
  }
  if (process.kind === "rescaled") {
    const { offset: [offset], scale: [scale] } = process.units.y;
    return add(offset, mul(scale, valuesOf(parent!, standardInputs(process.units, x))));
  }
  const { points, interpolant } = process;
  const moved = add(valuesOf(parent!, x), matmul(transpose(covarianceOf(process.parent, points, x)), weights!));
  return interpolant
    ? add(moved, matmul(transpose(COVARIANCE.matrix(interpolant.kernel, points, x)), interpolated!))
    : moved;
}

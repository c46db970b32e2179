/** Draws that are functions (Wilson et al. 2020): a draw from the prior by random features, moved onto the data. */

import { COVARIANCE, NoFeaturesError } from "../../kernels/catalogue.ts";
import { normal, uniform } from "../../lib/random/draws.ts";
import { child, type Key, split } from "../../lib/random/key.ts";
import { add, less, mul, sqrt, sub, where } from "../../lib/tensor/elementwise.ts";
import { matmul, solveLower, solveUpper } from "../../lib/tensor/linalg.ts";
import type { Shape } from "../../lib/tensor/shape.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { concat, expandDims, transpose } from "../../lib/tensor/views.ts";
import { sharesOf } from "../posterior/draws.ts";
import { meanAt } from "../process/means.ts";
import { covarianceOf, marginalsOf, type Process, standardInputs } from "../process/process.ts";

/** A process with the random numbers that make functions of it. Weights are [..., basis functions, count]. */
export interface Path {
  readonly process: Process;
  readonly key: Key;
  readonly parent?: Path;
  /** For a widened process, each path is one member's. */
  readonly members?: readonly Path[];
  readonly weights?: Tensor;
  /** The weights of a decoupled posterior's second kernel. */
  readonly interpolated?: Tensor;
}

/** Refuses a model that has no paths. */
export function refusePaths(): never {
  throw new NoFeaturesError("This model's draws exist only at given points: use sample(), or a model such as svgp");
}

/** The axes that stand for several functions with one prior. */
export function leadingAxes(process: Process): Shape {
  if (process.kind === "gp") return [];
  return process.kind === "conditional" ? process.weights.shape.slice(0, -1) : leadingAxes(process.parent);
}

/** Paths of `process`, whose prior weights have `shape`. */
export function pathOf(process: Process, key: Key, shape: Shape): Path {
  const [first, earlier, noisy, spreading] = split(key, 4);
  if (process.kind === "gp") {
    return { process, key: first, weights: mul(normal(earlier, shape), shape.at(-2)! ** -0.5) };
  }
  if (process.kind === "widened") {
    const members = sharesOf(shape.at(-1)!, process.members.length, first)
      .map(([at, count], i) => pathOf(process.members[at], child(earlier, i), shape.with(-1, count)));
    return { process, key: noisy, members };
  }
  const parent = pathOf(process.parent, earlier, shape);
  if (process.kind === "rescaled") return { process, key, parent };

  if (process.features || process.residual) refusePaths();

  // Matheron's rule: take away what the parent's draw says of v, and put in a draw of v from the posterior.
  const { points, factor, added, weights, spread, interpolant } = process;
  const small = shape.with(-2, points.shape[0]);
  const seen = add(pathValues(parent, points), mul(expandDims(sqrt(added), -1), normal(noisy, small)));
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
export function pathValues({ process, key, parent, members, weights, interpolated }: Path, x: Tensor): Tensor {
  if (process.kind === "widened") {
    // A sign at random keeps each path's distance from the mean, and makes that the paths' mean.
    const all = concat(members!.map((member) => pathValues(member, x)), -1);
    const mean = expandDims(marginalsOf(process.parent, x).mean, -1);
    return add(mean, mul(where(less(uniform(key, all.shape.slice(-1)), 0.5), -1, 1), sub(all, mean)));
  }
  if (process.kind === "gp") {
    return add(
      expandDims(meanAt(process.mean, x), -1),
      matmul(COVARIANCE.features(process.kernel, x, key, weights!.shape.at(-2)!), weights!),
    );
  }
  if (process.kind === "rescaled") {
    const { offset: [offset], scale: [scale] } = process.units.y;
    return add(offset, mul(scale, pathValues(parent!, standardInputs(process.units, x))));
  }
  const { points, interpolant } = process;
  const moved = add(pathValues(parent!, x), matmul(transpose(covarianceOf(process.parent, points, x)), weights!));
  return interpolant
    ? add(moved, matmul(transpose(COVARIANCE.matrix(interpolant.kernel, points, x)), interpolated!))
    : moved;
}

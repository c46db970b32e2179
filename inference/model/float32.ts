/** What float32 can be trusted with in a posterior. */

import { materialize } from "../../lib/backend/evaluate.ts";
import { add, maximum, mul, square } from "../../lib/tensor/elementwise.ts";
import { solveUpper } from "../../lib/tensor/linalg.ts";
import { max, sum } from "../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { leavesOf } from "../../lib/tensor/tree.ts";
import { expandDims, transpose } from "../../lib/tensor/views.ts";
import type { Expansion } from "../process/means.ts";
import { average, isProcess, type Process, roundingScale } from "../process/process.ts";
import { hasFarFormula } from "./formulas.ts";

/** Float32 keeps three digits of the mean up to this sensitivity. */
const SENSITIVITY = 1e4;
/** It keeps three of the variance down to this pivot. */
const PIVOT = 1e-7;
/** A variance is what is left of the prior's, and below this share of that it has fewer than two digits. */
const LEAST_SHARE = 1e-4;

/** The least variance that float32 can give of a `state` of constants, or nothing if it cannot even give the means. */
export async function float32Floor(state: unknown, pivot: number): Promise<number | undefined> {
  if (hasFarFormula(state)) return undefined;
  const processes = leavesOf(state, isProcess);
  const squared = add(0, ...processes.map(sensitivity));
  const prior = processes.map(priorVariance).reduce((a, b) => maximum(a, b), lift(0));
  const { value } = await materialize({ squared, prior }, { device: "cpu" });
  return value.squared.data![0] < SENSITIVITY ** 2 && pivot > PIVOT ? LEAST_SHARE * value.prior.data![0] : undefined;
}

function priorVariance(process: Process): Tensor {
  if (process.kind === "gp") return lift(0); // nothing is taken from it
  if (process.kind === "conditional") return max(roundingScale(process.parent, process.points));
  return mul(process.kind === "rescaled" ? process.units.y.scale[0] ** 2 : 1, priorVariance(process.parent));
}

/** The square of how much a relative error in the kernel grows in the mean: σ² ‖K⁻¹ u‖². */
function sensitivity(process: Process): Tensor {
  if (process.kind === "rescaled") return sensitivity(process.parent);
  if (process.kind === "widened") return add(sensitivity(process.parent), average(process.members.map(sensitivity)));
  if (process.kind === "gp") {
    const { points, weights } = process.mean as Partial<Expansion>;
    return weights ? mul(roundingScale(process, points!), sum(square(weights))) : lift(0);
  }
  const { parent, points, factor, weights, interpolant } = process;
  const alpha = solveUpper(transpose(interpolant?.factor ?? factor), expandDims(weights, -1));
  return add(sensitivity(parent), mul(max(roundingScale(parent, points)), sum(square(alpha))));
}

/** Conjugate gradients (Hestenes and Stiefel 1952), as graphs. Each column is a system of its own. */

import { arange, zeros } from "../tensor/create.ts";
import { add, div, exp, less, lessEqual, mul, square, sub, where } from "../tensor/elementwise.ts";
import { stopGradient } from "../tensor/markers.ts";
import { min, sum } from "../tensor/reduce.ts";
import { loopOver } from "../tensor/scan.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import { mapTensors } from "../tensor/tree.ts";
import { pad, reshape, slice } from "../tensor/views.ts";

/** A symmetric positive definite matrix, known by its product with [n, c]. */
export type Operator = (x: Tensor) => Tensor;

/** Where a solve stands. */
export interface Conjugate {
  readonly solution: Tensor;
  readonly residual: Tensor;
  readonly direction: Tensor;
  /** [c]: the squared length of each residual, and the one at which it is small enough. */
  readonly squared: Tensor;
  readonly goal: Tensor;
}

/** [c]: how far a step went, and the share of its direction that the next keeps. Both are 0 once a column is solved. */
export type Coefficients = Readonly<Record<"length" | "kept", Tensor>>;

/** The start of a solve for b, whose residual must shrink by `tolerance`. */
export function conjugateStart(b: Tensor, tolerance: Operand): Conjugate {
  const squared = sum(square(b), 0);
  return { solution: zeros(b.shape), residual: b, direction: b, squared, goal: mul(square(tolerance), squared) };
}

/** One step. */
export function conjugateStep(times: Operator, last: Conjugate): [Conjugate, Coefficients] {
  const open = less(last.goal, last.squared);
  const ratio = (a: Tensor, b: Tensor): Tensor => where(open, div(a, where(open, b, 1)), 0);
  const image = times(last.direction);
  const length = ratio(last.squared, sum(mul(last.direction, image), 0));
  const residual = sub(last.residual, mul(length, image));
  const squared = sum(square(residual), 0);
  const kept = ratio(squared, last.squared);
  const solution = add(last.solution, mul(length, last.direction));
  const direction = add(residual, mul(kept, last.direction));
  return [{ solution, residual, direction, squared, goal: last.goal }, { length, kept }];
}

/** A whole solve, of at most so many steps, with the coefficients of each: [steps, c]. It has no gradient. */
export function conjugateSolve(
  times: Operator,
  b: Tensor,
  tolerance: number,
  steps: number,
): [Conjugate, Coefficients] {
  const solved = loopOver((last) => conjugateStep(times, last), conjugateStart(b, tolerance), arange(steps), {
    wide: true,
    settled: ({ squared, goal }) => min(lessEqual(squared, goal)),
  });
  return mapTensors(solved, stopGradient);
}

/** The trapezoid rule in log t, which is good to 1e-11 with this spacing. */
const [SPACING, NODES] = [0.75, 97];

/**
 * [c]: bᵀ log(A) b / bᵀb, from the coefficients of the solve for b (Ubaru et al. 2017). They make Lanczos's tridiagonal
 * T, and log T = ∫ 1 / (1 + t) − (T + t)⁻¹ dt, in which the corner of the inverse is a continued fraction.
 */
export function logQuadrature({ length, kept }: Coefficients): Tensor {
  const [steps, columns] = length.shape;
  const t = exp(mul(SPACING, sub(reshape(arange(NODES), [NODES, 1]), (NODES - 1) / 2)));
  const inverse = where(length, div(1, where(length, length, 1)), 0);
  const rows = {
    taken: length,
    diagonal: add(inverse, slice(pad(mul(kept, inverse), 1, 0), 0, steps)),
    beside: mul(kept, square(inverse)),
  };
  const step = (below: Tensor, { taken, diagonal, beside }: typeof rows): [Tensor, []] => [
    where(taken, div(1, sub(add(diagonal, t), mul(beside, below))), 0),
    [],
  ];
  const [corner] = loopOver(step, zeros([NODES, columns]), rows, { reverse: true, wide: true });
  return mul(SPACING, sum(mul(t, sub(div(1, add(1, t)), corner)), 0));
}

/** Carrying a recurrent model's states over to a longer or a shorter stretch of the same record. */

import { add, div, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { mean } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, reshape, slice } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import type { HoldsData } from "../../../posterior/leave_one_out.ts";
import type { Unseen } from "./latent.ts";

/** A model with a state at every time step of its record. */
export interface Tracking extends HoldsData {
  /** For each hidden layer, its Gaussian at every time step. */
  readonly trajectories?: readonly Unseen[];
}

/** Keeps a slope finite where the output never changes. */
const LEAST_SPREAD = 1e-12;

/** Whether the constants a and b agree for as long as both last. */
function beginAlike({ data: a }: Tensor, { data: b }: Tensor): boolean {
  return a !== undefined && b !== undefined && a.subarray(0, b.length).every((value, at) => value === b[at]);
}

function withValues({ centre, variance }: Unseen, centres: Tensor, variances: Tensor): Unseen {
  return { centre: { ...centre, value: centres }, variance: { ...variance, value: variances } };
}

function shortened(states: Unseen, steps: number): Unseen {
  return withValues(states, slice(states.centre.value, 0, steps), slice(states.variance.value, 0, steps));
}

/** States for all the outputs y, [steps, 1]. They began as the outputs, so the new ones start on a line through those. */
function lengthened(states: Unseen, y: Tensor): Unseen {
  const centres = states.centre.value;
  const variances = states.variance.value;
  const [known] = centres.shape;
  const swings = sub(y, mean(slice(y, 0, known)));
  const earlier = slice(swings, 0, known);
  const later = slice(swings, known, y.shape[0]);
  const slope = div(mean(mul(earlier, centres)), add(mean(square(earlier)), LEAST_SPREAD));
  return withValues(
    states,
    concat([centres, add(mean(centres), mul(slope, later))]),
    concat([variances, broadcastTo(mean(variances), later.shape)]),
  );
}

/** The model on `data`, if that is its record cut short or carried on. Any other model is left as it is. */
export function overRecord<M extends Tracking>(model: M, data: Dataset): M {
  const [steps] = data.y.shape;
  const known = model.data?.y.shape[0] ?? steps;
  if (known === steps || !beginAlike(model.data!.x, data.x) || !beginAlike(model.data!.y, data.y)) return model;
  const y = reshape(data.y, [steps, 1]);
  const trajectories = model.trajectories!.map((trajectory) =>
    steps < known ? shortened(trajectory, steps) : lengthened(trajectory, y)
  );
  return { ...model, data, trajectories };
}

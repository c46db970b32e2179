/** What an optimiser is given, and what it gives back. The optimisers know only a tree of parameters and a loss. */

import type { Report } from "../../../lib/backend/runner.ts";
import type { Operand, Tensor } from "../../../lib/tensor/tensor.ts";
import type { Progress } from "../../model/fit_options.ts";
import type { Ending } from "../../model/model.ts";

/** A loss to minimise over the free parameters of a tree. */
export interface Minimization<T> {
  /** The tree, with constant parameters to start from. */
  readonly model: T;
  /** The loss at the unconstrained parameters. The number of the `step` chooses any minibatch and Monte Carlo noise. */
  loss(point: readonly Tensor[], step: Operand): Tensor;
  /** The `memo` of the stage to resume from. */
  readonly memo?: unknown;
}

/** The state of an optimiser after some steps. The tree is `constrain(model, point)`, and the objective minus the loss. */
export interface Stage<T> extends Progress {
  readonly model: T;
  readonly point: readonly Tensor[];
  readonly report: Report;
  /** Set if the optimiser is stopping before its last step. */
  readonly ending?: Ending;
  /** The optimiser's internal state, as plain data. */
  readonly memo?: unknown;
}

/** The last of some stages. */
export async function lastStage<T>(stages: AsyncIterable<Stage<T>>): Promise<Stage<T>> {
  let last: Stage<T> | undefined;
  for await (const stage of stages) last = stage;
  return last!;
}

/** Training by L-BFGS. The device computes the loss and its gradient, and the host chooses each step. */

import { materialize } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { hessianAt } from "../../../lib/optimize/curvature.ts";
import { type Lbfgs, lbfgsMinimum, lbfgsSteps } from "../../../lib/optimize/lbfgs.ts";
import {
  type CompiledObjective,
  compileObjective,
  type Objective,
  type RoughObjective,
  roughObjective,
} from "../../../lib/optimize/objective.ts";
import { median } from "../../../lib/statistics/robust.ts";
import { unconstrain } from "../../../lib/tensor/parameter.ts";
import { constant, isTensor, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../lib/tensor/tree.ts";
import { flatten, unflatten } from "../../../lib/tensor/views.ts";
import type { Minimization, Stage } from "./problem.ts";

/** A minimisation, with how L-BFGS is to go about it. */
export interface LbfgsProblem<T> extends Minimization<T> {
  /** The most iterations. */
  readonly steps: number;
  /** Whether a narrow valley may be preconditioned by its measured curvatures. Default: true. */
  readonly precondition?: boolean;
}

/** Training has converged when the last few steps together gain less than this for each row. */
const TOLERANCE = 1e-5;
/** How many steps that is. */
const PATIENCE = 4;
/** A gradient this steep with little gain means a narrow valley, which takes longer to learn. */
const STEEP = 1e-3;
const STEEP_PATIENCE = 20;
/** Steps are slow if they gain less than this many times the tolerance. */
const SLOW = 30;

/** The most coordinates whose curvatures are measured in such a valley, at one gradient each. */
const MOST_MEASURED = 64;
/** No coordinate is taken to be flatter than this share of the median one. */
const FLATTEST = 0.1;

/** `state` with a diagonal preconditioner. A period's curvature can be a million times a variance's. */
async function rescaled(objective: Objective, state: Lbfgs): Promise<Lbfgs> {
  const { length } = state.point;
  const hessian = await hessianAt(objective, state);
  const curvatures = state.point.map((_, i) => Math.abs(hessian[i * length + i]));
  const least = FLATTEST * median(curvatures) + Number.EPSILON;
  return { ...state, scales: curvatures.map((curvature) => 1 / Math.max(curvature, least)) };
}

/** The state, and the loss after each step so far. A stage holds it with tensors in place of arrays. */
interface Memo {
  readonly state: Lbfgs;
  readonly losses: readonly number[];
  /** Set while its values come from float32: the state that those steps began from. */
  readonly precise?: Lbfgs;
}

/** Steps in float32 end when one gains less than this for each row, or when they have taken this share of all. */
const ROUGH = { tolerance: 1e-4, share: 0.75 };

/** The steps that the `rough` objective takes from `memo`, which is at the start or among them. */
async function* roughly(rough: Objective, memo: Memo, steps: number): AsyncGenerator<Memo> {
  if (!memo.precise) memo = { ...memo, state: { ...await rough(memo.state.point), pairs: [] }, precise: memo.state };
  const hasStalled = ({ losses }: Memo): boolean =>
    losses.length > 2 && losses.at(-2)! - losses.at(-1)! < ROUGH.tolerance;
  if (!Number.isFinite(memo.state.value) || hasStalled(memo)) return;
  for await (const state of lbfgsSteps(rough, memo.state, Math.floor(ROUGH.share * steps) + 1 - memo.losses.length)) {
    yield memo = { ...memo, state, losses: [...memo.losses, state.value] };
    if (hasStalled(memo)) return;
  }
}

/** `memo` in float64 again. If float32 has led it astray, that is where it began. */
async function refined(objective: Objective, { state, losses, precise }: Memo): Promise<Memo> {
  const here = await objective(state.point);
  const best = here.value < precise!.value ? { ...state, ...here } : precise!;
  return { state: best, losses: losses.map(() => precise!.value).with(-1, best.value) };
}

/** Runs L-BFGS, on the problem's loss unless one is `given`. */
export async function* lbfgs<T>(
  problem: LbfgsProblem<T>,
  options: DeviceOptions,
  given?: CompiledObjective,
): AsyncGenerator<Stage<T>> {
  const { model, steps, precondition = true } = problem;
  const like = unconstrain(model);
  const start = (await materialize(flatten(like), { device: "cpu" })).value;
  const lossAt = (at: Tensor): Tensor => problem.loss(unflatten(at, like), 0);
  const objective = given ?? await compileObjective(lossAt, start.shape[0], options);
  let rough: RoughObjective | undefined;
  const stageOf = (memo: Memo): Stage<T> => ({
    model,
    point: unflatten(constant(memo.state.point, start.shape), like),
    step: memo.losses.length - 1,
    steps,
    objective: -memo.state.value,
    report: {
      ...objective.report(),
      ...memo.precise && { device: "webgpu", precision: "float32" },
      warnings: [...objective.report().warnings, ...rough?.warnings() ?? []],
    },
    memo: mapLeaves(memo, (leaf) => leaf instanceof Float64Array, (array) => constant(array, [array.length])),
  });

  try {
    let memo = mapLeaves(problem.memo, isTensor, ({ data }) => data) as Memo | undefined;
    if (!memo) {
      const first = await objective.strict(start.data!);
      yield stageOf(memo = { state: { ...first, pairs: [] }, losses: [first.value] });
    }
    const mayBeRough = !given && steps > 1 && (memo.precise !== undefined || memo.losses.length === 1);
    rough = mayBeRough ? await roughObjective(lossAt, start.shape[0], options) : undefined;
    try {
      for await (memo of rough?.probe ? roughly(rough.probe, memo, steps) : []) yield stageOf(memo);
    } finally {
      rough?.release();
    }
    if (memo.precise) memo = await refined(objective.probe, memo);
    while (memo.losses.length <= steps) {
      let state = await lbfgsMinimum(objective.probe, memo.state, 1);
      if (state.point === memo.state.point) return yield { ...stageOf(memo), ending: "converged" };
      const steep = state.gradient.some((slope) => Math.abs(slope) > STEEP);
      const slow = memo.losses.at(-PATIENCE)! - state.value < SLOW * TOLERANCE;
      const measurable = !state.scales && state.point.length <= MOST_MEASURED && precondition;
      if (steep && slow && measurable) state = await rescaled(objective.probe, state);
      const patience = steep || state.scales ? STEEP_PATIENCE : PATIENCE;
      const stalled = memo.losses.at(-patience)! - state.value < TOLERANCE;
      memo = { state, losses: [...memo.losses, state.value] };
      if (stalled) return yield { ...stageOf(memo), ending: "converged" };
      yield stageOf(memo);
    }
  } finally {
    objective.release();
  }
}

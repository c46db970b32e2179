/**
 * A step of Adam, alone or with natural gradients for the variational distributions. From choosing the batch to moving
 * the parameters, it is one plan on the device.
 */

import { materialize } from "../../../lib/backend/evaluate.ts";
import { type Adam, adamAt, adamStep, withoutSpikes } from "../../../lib/optimize/adam.ts";
import { type Gaussian, naturalStep } from "../../../lib/optimize/natural.ts";
import { type Schedule, SCHEDULES } from "../../../lib/optimize/schedules.ts";
import { add, div, equal, mul, where } from "../../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../../lib/tensor/grad.ts";
import { freeParameters, freePaths, isParameter, type Parameter, unconstrain } from "../../../lib/tensor/parameter.ts";
import { lift, type Operand, type Tensor } from "../../../lib/tensor/tensor.ts";
import { leavesOf } from "../../../lib/tensor/tree.ts";
import type { Minimization } from "./problem.ts";

/** A minimisation, with how Adam is to go about it. */
export interface AdamProblem<T> extends Minimization<T> {
  readonly steps: number;
  readonly learningRate?: number;
  readonly schedule?: Schedule;
  readonly momentum?: number;
  /** The most that a gradient may be, as a multiple of its usual size. */
  readonly clipping?: number;
  /** The multiple of the learning rate for the parameter at `path`, when `progress`, from 0 to 1, of the steps is done. */
  learningRateScale?(path: string, progress: Tensor): Operand;
  /** With it, variational distributions take natural steps of this length. `decay` is the schedule's factor. */
  naturalRate?(step: Tensor, decay: Tensor): Tensor;
  /** Fields of the tree that take some `turns` on another loss before each step, as a discriminator does. */
  readonly players?: readonly {
    readonly part: string;
    readonly turns: number;
    loss(point: readonly Tensor[], turn: Tensor): Tensor;
  }[];
  /** The problem with the safeguards that float32 needs. */
  forFloat32?(): AdamProblem<T>;
}

/** The optimiser's state, and what the losses have been since the last readback. */
export interface AdamState {
  readonly adam: Adam;
  readonly gaussians: readonly Gaussian[];
  readonly step: Tensor;
  /** The share of their length that natural steps take, after any backtracking. */
  readonly damping: Tensor;
  readonly losses: { readonly count: Tensor; readonly first: Tensor; readonly total: Tensor };
}

/** The loss at a point, and its gradient. */
export type LossAndGradient = { readonly value: Tensor; readonly gradient: readonly Tensor[] };

/** The state that Adam starts from, and its step. */
export interface AdamPlan {
  readonly start: AdamState;
  /** With a `given` loss and gradient, it does not compute them. */
  step(state: AdamState, given?: LossAndGradient): AdamState;
  pointOf(state: AdamState): Tensor[];
}

export const LEARNING_RATE = 0.03;

/** The losses of no steps. */
export function noLosses(): AdamState["losses"] {
  return { count: lift(0), first: lift(0), total: lift(0) };
}

/** The positions, among the free parameters of `tree`, of each variational distribution's mean and factor. */
export function gaussiansOf(tree: unknown): [mean: number, factor: number][] {
  type Pair = Record<keyof Gaussian, Parameter>;
  const isPair = (value: unknown): value is Pair =>
    isParameter((value as Pair)?.mean) && isParameter((value as Pair).factor);
  const free = freeParameters(tree);
  return leavesOf(tree, isPair).map(({ mean, factor }): [number, number] => [free.indexOf(mean), free.indexOf(factor)])
    .filter((pair) => !pair.includes(-1));
}

/** The plan for `problem`. */
export async function adamPlan<T>(problem: AdamProblem<T>): Promise<AdamPlan> {
  const { model, steps, learningRate = LEARNING_RATE, schedule = "steps", clipping, players = [] } = problem;
  const pairs = problem.naturalRate ? gaussiansOf(model) : [];
  const partition = <V>(all: readonly V[]): [euclidean: V[], natural: Record<keyof Gaussian, V>[]] => [
    all.filter((_, i) => !pairs.flat().includes(i)),
    pairs.map(([mean, factor]) => ({ mean: all[mean], factor: all[factor] })),
  ];
  const pointOf = ({ adam, gaussians }: AdamState): Tensor[] => {
    const natural = gaussians.flatMap(({ mean, factor }) => [mean, factor]);
    const others = [...adam.point];
    return freeParameters(model).map((_, i) => natural[pairs.flat().indexOf(i)] ?? others.shift());
  };
  const [paths] = partition(freePaths(model));
  const owners = paths.map((path) => players.find(({ part }) => path.split(".")[0] === part)?.part);
  const decayAt = (step: Tensor): Tensor => SCHEDULES[schedule](step, steps);

  /** `state` after the player of `part`, or else all that is no player's, has moved. `turn` counts its moves. */
  const descend = (state: AdamState, gradient: readonly Tensor[], turn: Tensor, part?: string): AdamState => {
    const [euclidean] = partition(gradient);
    const clipped = clipping ? withoutSpikes(state.adam, euclidean, turn, clipping) : euclidean;
    const decay = decayAt(state.step);
    const progress = div(state.step, Math.max(1, steps));
    const rateOf = (i: number): Tensor | undefined =>
      owners[i] === part ? mul(learningRate, decay, problem.learningRateScale?.(paths[i], progress) ?? 1) : undefined;
    return { ...state, adam: adamStep(state.adam, clipped, rateOf, turn, problem.momentum) };
  };
  const play = (state: AdamState, { part, turns, loss }: typeof players[number]): AdamState => {
    for (let i = 0; i < turns; i++) {
      const turn = add(mul(state.step, turns), i);
      state = descend(state, valueAndGrad((at: Tensor[]) => loss(at, turn))(pointOf(state)).gradient, turn, part);
    }
    return state;
  };
  const step = (before: AdamState, given?: LossAndGradient): AdamState => {
    const { step, damping, losses: { count, first, total } } = before;
    const played = players.reduce(play, before);
    const { value, gradient } = given ?? valueAndGrad((at: Tensor[]) => problem.loss(at, step))(pointOf(played));
    const [, natural] = partition(gradient);
    return {
      adam: descend(played, gradient, step).adam,
      gaussians: before.gaussians.map((q, i) =>
        naturalStep(q, natural[i], mul(damping, problem.naturalRate!(step, decayAt(step))))
      ),
      step: add(step, 1),
      damping,
      losses: { count: add(count, 1), first: where(equal(count, 0), value, first), total: add(total, value) },
    };
  };
  const [point, gaussians] = partition(unconstrain(model));
  const start = { adam: adamAt(point), gaussians, step: lift(0), damping: lift(1), losses: noLosses() };
  return { start: (await materialize(start, { device: "cpu" })).value, step, pointOf };
}

/**
 * A step of Adam, alone or with natural gradients for the variational distributions. From choosing the batch to moving
 * the parameters, it is one plan on the device.
 */

import { materialize } from "../../../lib/backend/evaluate.ts";
import { type Adam, adamAt, adamStep, withoutSpikes } from "../../../lib/optimize/adam.ts";
import { type Gaussian, naturalStep } from "../../../lib/optimize/natural.ts";
import { SCHEDULES } from "../../../lib/optimize/schedules.ts";
import { drawsFrom, minibatch } from "../../../lib/random/draws.ts";
import { child, type Key } from "../../../lib/random/key.ts";
import { add, div, equal, maximum, minimum, mul, neg, where } from "../../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../../lib/tensor/grad.ts";
import { gather } from "../../../lib/tensor/indexing.ts";
import {
  constrain,
  freeParameters,
  freePaths,
  isParameter,
  type Parameter,
  unconstrain,
} from "../../../lib/tensor/parameter.ts";
import { lift, type Operand, type Tensor } from "../../../lib/tensor/tensor.ts";
import { leavesOf, mapTensors } from "../../../lib/tensor/tree.ts";
import { rulesOf } from "../../likelihoods/catalogue.ts";
import type { Dataset } from "../../model/data.ts";
import { type FitOptions, settingsOf } from "../../model/fit_options.ts";
import type { Batching, MethodWith } from "../method.ts";
import type { GpModel } from "../../model/model.ts";
import { loss } from "../loss.ts";
import type { Problem } from "../problem.ts";

/** Where a method's settings for Adam differ from the usual. `steps` is rounded up to whole epochs. */
export type AdamDefaults = Pick<FitOptions, "batch" | "learningRate" | "naturalRate" | "schedule"> & {
  readonly steps?: number;
  readonly momentum?: number;
  /** The most that a gradient may be, as a multiple of its usual size. */
  readonly clipping?: number;
};

/** A method that wants Adam run in its own way. */
export interface AdamTuned<M extends GpModel = GpModel> {
  readonly adamDefaults: AdamDefaults;
  /** The multiple of the learning rate for the parameter at `path`, when `progress`, from 0 to 1, of training is done. */
  learningRateScale(model: M, path: string, progress: Tensor): Operand;
}

/** A part of a model that trains on an objective of its own, just before the rest takes its step. */
export interface Player<M extends GpModel = GpModel> {
  /** The field of the model that holds its parameters. */
  readonly part: string;
  /** How many steps it takes to each of the rest's. */
  readonly turns: number;
  /** What it maximises. */
  objective(model: M, batch: Dataset, batching: Batching): Tensor;
}

/** A method that trains by a game. */
export interface Adversarial<M extends GpModel = GpModel> {
  /** The parts that play against the rest. */
  players(model: M): Player<M>[];
}

/** The optimiser's state, and what the losses have been since the last readback. */
export interface State {
  readonly adam: Adam;
  readonly gaussians: readonly Gaussian[];
  readonly step: Tensor;
  /** The share of their length that natural steps take. */
  readonly boldness: Tensor;
  readonly losses: { readonly count: Tensor; readonly first: Tensor; readonly total: Tensor };
}

export const DEFAULTS = { batch: 1024, learningRate: 0.03, schedule: "steps", naturalRate: 0.1 } as const;
/** Players draw from the children of the key from this one on. The objective takes the earlier ones. */
const PLAYER_KEYS = 2 ** 20;
const DEFAULT_STEPS = { adam: 2000, natural: 600 } as const;

/** The losses of no steps. */
export function noLosses(): State["losses"] {
  return { count: lift(0), first: lift(0), total: lift(0) };
}

/** The positions, among the free parameters, of each variational distribution's mean and factor. */
function gaussiansOf(model: GpModel): [mean: number, factor: number][] {
  type Pair = Record<keyof Gaussian, Parameter>;
  const isPair = (value: unknown): value is Pair =>
    isParameter((value as Pair)?.mean) && isParameter((value as Pair).factor);
  const free = freeParameters(model);
  return leavesOf(model, isPair).map(({ mean, factor }): [number, number] => [free.indexOf(mean), free.indexOf(factor)])
    .filter((pair) => !pair.includes(-1));
}

/** The loss at a point, and its gradient. */
export type Slopes = { readonly value: Tensor; readonly gradient: readonly Tensor[] };

export interface Training {
  readonly start: State;
  readonly steps: number;
  /** With `slopes`, it takes those for the batch's. */
  step(state: State, slopes?: Slopes): State;
  pointOf(state: State): Tensor[];
}

/** The rows in a batch, the batches in an epoch, and how many epochs training takes. */
export function adamLength(problem: Problem, given: FitOptions): Record<"size" | "batches" | "epochs", number> {
  const method: MethodWith<AdamTuned> = problem.method;
  const options: FitOptions & AdamDefaults = { ...method.adamDefaults, ...settingsOf(given) };
  const rows = problem.total ?? problem.data.y.shape[0];
  const size = method.minibatches ? Math.min(rows, options.batch ?? DEFAULTS.batch) : rows;
  const batches = Math.ceil(rows / size);
  const natural = options.optimizer === "natural" && gaussiansOf(problem.model).length > 0;
  const steps = options.steps ?? DEFAULT_STEPS[natural ? "natural" : "adam"];
  return { size, batches, epochs: options.epochs ?? Math.ceil(steps / batches) };
}

/** The state that training starts from, the step, and how many to take. */
export async function adamPlan(problem: Problem, given: FitOptions): Promise<Training> {
  const { model, data, key } = problem;
  const method: MethodWith<AdamTuned & Adversarial> = problem.method;
  const options: FitOptions & AdamDefaults = { ...method.adamDefaults, ...settingsOf(given) };
  const rows = problem.total ?? data.y.shape[0];
  const { size, batches, epochs } = adamLength(problem, given);
  const steps = batches * epochs;
  const pairs = options.optimizer === "natural" ? gaussiansOf(model) : [];
  // Classes that separate well want a variance hundreds of times the one that training starts from.
  const {
    learningRate = pairs.length > 0 && model.likelihood.classes ? 0.1 : DEFAULTS.learningRate,
    schedule = DEFAULTS.schedule,
  } = options;

  const divide = <T>(all: readonly T[]): [T[], Record<keyof Gaussian, T>[]] => [
    all.filter((_, i) => !pairs.flat().includes(i)),
    pairs.map(([mean, factor]) => ({ mean: all[mean], factor: all[factor] })),
  ];
  const pointOf = ({ adam, gaussians }: State): Tensor[] => {
    const natural = gaussians.flatMap(({ mean, factor }) => [mean, factor]);
    const others = [...adam.point];
    return freeParameters(model).map((_, i) => natural[pairs.flat().indexOf(i)] ?? others.shift());
  };
  // With Gaussian noise, a step of 1 lands on the batch's optimum, and steps of 1, 1/2, 1/3, … average those optima.
  // With other likelihoods the first steps are the risky ones, so the rate rises to its level.
  const naturalRate = (step: Tensor, share: Tensor): Tensor => {
    if (options.naturalRate) return mul(options.naturalRate, share);
    if (!rulesOf(model.likelihood).noise) {
      return mul(DEFAULTS.naturalRate, maximum(share, 0.2), minimum(1, div(add(step, 1), 20)));
    }
    return size === rows && !problem.total
      ? lift(1)
      : maximum(mul(DEFAULTS.naturalRate, maximum(share, 0.2)), div(1, add(step, 1)));
  };

  const [paths] = divide(freePaths(model));
  const players = method.players?.(model) ?? [];
  /** Where in Adam's state the parameters of `player` are, or those of no player. */
  const placesOf = (player?: Player): number[] =>
    [...paths.keys()].filter((i) => players.find(({ part }) => paths[i].split(".")[0] === part) === player);
  const batchAt = (key: Key, step: Tensor): [batch: Dataset, indices?: Tensor] => {
    const indices = size === rows ? undefined : minibatch(key, rows, size, step);
    return [indices ? mapTensors(data, (table) => gather(table, indices)) : data, indices];
  };

  /** `state` after `player`, or else everything that is no player's, has moved down `f`. `turn` counts its moves. */
  const descend = (state: State, f: Slopes | ((point: Tensor[]) => Tensor), turn: Tensor, player?: Player) => {
    const { value, gradient } = typeof f === "function" ? valueAndGrad(f)(pointOf(state)) : f;
    const [slopes, pulls] = divide(gradient);
    const share = SCHEDULES[schedule](state.step, steps);
    const rates = new Map(
      placesOf(player).map((i) => [
        i,
        mul(learningRate, share, method.learningRateScale?.(model, paths[i], div(state.step, Math.max(1, steps))) ?? 1),
      ]),
    );
    const steady = options.clipping ? withoutSpikes(state.adam, slopes, turn, options.clipping) : slopes;
    const adam = adamStep(state.adam, steady, (i) => rates.get(i), turn, options.momentum);
    return { state: { ...state, adam }, value, pulls, share };
  };
  const play = (state: State, player: Player, index: number): State => {
    for (let turn = 0; turn < player.turns; turn++) {
      const own = child(key, PLAYER_KEYS + index);
      const count = add(mul(state.step, player.turns), turn);
      const [batch, indices] = batchAt(own, count);
      const f = (at: Tensor[]): Tensor =>
        neg(player.objective(constrain(model, at), batch, { rows, draws: drawsFrom(own, count), indices }));
      ({ state } = descend(state, f, count, player));
    }
    return state;
  };

  const step = (before: State, slopes?: Slopes): State => {
    const { step, boldness, losses: { count, first, total } } = before;
    const [batch, indices] = batchAt(key, step);
    const { state, value, pulls, share } = descend(
      players.reduce(play, before),
      slopes ?? ((at) => loss(problem, at, batch, step, indices)),
      step,
    );
    return {
      adam: state.adam,
      gaussians: state.gaussians.map((q, i) => naturalStep(q, pulls[i], mul(rows, boldness, naturalRate(step, share)))),
      step: add(step, 1),
      boldness,
      losses: { count: add(count, 1), first: where(equal(count, 0), value, first), total: add(total, value) },
    };
  };
  const [point, gaussians] = divide(unconstrain(model));
  const start = { adam: adamAt(point), gaussians, step: lift(0), boldness: lift(1), losses: noLosses() };
  return { start: (await materialize(start, { device: "cpu" })).value, steps, step, pointOf };
}

/** A model's objective as a problem for L-BFGS or for Adam: its minibatches, its step sizes and its players. */

import type { CompiledObjective } from "../../lib/optimize/objective.ts";
import { drawsFrom, minibatch } from "../../lib/random/draws.ts";
import { child, type Key } from "../../lib/random/key.ts";
import { add, div, maximum, minimum, mul, neg } from "../../lib/tensor/elementwise.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { constrain } from "../../lib/tensor/parameter.ts";
import { lift, type Operand, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import type { Dataset } from "../model/data.ts";
import { type FitOptions, settingsOf } from "../model/fit_options.ts";
import type { GpModel } from "../model/model.ts";
import { loss } from "./loss.ts";
import type { Batching } from "./method.ts";
import { adam } from "./optimizers/adam.ts";
import { lbfgs } from "./optimizers/lbfgs.ts";
import { type AdamProblem, gaussiansOf, LEARNING_RATE } from "./optimizers/step.ts";
import type { Problem, Stages } from "./problem.ts";

/** A method's defaults for Adam. The options of `fit` take their place. */
export interface AdamOptions<M extends GpModel = GpModel>
  extends
    Pick<FitOptions, "batch" | "learningRate" | "naturalRate" | "schedule">,
    Pick<AdamProblem<M>, "momentum" | "clipping"> {
  /** It is rounded up to whole epochs. */
  readonly steps?: number;
  /** The multiple of the learning rate for the parameter at `path`, when `progress`, from 0 to 1, of training is done. */
  learningRateScale?(model: M, path: string, progress: Tensor): Operand;
  /** The parts of the model that train against the rest. */
  players?(model: M): Player<M>[];
}

/** A part of a model that trains on another objective, just before the rest takes its step. */
export interface Player<M extends GpModel = GpModel> {
  /** The field of the model that holds its parameters. */
  readonly part: string;
  /** How many steps it takes to each of the rest's. */
  readonly turns: number;
  /** What it maximises. */
  objective(model: M, batch: Dataset, batching: Batching): Tensor;
}

/** How a method wants its objective optimised. */
export interface OptimizerOptions<M extends GpModel = GpModel> {
  /** What trains it, unless the caller says otherwise. Default: L-BFGS. */
  readonly optimizer?: FitOptions["optimizer"];
  /** The most iterations of L-BFGS, if the usual number does not suit it. */
  readonly lbfgsIterations?: number;
  readonly adam?: AdamOptions<M>;
  /** The model with the safeguards that Adam needs in float32. */
  forFloat32?(model: M): M;
}

export const BATCH = 1024;
const NATURAL_RATE = 0.1;
const STEPS = { lbfgs: 200, adam: 2000, natural: 600 } as const;
/** Players draw from the children of the key from this one on. The objective takes the earlier ones. */
const PLAYER_KEYS = 2 ** 20;

/** The caller's optimiser, or else the method's. */
export function optimizerOf(how: OptimizerOptions, options: FitOptions): keyof typeof STEPS {
  return options.optimizer ?? how.optimizer ?? "lbfgs";
}

const isNatural = ({ model }: Problem, options: FitOptions, how: OptimizerOptions): boolean =>
  optimizerOf(how, options) === "natural" && gaussiansOf(model).length > 0;

/** The rows in a batch, the batches in an epoch, and how many epochs training takes. */
export function lengthOf(
  problem: Problem,
  options: FitOptions,
  how: OptimizerOptions,
): Record<"size" | "batches" | "epochs", number> {
  const rows = problem.total ?? problem.data.y.shape[0];
  if (optimizerOf(how, options) === "lbfgs") {
    return { size: rows, batches: 1, epochs: options.epochs ?? how.lbfgsIterations ?? STEPS.lbfgs };
  }
  const size = problem.method.minibatches ? Math.min(rows, options.batch ?? how.adam?.batch ?? BATCH) : rows;
  const batches = Math.ceil(rows / size);
  const steps = how.adam?.steps ?? STEPS[isNatural(problem, options, how) ? "natural" : "adam"];
  return { size, batches, epochs: options.epochs ?? Math.ceil(steps / batches) };
}

/**
 * With Gaussian noise, a natural step of 1 lands on the batch's optimum, and steps of 1, 1/2, 1/3, … average those optima.
 * With other likelihoods the first steps are the risky ones, so the rate rises to its level.
 */
function naturalRateAt({ likelihood }: GpModel, isFullBatch: boolean, step: Tensor, decay: Tensor): Tensor {
  const level = mul(NATURAL_RATE, maximum(decay, 0.2));
  if (!rulesOf(likelihood).noise) return mul(level, minimum(1, div(add(step, 1), 20)));
  return isFullBatch ? lift(1) : maximum(level, div(1, add(step, 1)));
}

/** `problem` as Adam takes it. The optimiser must not be L-BFGS. */
export function adamProblem(problem: Problem, options: FitOptions, how: OptimizerOptions): AdamProblem<GpModel> {
  const { model, data, key, total, memo } = problem;
  const settings = { ...how.adam, ...settingsOf(options) };
  const rows = total ?? data.y.shape[0];
  const { size, batches, epochs } = lengthOf(problem, options, how);
  const natural = isNatural(problem, options, how);
  const batchAt = (key: Key, step: Operand): [batch: Dataset, indices?: Tensor] => {
    const indices = size === rows ? undefined : minibatch(key, rows, size, step);
    return [indices ? mapTensors(data, (table) => gather(table, indices)) : data, indices];
  };
  const naturalRate = (step: Tensor, decay: Tensor): Tensor =>
    settings.naturalRate
      ? mul(settings.naturalRate, decay)
      : naturalRateAt(model, size === rows && !total, step, decay);
  return {
    model,
    memo,
    loss(point, step) {
      const [batch, indices] = batchAt(key, step);
      return loss(problem, point, batch, step, indices);
    },
    steps: batches * epochs,
    // Classes that separate well want a variance hundreds of times the one that training starts from.
    learningRate: settings.learningRate ?? (natural && model.likelihood.classes ? 0.1 : LEARNING_RATE),
    schedule: settings.schedule,
    momentum: settings.momentum,
    clipping: settings.clipping,
    learningRateScale: (path, progress) => settings.learningRateScale?.(model, path, progress) ?? 1,
    // The loss is a mean over the rows, and a natural gradient is that of their sum.
    naturalRate: natural ? (step, decay) => mul(rows, naturalRate(step, decay)) : undefined,
    players: settings.players?.(model).map(({ part, turns, objective }, index) => ({
      part,
      turns,
      loss(point, turn) {
        const playerKey = child(key, PLAYER_KEYS + index);
        const [batch, indices] = batchAt(playerKey, turn);
        return neg(objective(constrain(model, point), batch, { rows, draws: drawsFrom(playerKey, turn), indices }));
      },
    })),
    forFloat32: how.forFloat32 && (() => adamProblem({ ...problem, model: how.forFloat32!(model) }, options, how)),
  };
}

/** Optimises `problem`. L-BFGS takes a `given` objective in place of the problem's. */
export function optimizerStages(
  problem: Problem,
  options: FitOptions,
  how: OptimizerOptions = {},
  given?: CompiledObjective,
): Stages {
  if (optimizerOf(how, options) !== "lbfgs") return adam(adamProblem(problem, options, how), options);
  const { model, data, memo } = problem;
  const { epochs: steps } = lengthOf(problem, options, how);
  const precondition = options.search;
  return lbfgs({ model, memo, loss: (point) => loss(problem, point, data), steps, precondition }, options, given);
}

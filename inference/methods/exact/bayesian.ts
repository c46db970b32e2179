/** Exact regression with the hyperparameters integrated out, by the no-U-turn sampler. */

import { isHyperparameter } from "../../../kernels/hyperparameter.ts";
import { compile, evaluate } from "../../../lib/backend/evaluate.ts";
import { type ChainLengths, tracesOf } from "../../../lib/mcmc/chains.ts";
import { nutsWalk } from "../../../lib/mcmc/hamiltonian.ts";
import { whitenedAtMode } from "../../../lib/mcmc/near_mode.ts";
import { scattered } from "../../../lib/mcmc/sampler.ts";
import { lbfgsMinimum } from "../../../lib/optimize/lbfgs.ts";
import { compileObjective } from "../../../lib/optimize/objective.ts";
import { average } from "../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { uniformStream } from "../../../lib/random/key.ts";
import { interleave } from "../../../lib/statistics/predictive.ts";
import { add, neg } from "../../../lib/tensor/elementwise.ts";
import { constrain, unconstrain } from "../../../lib/tensor/parameter.ts";
import { sizeOf } from "../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../lib/tensor/tree.ts";
import { flatten, unflatten } from "../../../lib/tensor/views.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import { hyperparameterValues } from "../../model/hyperparameters.ts";
import { checkGaussian, type Fitted, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { STACKED_OUTPUTS } from "../../model/outputs.ts";
import { denseLeaveOneOut } from "../../posterior/leave_one_out.ts";
import { type Chain, chainOptions, type Sampled, sampledFields } from "../../training/chains.ts";
import { flattened } from "../../training/flattened.ts";
import type { Stage } from "../../training/optimizers/problem.ts";
import type { MethodProblem, Stages } from "../../training/problem.ts";
import { mostDrawsFor, sampling } from "../../training/sampling.ts";
import { byChains, type ProcedureMethod, withPredictor } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { evidenceOf, type Exact, exactPosterior, leftOutTargets } from "./exact.ts";

/** Options of {@linkcode bayesian}. */
export interface BayesianOptions extends ModelOptions, ChainLengths {}

/** The parameters stand at the posterior's mean, on their unconstrained scale. */
export interface Bayesian extends Exact, Pick<Sampled, "lengths" | "traces"> {
  /** [chains, draws, dimension]: each draw's offset from that mean. */
  readonly draws?: Tensor;
}

const OPTIONS = {
  ...MODEL_OPTIONS,
  ...chainOptions({ chains: 4, warmup: 60 }),
} satisfies Declared<BayesianOptions>;

/**
 * Like {@linkcode exact}, but predictions are a mixture over draws of the hyperparameters. On little data, its error
 * bars are more honest. A hyperparameter without a prior gets a log-normal one, within a factor of e² of its start.
 */
export function bayesian(options: BayesianOptions = {}): GpModel {
  const settings = option.resolve("bayesian", options, OPTIONS);
  const { lengths } = sampledFields({ ...settings, components: COMPONENTS });
  return { ...checkGaussian(baseModel("bayesian", settings)), lengths } as Bayesian;
}

const COMPONENTS = 100;
const MODE_STEPS = 60;
const MOST_DRAWS = 2000;

/** The model whose parameters stand at the mean of the chains of these `coordinates`, with each draw's offset. */
async function withDraws(
  given: Sampled,
  coordinates: readonly string[],
): Promise<Pick<Stage<GpModel>, "model" | "point">> {
  const { states: _, components: __, traces, ...model } = given;
  const { shape } = Object.values(traces!)[0] ?? { shape: [given.lengths.chains, 4] };
  const point = unconstrain(model);
  // A coordinate that has never moved has no trace, and stands where the model does.
  const { data: kept } = await evaluate(flatten(point), { device: "cpu" });
  const chains = coordinates.map((name, j) => traces![name]?.data ?? new Float64Array(sizeOf(shape)).fill(kept[j]));
  const means = Float64Array.from(chains, average);
  const offsets = interleave(chains.map((chain, j) => chain.map((draw) => draw - means[j])));
  const others = Object.entries(traces!).filter(([name]) => !coordinates.includes(name));
  return {
    model: {
      ...model,
      draws: constant(offsets, [...shape, means.length]),
      traces: Object.fromEntries(others),
    } as GpModel,
    point: unflatten(constant(means, [means.length]), point),
  };
}

/** NUTS, in the coordinates that the curvature at the mode makes round. Chains start scattered about that. */
async function* samplingFromMode(problem: MethodProblem<Bayesian>, options: FitOptions): Stages {
  const { model, data } = problem;
  const { start, modelAt, logPrior, stateAt } = await flattened(problem);
  if (start.length === 0) return;
  const energy = (vector: Tensor): Tensor => neg(add(evidenceOf(modelAt(vector), data), logPrior(vector)));
  const { probe, strict, report, release } = await compileObjective(energy, start.length, options);
  const coordinates = Array.from(start, (_, j) => `coordinate ${j}`);
  try {
    const mode = await lbfgsMinimum(probe, await strict(start), MODE_STEPS);
    const { objective, pointAt } = await whitenedAtMode(probe, mode.point);
    const chain: Chain = async function* (key, warmup) {
      const next = uniformStream(key);
      const from = await scattered(objective, new Float64Array(start.length), next);
      for await (const { point, value, divergent } of nutsWalk({ acceptance: 0.85 })(objective, from, next, warmup)) {
        const vector = pointAt(point);
        const monitored = Object.fromEntries(coordinates.map((name, j) => [name, vector[j]]));
        yield { ...stateAt(vector, -value), monitored, divergent };
      }
    };
    const sampled = { ...problem, model: { ...model, components: 1 } };
    const mostDraws = mostDrawsFor(data.y.shape[0], MOST_DRAWS);
    for await (const stage of sampling(sampled, chain, { mostDraws, report })) {
      const reached = stage.model as Sampled;
      yield { ...stage, ...reached.traces ? await withDraws(reached, coordinates) : { model } };
    }
  } finally {
    release();
  }
}

/** The model at one draw's offset. */
export function atDraw({ draws: _, traces: __, ...model }: Bayesian, offset: Tensor): GpModel {
  const centre = unconstrain(model);
  return constrain(model, unflatten(offset, centre).map((part, i) => add(centre[i], part)));
}

/** The models at some evenly spaced draws, unless sampling was cut short. */
function mixtureOf(model: Bayesian): GpModel[] | undefined {
  if (!model.draws) return undefined;
  const { data, shape: [chains, draws, dimension] } = model.draws;
  const count = Math.min(COMPONENTS, chains * draws);
  return Array.from({ length: count }, (_, i) => {
    const first = Math.floor(i * chains * draws / count) * dimension;
    return atDraw(model, constant(data!.slice(first, first + dimension), [dimension]));
  });
}

/** The chains of the free hyperparameters in the caller's units, as [chain][draw]. */
export async function chainsOfHyperparameters(fitted: Fitted): Promise<Record<string, number[][]>> {
  const { model, units } = fitted as Fitted<Bayesian>;
  const { draws } = model;
  if (!draws) throw new TypeError(`This ${model.kind} model has no draws: fit bayesian() to the end`);
  const frozen = new Set<string>();
  mapLeaves(model, isHyperparameter, (parameter, path) => parameter.frozen && frozen.add(path));
  const freeIn = (at: GpModel): [string, Tensor][] =>
    Object.entries(hyperparameterValues(at, units)).filter(([path]) => !frozen.has(path));
  const names = freeIn(model).flatMap(([path, { shape: [length] }]) =>
    Array.from({ length }, (_, i) => length > 1 ? `${path}.${i}` : path)
  );
  const convert = compile((offset: Tensor) => flatten(freeIn(atDraw(model, offset)).map(([, value]) => value)), {
    device: "cpu",
  });
  const [chains, length, dimension] = draws.shape;
  const data = new Float64Array(chains * length * names.length);
  for (let draw = 0; draw < chains * length; draw++) {
    const offset = constant(draws.data!.slice(draw * dimension, (draw + 1) * dimension), [dimension]);
    data.set((await convert(offset)).data, draw * names.length);
  }
  return Object.fromEntries(
    names.map((name, i) => [name, tracesOf({ shape: [chains, length, names.length], data }, i)]),
  );
}

const METHOD: ProcedureMethod<Bayesian> = {
  takes: { gaussianOnly: true, layouts: STACKED_OUTPUTS },
  maxRows: () => 2000,
  start: ({ draws: _, traces: __, ...model }) => model,
  objective: evidenceOf,
  procedure: samplingFromMode,
  finish: (model, data) => ({ ...model, data }),
  posterior: {
    process: exactPosterior,
    mixture: mixtureOf,
    ...denseLeaveOneOut<Exact>(leftOutTargets, (model) => mixtureOf(model as Bayesian)),
  },
};

export const BAYESIAN: ModelKind<Bayesian> = {
  name: "bayesian",
  summary: "The exact posterior, averaged over hyperparameters by NUTS. For up to a few hundred rows.",
  options: OPTIONS,
  create: bayesian,
  estimator: ({ draws }) =>
    withPredictor(
      byChains(METHOD),
      (fitted, base) =>
        draws ? { traces: async () => ({ ...await chainsOfHyperparameters(fitted), ...await base.traces!() }) } : {},
    ),
};

/** Exact regression with the hyperparameters integrated out, by the no-U-turn sampler. */

import { isHyperparameter } from "../../../kernels/hyperparameter.ts";
import { compile, materialize } from "../../../lib/backend/evaluate.ts";
import { type ChainLengths, chainLengths, chainStates, doubts, tracesOf } from "../../../lib/mcmc/chains.ts";
import { effectiveSampleSize, rHat } from "../../../lib/mcmc/diagnostics.ts";
import { nuts } from "../../../lib/mcmc/hamiltonian.ts";
import { chainNearMode } from "../../../lib/mcmc/near_mode.ts";
import { lbfgsMinimum } from "../../../lib/optimize/lbfgs.ts";
import { compileObjective } from "../../../lib/optimize/objective.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { child } from "../../../lib/random/key.ts";
import { add, neg } from "../../../lib/tensor/elementwise.ts";
import { constrain, unconstrain } from "../../../lib/tensor/parameter.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../lib/tensor/tree.ts";
import { flatten, unflatten } from "../../../lib/tensor/views.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import { hyperparameterValues } from "../../model/hyperparameters.ts";
import { checkGaussian, type Fitted, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { STACKED_OUTPUTS } from "../../model/outputs.ts";
import { denseLeaveOneOut } from "../../posterior/leave_one_out.ts";
import { chainOptions, hyperprior } from "../../training/chains.ts";
import type { Stage } from "../../training/optimizers/problem.ts";
import type { Problem, Stages } from "../../training/problem.ts";
import { byChains, type ProcedureMethod, withPredictor } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { evidenceOf, type Exact, exactPosterior, leftOutTargets } from "./exact.ts";

/** Options of {@linkcode bayesian}. */
export interface BayesianOptions extends ModelOptions, ChainLengths {}

/** The parameters stand at the posterior's mean, on their unconstrained scale. */
export interface Bayesian extends Exact {
  readonly lengths: Required<ChainLengths>;
  /** Whether the caller left those to the model. */
  readonly defaultLengths: boolean;
  /** [chains, draws, dimension]: each draw's offset from that mean. */
  readonly draws?: Tensor;
}

const OPTIONS = {
  ...MODEL_OPTIONS,
  ...chainOptions({ chains: 4, warmup: 300, draws: 500 }),
} satisfies Declared<BayesianOptions>;

/**
 * Like {@linkcode exact}, but predictions are a mixture over draws of the hyperparameters. On little data, its error
 * bars are more honest. A hyperparameter without a prior gets a log-normal one, within a factor of e² of its start.
 */
export function bayesian(options: BayesianOptions = {}): GpModel {
  const settings = option.resolve("bayesian", options, OPTIONS);
  const defaultLengths = [options.chains, options.warmup, options.draws].every((given) => given === undefined);
  return {
    ...checkGaussian(baseModel("bayesian", settings)),
    lengths: chainLengths(settings),
    defaultLengths,
  } as Bayesian;
}

const COMPONENTS = 100;
const STATES_A_STAGE = 20;

/** With more rows than this, each gradient is dear and the posterior nearly Gaussian. Short chains from its mode then do. */
const MANY_ROWS = 200;
const SHORT = { chains: 2, warmup: 20, draws: 150 };
const MODE_STEPS = 60;

async function* samplingNearMode(
  { model, data, key }: Problem<Bayesian>,
  options: FitOptions,
  logPosterior: (vector: Tensor) => Tensor,
  from: Float64Array,
): Stages {
  const { chains, warmup, draws } = SHORT;
  const { length } = from;
  const steps = chains * (warmup + draws);
  const { probe, strict, report, release } = await compileObjective((at) => neg(logPosterior(at)), length, options);
  const stageAt = (step: number, point: Float64Array, value: number): Stage<GpModel> => ({
    ...{ model, step, steps, objective: -value / data.y.shape[0], report: report() },
    point: unflatten(constant(point, [length]), unconstrain(model)),
  });
  try {
    const mode = await lbfgsMinimum(probe, await strict(from), MODE_STEPS);
    const chain = await chainNearMode(probe, mode.point);
    const all = new Float64Array(chains * draws * length);
    for (let c = 0, step = 0; c < chains; c++) {
      let draw = -warmup;
      for await (const { point, value } of chain(child(key, c), warmup)) {
        if (draw >= 0) all.set(point, (c * draws + draw) * length);
        yield stageAt(step++, point, value);
        if (++draw === draws) break;
      }
    }
    const shape = [chains, draws, length];
    const each = Array.from(from, (_, j) => tracesOf({ shape, data: all }, j));
    const mean = from.map((_, j) => each[j].flatMap((trace) => [...trace]).reduce((a, b) => a + b) / (chains * draws));
    const warnings = doubts({
      rHat: each.map(rHat),
      effectiveSampleSize: each.map(effectiveSampleSize),
      divergences: 0,
    });
    const offsets = constant(all.map((draw, at) => draw - mean[at % length]), shape);
    yield {
      ...stageAt(steps, mean, mode.value),
      model: { ...model, draws: offsets } as GpModel,
      report: { ...report(), warnings: [...report().warnings, ...warnings] },
    };
  } finally {
    release();
  }
}

async function* sampling(problem: Problem<Bayesian>, options: FitOptions): Stages {
  const model = problem.model;
  const rows = problem.data.y.shape[0];
  const { value: start } = await materialize(unconstrain(model), { device: "cpu" });
  if (start.length === 0) return;
  const logPosterior = (vector: Tensor): Tensor => {
    const point = unflatten(vector, start);
    return add(evidenceOf(constrain(model, point), problem.data), hyperprior(problem, point, start));
  };
  const { chains, warmup, draws } = model.lengths;
  const { device, precision, blas } = options;
  const from = (await materialize(flatten(start), { device: "cpu" })).value.data!;
  if (model.defaultLengths && rows > MANY_ROWS) return yield* samplingNearMode(problem, options, logPosterior, from);
  const states = chainStates(nuts(logPosterior, { acceptance: 0.9 }), from, {
    ...model.lengths,
    key: problem.key,
    device,
    precision,
    blas,
  });
  const steps = chains * (warmup + draws);
  try {
    for (let step = 0, objective = 0;; step++) {
      const { done, value } = await states.next();
      if (done) {
        const { shape, data, mean, device, precision, jitter, warnings } = value;
        const offsets = constant(data.map((draw, at) => draw - mean[at % mean.length]), shape);
        const point = unflatten(constant(mean, [mean.length]), start);
        return yield {
          model: { ...model, draws: offsets } as GpModel,
          point,
          step,
          steps,
          objective,
          report: { device, precision, jitter, warnings },
        };
      }
      objective = -value.value / rows;
      if (step % STATES_A_STAGE !== 0) continue;
      yield {
        model,
        point: unflatten(constant(value.point, [from.length]), start),
        step,
        steps,
        objective,
        report: value.report,
      };
    }
  } finally {
    await states.return(undefined!);
  }
}

/** The model at one draw's offset. */
export function atDraw({ draws: _, ...model }: Bayesian, offset: Tensor): GpModel {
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
  start: ({ draws: _, ...model }) => model,
  objective: evidenceOf,
  procedure: sampling,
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
    withPredictor(byChains(METHOD), (fitted) => draws ? { traces: () => chainsOfHyperparameters(fitted) } : {}),
};

/** Exact regression with the hyperparameters integrated out, by the no-U-turn sampler. */

import { materialize } from "../../../lib/backend/evaluate.ts";
import { type ChainLengths, chainLengths, chainStates, doubts, tracesOf } from "../../../lib/mcmc/chains.ts";
import { effectiveSampleSize, rHat } from "../../../lib/mcmc/diagnostics.ts";
import { nuts } from "../../../lib/mcmc/hamiltonian.ts";
import { chainNearMode } from "../../../lib/mcmc/near_mode.ts";
import { type Lbfgs, lbfgsStep } from "../../../lib/optimize/lbfgs.ts";
import { compileObjective } from "../../../lib/optimize/objective.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { child } from "../../../lib/random/key.ts";
import { add, neg } from "../../../lib/tensor/elementwise.ts";
import { constrain, unconstrain } from "../../../lib/tensor/parameter.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { flatten, unflatten } from "../../../lib/tensor/views.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import { checkGaussian, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import type { Problem, Stage } from "../../training/problem.ts";
import { chainOptions, hyperprior } from "../../training/chains.ts";
import type { ModelKind } from "../kind.ts";
import { evidenceOf, EXACT, type Exact } from "./exact.ts";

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
const MOST_CLIMB = 60;

async function* samplingNearMode(
  { model, data, key }: Problem,
  options: FitOptions,
  logPosterior: (vector: Tensor) => Tensor,
  from: Float64Array,
): AsyncGenerator<Stage> {
  const { chains, warmup, draws } = SHORT;
  const { length } = from;
  const steps = chains * (warmup + draws);
  const { probe, strict, report, release } = await compileObjective((at) => neg(logPosterior(at)), length, options);
  const stageAt = (step: number, point: Float64Array, value: number): Stage => ({
    ...{ model, step, steps, objective: -value / data.y.shape[0], report: report() },
    point: unflatten(constant(point, [length]), unconstrain(model)),
  });
  try {
    let mode: Lbfgs = { ...await strict(from), pairs: [] };
    for (let i = 0; i < MOST_CLIMB; i++) {
      const next = await lbfgsStep(probe, mode);
      if (!next) break;
      mode = next;
    }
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

async function* sampling(problem: Problem, options: FitOptions): AsyncGenerator<Stage> {
  const model = problem.model as Bayesian;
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

export const BAYESIAN: ModelKind<Bayesian> = {
  name: "bayesian",
  summary: "The exact posterior, averaged over hyperparameters by NUTS. For up to a few hundred rows.",
  options: OPTIONS,
  create: bayesian,
  method: {
    minibatches: false,
    gaussianOnly: true,
    objective: EXACT.method.objective,
    posterior: EXACT.method.posterior,
    leftOut: EXACT.method.leftOut,
    procedure: sampling,
    maxRows: () => 2000,
    start: ({ draws: _, ...model }) => model,
    finish: (model, data) => ({ ...model, data }),
    components(model) {
      if (!model.draws) return undefined; // sampling was cut short
      const { data } = model.draws;
      const [chains, draws, dimension] = model.draws.shape;
      const count = Math.min(COMPONENTS, chains * draws);
      return Array.from({ length: count }, (_, i) => {
        const first = Math.floor(i * chains * draws / count) * dimension;
        return atDraw(model, constant(data!.slice(first, first + dimension), [dimension]));
      });
    },
  },
};

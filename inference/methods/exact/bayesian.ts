/** Exact regression with the hyperparameters integrated out, by the no-U-turn sampler. */

import { materialize } from "../../../lib/backend/evaluate.ts";
import { type ChainLengths, chainLengths, chainStates } from "../../../lib/mcmc/chains.ts";
import { nuts } from "../../../lib/mcmc/hamiltonian.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { add } from "../../../lib/tensor/elementwise.ts";
import { constrain, unconstrain } from "../../../lib/tensor/parameter.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { flatten, unflatten } from "../../../lib/tensor/views.ts";
import { checkGaussian, type Model } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import type { FitOptions } from "../../training/options.ts";
import type { Problem, Stage } from "../../training/problem.ts";
import { chainOptions, hyperprior } from "../../training/sampling.ts";
import type { ModelKind } from "../kind.ts";
import { evidenceOf, EXACT, type Exact } from "./exact.ts";

/** Options of {@linkcode bayesian}. */
export interface BayesianOptions extends ModelOptions, ChainLengths {}

/** The parameters stand at the posterior's mean, on their unconstrained scale. */
export interface Bayesian extends Exact {
  readonly lengths: Required<ChainLengths>;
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
export function bayesian(options: BayesianOptions = {}): Model {
  const settings = option.resolve("bayesian", options, OPTIONS);
  return { ...checkGaussian(baseModel("bayesian", settings)), lengths: chainLengths(settings) } as Bayesian;
}

const COMPONENTS = 100;
const STATES_A_STAGE = 20;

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
          model: { ...model, draws: offsets } as Model,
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
export function atDraw({ draws: _, ...model }: Bayesian, offset: Tensor): Model {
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

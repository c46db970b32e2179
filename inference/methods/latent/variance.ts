/** A second process gives the noise level, and is sampled with all the hyperparameters (Wang and Neal 2012). */

import { unitless } from "../../../kernels/combine.ts";
import type { Kernel } from "../../../kernels/kernel.ts";
import { rbf } from "../../../kernels/rbf.ts";
import { addOuter, times } from "../../../lib/dense.ts";
import { accepts, sliceStep } from "../../../lib/mcmc/steps.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { normalsFrom, type Stream } from "../../../lib/random/host.ts";
import { normalFrom } from "../../../lib/random/key.ts";
import { hermite } from "../../../lib/statistics/quadrature.ts";
import { full } from "../../../lib/tensor/create.ts";
import { add, exp, mul, sqrt, square } from "../../../lib/tensor/elementwise.ts";
import { real } from "../../../lib/tensor/parameter.ts";
import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo } from "../../../lib/tensor/views.ts";
import type { Noisy } from "../../likelihoods/gaussian.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import { checkGaussian, type GpModel } from "../../model/model.ts";
import { baseModel, kernelOption, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { denseLeaveOneOut } from "../../posterior/leave_one_out.ts";
import { evidence, factorAt, givenObservations, leftOutMarginals, residualOf } from "../../process/posterior.ts";
import { covarianceOf, gp, marginalsOf, type Posterior, priorOf, roundingScale } from "../../process/process.ts";
import { keptModels, sampledFields, type SampledOptions, sampledOptions } from "../../training/chains.ts";
import { byChains } from "../../training/trainers.ts";
import { keepingRows, SAMPLED_IN_TURN } from "../kept_rows.ts";
import type { ModelKind } from "../kind.ts";
import { inverseOf, MAX_ROWS, sliceEach, sweeping, type Sweeps, type WithLatent, type Workbench } from "./sweeps.ts";

/** Options of {@linkcode latentVariance}. `kernel` is `rbf()` by default, and `noiseVariance` is the typical one. */
export interface LatentVarianceOptions extends ModelOptions, SampledOptions {
  /** The prior of the second process, z. Default: `rbf()`. */
  readonly noiseKernel?: Kernel;
  /** What multiplies the noise's standard deviation: exp z, by default, or |z|. */
  readonly form?: "exponential" | "absolute";
  /** How z moves: all at once by steps that keep its prior, by default, or one row at a time. */
  readonly sampler?: "prior" | "metropolis" | "slice";
  /** How far those steps go towards a fresh draw. Default: 0.3. */
  readonly stepSize?: number;
  /** How many are tried after each hyperparameter of z. Default: 40. */
  readonly proposals?: number;
}

export interface LatentVariance
  extends WithLatent, Required<Omit<LatentVarianceOptions, keyof ModelOptions | keyof SampledOptions>> {}

const SPECIFIC_OPTIONS = {
  noiseKernel: kernelOption("The kernel of the noise level", rbf()),
  form: option.choice("How that level scales the noise", "exponential", ["exponential", "absolute"]),
  sampler: option.choice("How it moves", "prior", ["prior", "metropolis", "slice"]),
  stepSize: option.share("How far a step that keeps its prior goes", 0.3),
  proposals: option.count("How many such steps are tried at a time", 40, { most: 1000 }),
};
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  ...SPECIFIC_OPTIONS,
  ...sampledOptions({ chains: 2, warmup: 100, draws: 300 }),
} satisfies Declared<LatentVarianceOptions>;

/** For up to some hundreds of rows whose noise is Gaussian, and changes with the input. */
export function latentVariance(options: LatentVarianceOptions = {}): GpModel {
  const settings = option.resolve("latent-variance", options, OPTIONS);
  return {
    ...checkGaussian(baseModel("latent-variance", settings)),
    ...option.among({ ...settings, noiseKernel: unitless(settings.noiseKernel) }, SPECIFIC_OPTIONS),
    ...sampledFields(settings),
  };
}

/** Added to the variance of z, and to the multiple of the noise's. */
const JITTER = 1e-6;

function noiseAt({ form, likelihood }: LatentVariance, z: Tensor): Tensor {
  return mul((likelihood as Noisy).noiseVariance.value, add(form === "absolute" ? square(z) : exp(mul(2, z)), JITTER));
}

/** The arguments of the exact regression of y, and of z. */
function regressions(model: LatentVariance): Record<"y" | "z", Parameters<typeof evidence>> {
  const { x, y } = model.data!;
  const z = model.latent!.value;
  return { y: [priorOf(model), x, y, noiseAt(model, z)], z: [gp(model.noiseKernel), x, z, lift(JITTER)] };
}

function logJoint(model: LatentVariance): Tensor {
  const { y, z } = regressions(model);
  return add(evidence(...y), evidence(...z));
}

/** Moves each z in turn. Only one entry of the targets' covariance changes, so each costs O(n²). */
async function eachRow(
  next: Stream,
  { form, sampler }: LatentVariance,
  z: Float64Array,
  { inverse, priorInverse, residual, level: [level] }: Record<
    "inverse" | "priorInverse" | "residual" | "level",
    Float64Array
  >,
): Promise<void> {
  const noise = (at: number): number => level * ((form === "absolute" ? at * at : Math.exp(2 * at)) + JITTER);
  for (let i = 0, n = z.length; i < n; i++) {
    const row = inverse.slice(i * n, (i + 1) * n);
    const priorRow = priorInverse.subarray(i * n, (i + 1) * n);
    const from = z[i];
    const surprise = dot(row, residual) / row[i];
    const centre = from - dot(priorRow, z) / priorRow[i];
    const logDensity = (at: number): number => {
      const variance = 1 / row[i] - noise(from) + noise(at);
      return -0.5 * (priorRow[i] * (at - centre) ** 2 + Math.log(variance) + surprise ** 2 / variance);
    };
    if (sampler === "slice") [z[i]] = await sliceStep(next, logDensity, from, logDensity(from));
    else {
      const at = from + 2 * normalFrom(next) / Math.sqrt(priorRow[i]); // about half pass
      if (accepts(next, logDensity(at) - logDensity(from))) z[i] = at;
    }
    const change = noise(z[i]) - noise(from);
    if (change !== 0) addOuter(inverse, -change / (1 + change * row[i]), row);
  }
}

export async function varianceSweeps(bench: Workbench<LatentVariance>): Promise<Sweeps> {
  const { model, latentOf } = bench;
  const likelihood = await bench.density((current) => evidence(...regressions(current).y));
  const prior = await bench.density((current) => evidence(...regressions(current).z));
  const joint = await bench.density(logJoint);
  const factor = ([process, x, , noise]: Parameters<typeof evidence>): Tensor => factorAt(process, x, noise);
  const priorFactor = bench.arrays((current) => ({ L: factor(regressions(current).z) }));
  const rowArrays = bench.arrays((current) => ({
    inverse: inverseOf(factor(regressions(current).y)),
    priorInverse: inverseOf(factor(regressions(current).z)),
    residual: residualOf(priorOf(current), current.data!.x, current.data!.y),
    level: (current.likelihood as Noisy).noiseVariance.value,
  }));
  const ofY = bench.places(/^(?!latent$|noiseKernel)/);
  const ofZ = bench.places(/^noiseKernel/);
  const [ofNoise] = bench.places(/^likelihood\.noiseVariance$/);
  const n = latentOf(bench.start).length;

  /** Crank–Nicolson steps leave the prior as it is, so the likelihood alone judges them. */
  const keepingPrior = async (next: Stream, state: Float64Array): Promise<void> => {
    const { L } = await priorFactor(state);
    const kept = Math.sqrt(1 - model.stepSize ** 2);
    for (let left = model.proposals, value = await likelihood(state); left > 0; left--) {
      const proposal = state.slice();
      const fresh = times(L, normalsFrom(next, n));
      latentOf(proposal).set(latentOf(state).map((z, i) => kept * z + model.stepSize * fresh[i]));
      const proposed = await likelihood(proposal);
      if (!accepts(next, proposed - value)) continue;
      state.set(proposal);
      value = proposed;
    }
  };
  /** The data fix only the sum of 2z and the log of the noise variance, so neither can go far without the other. */
  const tradingLevels = async (next: Stream, state: Float64Array): Promise<void> => {
    const traded = (amount: number): Float64Array => {
      const moved = state.with(ofNoise, state[ofNoise] - 2 * amount);
      latentOf(moved).set(latentOf(state).map((z) => z + amount));
      return moved;
    };
    const [amount] = await sliceStep(next, (at) => joint(traded(at)), 0, await joint(state));
    state.set(traded(amount));
  };
  return {
    scatter: async (next, state) => latentOf(state).set(times((await priorFactor(state)).L, normalsFrom(next, n))),
    async sweep(next, state) {
      await sliceEach(next, likelihood, state, ofY);
      if (model.sampler === "prior") {
        for (let i = 0; i < Math.max(1, ofZ.length); i++) {
          await sliceEach(next, prior, state, ofZ.slice(i, i + 1));
          await keepingPrior(next, state);
        }
      } else {
        await sliceEach(next, prior, state, ofZ);
        await eachRow(next, model, latentOf(state), await rowArrays(state));
      }
      if (ofNoise !== undefined && model.form === "exponential") await tradingLevels(next, state);
      return joint(state);
    },
  };
}

/** Gauss–Hermite nodes for z at a new input. */
const NODES = 7;

function latentPosterior(model: LatentVariance): LatentPosterior<Record<"y" | "z", Posterior>> {
  const { y, z } = regressions(model);
  const { nodes, weights } = hermite(NODES);
  return {
    state: { y: givenObservations(...y), z: givenObservations(...z) },
    breadth: model.data!.y.shape[0],
    components: NODES,
    marginals({ y, z }, x) {
      const { mean, variance } = marginalsOf(y, x);
      const level = marginalsOf(z, x);
      return {
        mean: broadcastTo(mean, [NODES, x.shape[0]]),
        variance,
        noise: noiseAt(model, add(level.mean, mul(sqrt(level.variance), constant(nodes, [NODES, 1])))),
        weights: constant(weights, [NODES, 1]),
      };
    },
    joint: ({ y }, x) => ({ mean: marginalsOf(y, x).mean, covariance: covarianceOf(y, x), scale: roundingScale(y, x) }),
  };
}

export const LATENT_VARIANCE: ModelKind<LatentVariance> = {
  name: "latent-variance",
  summary: "A second process gives the noise level, fully sampled (Wang and Neal 2012). For up to 500 rows.",
  options: OPTIONS,
  create: latentVariance,
  estimator: () =>
    byChains<LatentVariance>({
      ...keepingRows<LatentVariance>((model, { y }) => ({
        ...model,
        latent: real(full(y.shape, Number(model.form === "absolute"))),
      })),
      procedure: sweeping(varianceSweeps),
      needsFloat64: SAMPLED_IN_TURN,
      maxRows: () => MAX_ROWS,
      objective: logJoint,
      posterior: {
        ...denseLeaveOneOut<LatentVariance>((model) => leftOutMarginals(...regressions(model).y), keptModels),
        latent: latentPosterior,
        localParameters: (model, x) => ({
          noise: {
            unit: "amplitude",
            values: sqrt(noiseAt(model, marginalsOf(givenObservations(...regressions(model).z), x).mean)),
          },
        }),
      },
    }),
};

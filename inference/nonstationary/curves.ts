/** A lengthscale, an amplitude and a noise level that each drift with the input (Heinonen et al. 2016). */

import { pointwise } from "../../kernels/pointwise.ts";
import { rbf } from "../../kernels/rbf.ts";
import type { Stationary } from "../../kernels/stationary.ts";
import { checkChoice, checkCount, checkPositive } from "../../lib/check.ts";
import { nuts } from "../../lib/mcmc/hamiltonian.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, key } from "../../lib/random/key.ts";
import { zeros } from "../../lib/tensor/create.ts";
import { add, exp, maximum, mul, sqrt, square, sub } from "../../lib/tensor/elementwise.ts";
import { matmul } from "../../lib/tensor/linalg.ts";
import { knownLower } from "../../lib/tensor/matrix.ts";
import { type Parameter, real } from "../../lib/tensor/parameter.ts";
import { max, min, sum } from "../../lib/tensor/reduce.ts";
import { describe, type Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims } from "../../lib/tensor/views.ts";
import { type Held, holding } from "../held.ts";
import type { Noisy } from "../likelihoods/gaussian.ts";
import { meanAt } from "../means.ts";
import type { Belief, Method } from "../method.ts";
import { baseModel, checkFamily, checkGaussian, type Model, type ModelOptions } from "../model.ts";
import { type Basis, evidence, givenObservations, inducingBasis, residualOf } from "../posterior.ts";
import { covarianceOf, gp, marginalsOf, type Posterior, priorOf, roundingScale } from "../process.ts";
import {
  type Sampled,
  SAMPLED_OPTIONS,
  sampledFields,
  type SampledOptions,
  vectorSampling,
} from "../training/sampling.ts";

/** What can drift. The amplitude and the noise are standard deviations. */
export type Curve = "lengthscale" | "amplitude" | "noise";

/** Options of {@linkcode nonstationary}. `kernel` is `rbf()`, and it and the noise give the levels that curves return to. */
export interface NonstationaryOptions extends ModelOptions, SampledOptions {
  /** Default: all three. */
  readonly varying?: readonly Curve[];
  /** The most probable curves, by default, or draws of them by the no-U-turn sampler. */
  readonly inference?: "map" | "mcmc";
  /** The curves' own lengthscale, as a share of the inputs' range. Default: the d-th root of 0.2. */
  readonly smoothness?: number;
  /** The prior standard deviation of a curve's logarithm. Default: 0.5. */
  readonly drift?: number;
  /** How many draws of the curves at a new input are mixed. Default: 0, for their conditional mean. */
  readonly extensions?: number;
}

type Each<T> = Readonly<Partial<Record<Curve, T>>>;

export interface Nonstationary
  extends Held, Partial<Omit<Sampled, keyof Model>>, Pick<NonstationaryOptions, "smoothness"> {
  readonly varying: readonly Curve[];
  readonly drift: number;
  readonly extensions: number;
  /** The whitened values of each curve's logarithm at the training rows. */
  readonly curves?: Each<Parameter>;
  /** While it trains: the factor of their prior, which never changes. */
  readonly factor?: Tensor;
}

const CURVES = ["lengthscale", "amplitude", "noise"] as const;
const JITTER = 1e-6;

/** For a series of up to some hundreds of rows whose smoothness, size or noise changes. `localParameters` gives the curves. */
export function nonstationary(options: NonstationaryOptions = {}): Model {
  const { varying = CURVES, inference = "map", smoothness, drift = 0.5, extensions = 0, kernel = rbf() } = options;
  checkChoice("inference", inference, ["map", "mcmc"]);
  const more = [
    "varying",
    "inference",
    "smoothness",
    "drift",
    "extensions",
    ...inference === "mcmc" ? SAMPLED_OPTIONS : [],
  ];
  const base = checkFamily(checkGaussian(baseModel("nonstationary", { ...options, kernel }, more)), "rbf");
  if (!Array.isArray(varying)) throw new TypeError(`varying is ${describe(varying)}: pass a list, such as ["noise"]`);
  for (const name of varying) checkChoice("An entry of varying", name, CURVES);
  if (smoothness !== undefined) checkPositive("smoothness", smoothness);
  checkPositive("drift", drift);
  checkCount("extensions", extensions, 0);
  const own = {
    varying: CURVES.filter((name) => varying.includes(name)),
    drift,
    extensions,
    ...smoothness && { smoothness },
  };
  return { ...base, ...own, ...inference === "mcmc" && sampledFields(options, { chains: 2, warmup: 150, draws: 150 }) };
}

function eachCurve<T>({ varying }: Nonstationary, value: (name: Curve) => T): Each<T> {
  return Object.fromEntries(varying.map((name) => [name, value(name)]));
}

function curveBasis(model: Nonstationary): Basis {
  const { x } = model.data!;
  const share = model.smoothness ?? 0.2 ** (1 / x.shape[1]); // as free in any dimension
  const lengthscale = mul(share, maximum(sub(max(x, 0), min(x, 0)), 1e-3));
  const basis = inducingBasis(gp(rbf({ lengthscale, variance: model.drift ** 2 })), x, JITTER);
  return { ...basis, factor: model.factor ?? basis.factor };
}

/** The rows as the kernel takes them, and their noise variances, from the logarithms of the curves' multiples there. */
function locally({ likelihood }: Model, x: Tensor, logs: Each<Tensor>): { rows: Tensor; noise: Tensor } {
  const shape = Object.values(logs)[0]?.shape ?? [x.shape[0]];
  const [stretch, gain, noise] = CURVES.map((name) => logs[name] ?? zeros(shape));
  return {
    rows: concat([broadcastTo(x, [...shape, x.shape[1]]), expandDims(stretch, -1), expandDims(gain, -1)], -1),
    noise: mul((likelihood as Noisy).noiseVariance.value, exp(mul(2, noise))),
  };
}

/** The arguments of an exact regression on the training rows. */
function regression(model: Nonstationary): Parameters<typeof evidence> {
  const { x, y } = model.data!;
  const logs = eachCurve(
    model,
    (name) => matmul(knownLower(curveBasis(model).factor), model.curves![name]!.value),
  );
  const { rows, noise } = locally(model, x, logs);
  return [gp(pointwise(model.kernel as Stationary)), rows, residualOf(priorOf(model), x, y), noise];
}

function logJoint(model: Nonstationary): Tensor {
  return add(
    evidence(...regression(model)),
    ...Object.values(model.curves!).map(({ value }) => mul(-0.5, sum(square(value)))),
  );
}

function curvesOf(model: Nonstationary): Each<Posterior> {
  return eachCurve(
    model,
    (name) => ({ kind: "conditional", ...curveBasis(model), weights: model.curves![name]!.value }),
  );
}

function belief(model: Nonstationary): Belief<{ posterior: Posterior; curves: Each<Posterior> }> {
  const count = model.varying.length > 0 ? model.extensions : 0;
  const at = (curves: Each<Posterior>, x: Tensor, draws: number): ReturnType<typeof locally> =>
    locally(
      model,
      x,
      eachCurve(model, (name) => {
        const { mean, variance } = marginalsOf(curves[name]!, x);
        return draws ? add(mean, mul(sqrt(variance), normal(child(key(0), CURVES.indexOf(name)), [draws, 1]))) : mean;
      }),
    );
  return {
    state: { posterior: givenObservations(...regression(model)), curves: curvesOf(model) },
    breadth: Math.max(1, count) * model.data!.y.shape[0],
    ...count && { components: count },
    marginals({ posterior, curves }, x) {
      const { rows, noise } = at(curves, x, count);
      const { mean, variance } = marginalsOf(posterior, rows);
      return { mean: add(mean, meanAt(model.mean, x)), variance, noise };
    },
    joint({ posterior, curves }, x) {
      const { rows } = at(curves, x, 0);
      const mean = add(marginalsOf(posterior, rows).mean, meanAt(model.mean, x));
      return { mean, covariance: covarianceOf(posterior, rows), scale: roundingScale(posterior, rows) };
    },
  };
}

const HOLDING = holding<Nonstationary>(({ factor: _, ...model }, { y }) => ({
  ...model,
  curves: eachCurve(model, () => real(zeros(y.shape))),
}));

export const NONSTATIONARY: Method<Nonstationary> = {
  ...HOLDING,
  summary: "Lengthscale, amplitude and noise drift with the input (Heinonen et al. 2016). For up to 2,000 rows.",
  optimizer: "lbfgs",
  float64: "factors priors that are nearly singular",
  maxRows: ({ lengths }) => lengths ? 500 : 2000,
  variant: ({ lengths }) =>
    lengths && {
      optimizer: (problem, options) =>
        vectorSampling(problem, options, {
          sampler: (target) => nuts(target, { maxDepth: 7 }),
          logDensity: logJoint as (model: Model) => Tensor,
        }),
    },
  start(given, data) {
    const model = HOLDING.start(given, data);
    return { ...model, factor: curveBasis(model).factor };
  },
  objective: logJoint,
  finish: ({ factor: _, ...model }) => model,
  belief,
  local(model, x) {
    const [curves, { lengthscale, variance }] = [curvesOf(model), model.kernel as Stationary];
    const [stretch, gain, noise] = CURVES.map((name) =>
      exp(curves[name] ? marginalsOf(curves[name], x).mean : zeros([x.shape[0]]))
    );
    return {
      lengthscale: { unit: "length", values: mul(expandDims(stretch, 1), lengthscale.value) },
      amplitude: { unit: "amplitude", values: mul(gain, sqrt(variance.value)) },
      noise: { unit: "amplitude", values: mul(noise, sqrt((model.likelihood as Noisy).noiseVariance.value)) },
    };
  },
};

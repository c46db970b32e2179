/** A lengthscale, an amplitude and a noise level that each drift with the input (Heinonen et al. 2016). */

import { pointwise } from "../../../kernels/pointwise.ts";
import { rbf } from "../../../kernels/rbf.ts";
import type { Stationary } from "../../../kernels/stationary.ts";
import { nuts } from "../../../lib/mcmc/hamiltonian.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { normal } from "../../../lib/random/draws.ts";
import { child, key } from "../../../lib/random/key.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { add, exp, maximum, mul, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { knownLower } from "../../../lib/tensor/matrix.ts";
import { type Parameter, real } from "../../../lib/tensor/parameter.ts";
import { max, min, sum } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, slice } from "../../../lib/tensor/views.ts";
import type { Noisy } from "../../likelihoods/gaussian.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import { checkFamily, checkGaussian, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../model/options.ts";
import { denseLeaveOneOut, type HoldsData } from "../../posterior/leave_one_out.ts";
import { meanAt } from "../../process/means.ts";
import {
  type Basis,
  evidence,
  givenObservations,
  inducingBasis,
  leftOutMarginals,
  residualOf,
} from "../../process/posterior.ts";
import { covarianceOf, gp, marginalsOf, type Posterior, priorOf, roundingScale } from "../../process/process.ts";
import { keptModels, type Sampled, sampledFields, type SampledOptions, sampledOptions } from "../../training/chains.ts";
import { EARLY_STOPPING } from "../../training/holdout.ts";
import type { Method } from "../../training/method.ts";
import { mostDrawsFor, vectorSampling } from "../../training/sampling.ts";
import { byChains, byGradients } from "../../training/trainers.ts";
import { keepingRows } from "../kept_rows.ts";
import type { ModelKind } from "../kind.ts";

/** What can drift. The amplitude and the noise are standard deviations. */
export type Curve = "lengthscale" | "amplitude" | "noise";

/** Options of {@linkcode nonstationary}. `kernel` is `rbf()`, and it and the noise give the levels that curves return to. */
export interface NonstationaryOptions extends ModelOptions, SampledOptions {
  /** Default: all three. */
  readonly varying?: readonly Curve[];
  /** The most probable curves, by default, or draws of them by the no-U-turn sampler. */
  readonly inference?: "map" | "mcmc";
  /**
   * The curves' lengthscale, as a share of the inputs' range: one for all, or one each for the lengthscale, the
   * amplitude and the noise. Default: the d-th root of 0.2.
   */
  readonly smoothness?: number | readonly number[];
  /** The prior standard deviation of a curve's logarithm. Default: 0.5. */
  readonly drift?: number;
  /** How many draws of the curves at a new input are mixed. Default: 0, for their conditional mean. */
  readonly extensions?: number;
}

type Each<T> = Readonly<Partial<Record<Curve, T>>>;

export interface Nonstationary
  extends HoldsData, Partial<Omit<Sampled, keyof GpModel>>, Pick<NonstationaryOptions, "smoothness"> {
  readonly varying: readonly Curve[];
  readonly drift: number;
  readonly extensions: number;
  /** The whitened values of each curve's logarithm at the training rows. */
  readonly curves?: Each<Parameter>;
  /** While it trains: the factor of their prior, which never changes. With a smoothness for each, theirs are stacked. */
  readonly factor?: Tensor;
}

const CURVES = ["lengthscale", "amplitude", "noise"] as const;
const JITTER = 1e-6;

const SPECIFIC_OPTIONS = {
  varying: option.list("What drifts", CURVES, option.choice("", undefined, CURVES)),
  smoothness: option.oneOrMore(
    "The curves' lengthscale, as a share of the range, or one for each of the three. Default: the d-th root of 0.2",
    undefined,
    option.positive("", undefined),
  ),
  drift: option.positive("How far a curve's logarithm may stray", 0.5),
  extensions: option.count("Draws of the curves at a new input, or 0 for their mean", 0, { least: 0, most: 1000 }),
};
const CHAIN_OPTIONS = sampledOptions({ chains: 2, warmup: 150 });
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  ...SPECIFIC_OPTIONS,
  inference: option.choice("The likeliest curves, or draws of them", "map", ["map", "mcmc"]),
  ...CHAIN_OPTIONS,
} satisfies Declared<NonstationaryOptions>;

/** For a series of up to some hundreds of rows whose smoothness, size or noise changes. `localParameters` gives the curves. */
export function nonstationary(options: NonstationaryOptions = {}): GpModel {
  const settings = option.resolve("nonstationary", options, OPTIONS);
  const sampled = settings.inference === "mcmc";
  if (!sampled) option.refuse("nonstationary", options, Object.keys(CHAIN_OPTIONS), "with the inference map");
  if (Array.isArray(settings.smoothness) && ![1, CURVES.length].includes(settings.smoothness.length)) {
    throw new RangeError(
      `smoothness has ${settings.smoothness.length} values: pass one, or one each for the ${CURVES.join(", ")}`,
    );
  }
  const varying = CURVES.filter((name) => settings.varying.includes(name));
  return {
    ...checkFamily(checkGaussian(baseModel("nonstationary", settings)), "rbf"),
    ...option.among({ ...settings, varying }, SPECIFIC_OPTIONS),
    ...sampled && sampledFields(settings),
  };
}

function eachCurve<T>({ varying }: Nonstationary, value: (name: Curve) => T): Each<T> {
  return Object.fromEntries(varying.map((name) => [name, value(name)]));
}

/** One for all the curves, or one for each. */
function curveBases({ data, smoothness, drift }: Nonstationary): Basis[] {
  const { x } = data!;
  const range = maximum(sub(max(x, 0), min(x, 0)), 1e-3);
  const shares = [smoothness ?? 0.2 ** (1 / x.shape[1])].flat(); // by default, as free in any dimension
  return shares.map((share) =>
    inducingBasis(gp(rbf({ lengthscale: mul(share, range), variance: drift ** 2 })), x, JITTER)
  );
}

function curveBasis(model: Nonstationary, name: Curve): Basis {
  const bases = curveBases(model);
  const place = bases.length > 1 ? CURVES.indexOf(name) : 0;
  const [rows] = model.data!.x.shape;
  return { ...bases[place], ...model.factor && { factor: slice(model.factor, place * rows, (place + 1) * rows) } };
}

/** The rows as the kernel takes them, and their noise variances, from the logarithms of the curves' multiples there. */
function locally({ likelihood }: GpModel, x: Tensor, logs: Each<Tensor>): { rows: Tensor; noise: Tensor } {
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
    (name) => matmul(knownLower(curveBasis(model, name).factor), model.curves![name]!.value),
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
    (name) => ({ kind: "conditional", ...curveBasis(model, name), weights: model.curves![name]!.value }),
  );
}

function latentPosterior(model: Nonstationary): LatentPosterior<{ posterior: Posterior; curves: Each<Posterior> }> {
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

const KEEPING_ROWS = keepingRows<Nonstationary>(({ factor: _, ...model }, { y }) => ({
  ...model,
  curves: eachCurve(model, () => real(zeros(y.shape))),
}));

const METHOD: Method<Nonstationary> = {
  ...KEEPING_ROWS,
  needsFloat64: "factors priors that are nearly singular",
  maxRows: ({ lengths }) => lengths ? 500 : 2000,
  start(given, data) {
    const model = KEEPING_ROWS.start(given.factor ? { ...given, data: undefined } : given, data);
    const factor = concat(curveBases(model).map((basis) => basis.factor));
    if (!given.factor) return { ...model, factor };
    // It is in the middle of training, and takes more rows: its curves go on through them.
    const earlier = curvesOf(given);
    const curves = eachCurve(
      model,
      (name) => real(solveLower(curveBasis(model, name).factor, marginalsOf(earlier[name]!, data.x).mean)),
    );
    return { ...model, factor, curves };
  },
  objective: logJoint,
  finish: ({ factor: _, ...model }) => model,
  posterior: {
    ...denseLeaveOneOut<Nonstationary>((model, { x }) => {
      const { mean, variance } = leftOutMarginals(...regression(model));
      return { mean: add(mean, meanAt(model.mean, x)), variance };
    }, keptModels),
    latent: latentPosterior,
    localParameters(model, x) {
      const curves = curvesOf(model);
      const { lengthscale, variance } = model.kernel as Stationary;
      const [stretch, gain, noise] = CURVES.map((name) =>
        exp(curves[name] ? marginalsOf(curves[name], x).mean : zeros([x.shape[0]]))
      );
      return {
        lengthscale: { unit: "length", values: mul(expandDims(stretch, 1), lengthscale.value) },
        amplitude: { unit: "amplitude", values: mul(gain, sqrt(variance.value)) },
        noise: { unit: "amplitude", values: mul(noise, sqrt((model.likelihood as Noisy).noiseVariance.value)) },
      };
    },
  },
};

export const NONSTATIONARY: ModelKind<Nonstationary> = {
  name: "nonstationary",
  summary: "Lengthscale, amplitude and noise drift with the input (Heinonen et al. 2016). For up to 2,000 rows.",
  options: OPTIONS,
  create: nonstationary,
  estimator({ lengths }) {
    if (!lengths) return byGradients<Nonstationary>({ ...METHOD, holdout: EARLY_STOPPING });
    return byChains<Nonstationary>({
      ...METHOD,
      procedure: (problem, options) =>
        vectorSampling(problem, options, {
          sampler: (target) => nuts(target, { maxDepth: 7 }),
          logDensity: logJoint,
          mostDraws: mostDrawsFor(problem.data.y.shape[0], 1000),
        }),
    });
  },
};

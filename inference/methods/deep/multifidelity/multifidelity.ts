/** One layer for each fidelity, which sees the value and the slopes of the one below (Cutajar et al. 2019; Bone et al. 2024). */

import { onColumns } from "../../../../kernels/columns.ts";
import { productOf, sumOf } from "../../../../kernels/combine.ts";
import { differentiated } from "../../../../kernels/differentiated.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { inLayer, withoutLayer } from "../../../../kernels/layer.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { spreadRows } from "../../../../lib/optimize/kmeans.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { key } from "../../../../lib/random/key.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { add, div, maximum, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, gaussianLogDensity, matmul } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, eye } from "../../../../lib/tensor/matrix.ts";
import { type Parameter, positive, real } from "../../../../lib/tensor/parameter.ts";
import { logSumExp, mean, sum } from "../../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import { expectedLogDensity, type Noisy } from "../../../likelihoods/gaussian.ts";
import type { Draws } from "../../../likelihoods/likelihood.ts";
import type { Belief } from "../../../model/belief.ts";
import { asDraws, asMarginals, channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import { checkUnknownNoise } from "../../../model/limits.ts";
import type { Batching } from "../../../model/method.ts";
import { checkGaussian, type Model } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { scalingOf } from "../../../model/units.ts";
import { divergence, givenInducing, inducingBasis } from "../../../process/posterior.ts";
import {
  covarianceOf,
  gp,
  type Marginals,
  marginalsOf,
  type Posterior,
  roundingScale,
} from "../../../process/process.ts";
import type { Capable, ModelKind } from "../../kind.ts";
import { atPrior, type Trainable, variationalOf } from "../../sparse/inducing.ts";
import { VARIATIONAL_OPTIONS } from "../../sparse/variational.ts";
import { deviationOf, fixedNoise } from "../composition.ts";
import { LINEAR, type Linear } from "./linear.ts";
import { type Fidelities, fidelityOf, hasNewLevels, inputsOf, kernelRows, levelsOf, rowsOf } from "./rows.ts";

/** Options of {@linkcode multifidelity}. Every kernel of x is a copy of `kernel`, `rbf()` by default, in standardised units. */
export interface MultifidelityOptions extends ModelOptions {
  /** Whether fidelities are related by layers, as by default, or linearly, which is exact and cheaper. */
  readonly relation?: "deep" | "linear";
  /** With a linear relation: how many kernels are summed. Default: 3. */
  readonly terms?: number;
  /** A layer's inducing points are its fidelity's rows. If it has more than this, so many are learned instead. Default: 40. */
  readonly inducing?: number;
  /** The evidence lower bound, by default, or the predictive log likelihood. */
  readonly objective?: "bound" | "predictive";
  /** The weight of the KL term. Default: 1. */
  readonly klWeight?: number;
  /** Whether a row's value and slopes are drawn, and scored, with their correlations. Default: false, as in the paper. */
  readonly joint?: boolean;
  /** How many draws pass through the layers in each step. Default: 5. */
  readonly samples?: number;
  /** How many do in prediction. Default: 100. */
  readonly components?: number;
  /** Added to the inducing values' variances, relative to the prior's. Default: 1e-6. */
  readonly jitter?: number;
}

interface Level {
  /** Above the first: the kernels k of x, of the value below, and of x again, in k k + k. */
  readonly kernels: readonly Kernel[];
  /** Above the first: κ, in the mean κ g + c. */
  readonly slope?: Parameter;
  readonly intercept: Parameter;
  /** [channels]. */
  readonly noise: Parameter;
  readonly points: Parameter;
  readonly variational: Trainable;
  /** The mean and the standard deviation of this fidelity's values, which the layer works in units of. */
  readonly offset: number;
  readonly scale: number;
}

export interface Multifidelity
  extends Fidelities, Required<Omit<MultifidelityOptions, keyof ModelOptions | "terms" | "inducing">> {
  readonly limit: number;
  /** Whether the caller gave the noise. If not, it starts at a share of each fidelity's own variance. */
  readonly givenNoise: boolean;
  readonly layers?: readonly Level[];
}

const LAYERED_OPTIONS = {
  objective: option.choice("The evidence lower bound, or the predictive likelihood", "bound", ["bound", "predictive"]),
  klWeight: VARIATIONAL_OPTIONS.klWeight,
  joint: option.toggle("Draw a value and its slopes together"),
  samples: option.count("Draws through the layers in each step", 5),
  components: option.count("Draws in the predictive mixture", 100),
  jitter: option.amount("Added to the inducing values' variances, relative to the prior's", 1e-6),
};
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  relation: option.choice("How fidelities relate", "deep", ["deep", "linear"]),
  terms: option.count("How many kernels a linear relation sums", 3),
  inducing: option.count("The most inducing points of a layer", 40),
  ...LAYERED_OPTIONS,
} satisfies Declared<MultifidelityOptions>;

/** For a few accurate runs and many cheap ones. The last input is the fidelity, and higher is better. With slopes, wrap it in `withGradient`. */
export function multifidelity(options: MultifidelityOptions = {}): Model {
  const settings = option.resolve("multifidelity", options, OPTIONS);
  const { relation, terms, inducing, kernel } = settings;
  const unused = relation === "deep" ? ["terms"] : ["inducing", ...Object.keys(LAYERED_OPTIONS)];
  option.refuse("multifidelity", options, unused, `with a ${relation} relation`);
  const base = checkGaussian(baseModel("multifidelity", settings));
  if (base.mean.kind !== "constant") {
    throw new TypeError("Each fidelity's mean is a level: pass one number, or leave it out");
  }

  if (relation === "linear") return { ...base, relation, terms: new Array(terms - 1).fill(kernel) } as Linear;

  const { noiseVariance } = base.likelihood as Noisy;
  if (options.mean !== undefined || noiseVariance.prior) {
    throw new TypeError(
      'Each layer learns its own level and noise: leave out mean and priors on the noise, or pass relation: "linear"',
    );
  }
  const own = option.among(settings, LAYERED_OPTIONS);
  return { ...base, ...own, relation, limit: inducing, givenNoise: !noiseVariance.provisional } as Multifidelity;
}

const NOISE_FLOOR = 1e-6;

function start(model: Multifidelity, data: Dataset): Multifidelity {
  if (model.layers) return model;
  const levels = levelsOf(data);
  const [, columns] = data.x.shape;
  const channels = model.channels ?? 1;
  const { noiseVariance } = model.likelihood as Noisy;
  const layers = Array.from(levels.data!, (level, l): Level => {
    const own = rowsOf(data, level);
    const values = Float64Array.from(
      own.filter((row) => data.seen?.data?.[row * channels] ?? true),
      (row) => data.y.data![row * channels],
    );
    const { offset: [offset], scale: [scale] } = values.length > 0
      ? scalingOf(constant(values, [values.length]))
      : { offset: [0], scale: [1] };
    const points = inputsOf(spreadRows(takeRows(data.x, own), model.limit, key(l)));
    const kernel = withoutLayer(model.kernel);
    return {
      kernels: l > 0
        ? [kernel, rbf({ lengthscale: 1, variance: 1 }), kernel].map((own, i) =>
          inLayer(own, { columns: i === 1 ? 1 : columns - 1, hidden: true })
        )
        : [],
      ...l > 0 && { slope: real(lift(1)) },
      intercept: real(lift(0)),
      noise: {
        ...positive(
          broadcastTo(maximum(div(noiseVariance.value, model.givenNoise ? scale ** 2 : 1), 2 * NOISE_FLOOR), [
            channels,
          ]),
          NOISE_FLOOR,
        ),
        ...noiseVariance.frozen && { frozen: true },
      },
      points: { ...real(points), frozen: own.length <= model.limit },
      variational: atPrior([points.shape[0] * channels], 0.1),
      ...{ offset, scale },
    };
  });
  return { ...model, levels, layers };
}

/** A trained model starts afresh where there are new fidelities, or new rows to be inducing points. */
function renewed(model: Multifidelity, data: Dataset): Multifidelity {
  const { layers, levels, limit } = model;
  const outgrown = ({ points }: Level, l: number): boolean =>
    points.value.shape[0] < Math.min(limit, rowsOf(data, levels!.data![l]).length);
  return layers && (hasNewLevels(model, data) || layers.some(outgrown)) ? { ...model, layers: undefined } : model;
}

/** The model with the top fidelity's noise where `hyperparameters` reads it. */
function finish(model: Multifidelity): Multifidelity {
  const { noise, scale } = model.layers!.at(-1)!;
  const likelihood = model.likelihood as Noisy;
  const value = mul(scale ** 2, reshape(slice(noise.value, 0, 1), []));
  return { ...model, likelihood: { ...likelihood, noiseVariance: { ...likelihood.noiseVariance, value } } as Noisy };
}

/** A layer's kernel on its rows. With slopes it has the total derivatives, which the paper's equation 3.6 gets wrong. */
export function layerKernel(
  { kernel, channels }: Model,
  [product, below, added]: readonly Kernel[],
  columns: number,
): Kernel {
  const ofX = (own: Kernel): Kernel => onColumns(own, [...new Array(columns).keys()]);
  const whole = product ? sumOf(productOf(ofX(product), onColumns(below, [columns])), ofX(added)) : kernel;
  return channels ? differentiated(whole) : whole;
}

/** [channels]: 1 for the value. */
const valueMark = ({ channels = 1 }: Model): Tensor => reshape(slice(eye(channels), 0, 1), [-1]);

/** A layer's marginals [S, n, channels] at x, and its rows there. */
function layerAt(
  model: Multifidelity,
  l: number,
  process: Posterior,
  x: Tensor,
  below?: Tensor,
): Marginals & { rows: Tensor } {
  const { slope, intercept } = model.layers![l];
  const rows = kernelRows(model.channels ?? 1, x, below);
  const { mean, variance } = mapTensors(
    marginalsOf(process, reshape(rows, [-1, rows.shape[3]])),
    (own) => reshape(own, rows.shape.slice(0, 3)),
  );
  return {
    mean: add(mean, mul(intercept.value, valueMark(model)), below ? mul(slope!.value, below) : 0),
    variance,
    rows,
  };
}

/** At its inducing points, a layer sees the mean of the one below. So designs need not be nested. */
export function processesOf(model: Multifidelity): Posterior[] {
  return model.layers!.reduce((processes: Posterior[], layer) => {
    const z = layer.points.value;
    const below = processes.reduce(
      (own: Tensor | undefined, process, l) => layerAt(model, l, process, z, own).mean,
      undefined,
    );
    const rows = kernelRows(model.channels ?? 1, z, below);
    const basis = inducingBasis(
      gp(layerKernel(model, layer.kernels, z.shape[1])),
      reshape(rows, [-1, rows.shape[3]]),
      model.jitter,
    );
    return [...processes, givenInducing(basis, variationalOf(layer))];
  }, []);
}

type Passed = Marginals & { readonly covariance?: Tensor };

/** Every layer's marginals, each given draws of the one below. `noise` has the rows last. */
export function throughLayers(
  model: Multifidelity,
  processes: readonly Posterior[],
  x: Tensor,
  count: number,
  noise: Draws,
): Passed[] {
  let below: Tensor | undefined;
  return processes.map((process, l) => {
    const { rows, mean, variance } = layerAt(model, l, process, inputsOf(x), below);
    const covariance = model.joint ? covarianceOf(process, rows) : undefined;
    const standard = transpose(noise([count, mean.shape[2], mean.shape[1]]));
    const spread = covariance
      ? sum(
        mul(
          cholesky(addToDiagonal(covariance, lift(1e-10)), { scale: roundingScale(process, rows) }),
          expandDims(standard, -2),
        ),
        -1,
      )
      : mul(deviationOf(variance), standard);
    below = add(mean, spread);
    return { mean, variance, covariance };
  });
}

/** Each row's term, were it of this layer's fidelity. */
function termsOf(
  model: Multifidelity,
  { noise: { value: noise }, offset, scale }: Level,
  passed: Passed,
  batch: Dataset,
): Tensor {
  const { y: given, seen } = mapTensors(channelsOf(batch), (own) => transpose(own));
  const y = div(sub(given, mul(offset, valueMark(model))), scale);
  const stretch = mul(Math.log(scale), sum(seen, -1));
  if (model.objective === "bound") {
    return sub(mean(sum(mul(seen, expectedLogDensity(passed, y, noise)), -1), 0), stretch);
  }
  // A gap becomes a standard normal of its own, at 0, whose constant is taken out again.
  const both = mul(expandDims(seen, -1), expandDims(seen, -2));
  const logs = passed.covariance
    ? add(
      gaussianLogDensity(
        mul(seen, sub(y, passed.mean)),
        addToDiagonal(mul(both, passed.covariance), add(mul(seen, noise), sub(1, seen))),
      ),
      mul(0.5 * Math.log(2 * Math.PI), sum(sub(1, seen), -1)),
    )
    : sum(mul(seen, normalLogDensity(y, passed.mean, add(passed.variance, noise))), -1);
  return sub(logSumExp(logs, 0), add(stretch, Math.log(logs.shape[0])));
}

function objective(model: Multifidelity, batch: Dataset, { rows, draws }: Batching): Tensor {
  const passed = throughLayers(model, processesOf(model), batch.x, model.samples, draws);
  const marks = fidelityOf(model, batch.x);
  const terms = model.layers!.map((layer, l) => mul(slice(marks, l, l + 1), termsOf(model, layer, passed[l], batch)));
  return sub(
    mul(rows, mean(add(0, ...terms))),
    mul(model.klWeight, add(0, ...model.layers!.map((layer) => divergence(variationalOf(layer))))),
  );
}

function belief(model: Multifidelity): Belief<Posterior[]> {
  const layers = model.layers!;
  const { channels = 1 } = model;
  const count = layers.length > 1 ? model.components : 1;
  /** Each row's own fidelity's value of f, as [S, channels, n]. */
  const own = (x: Tensor, count: number, f: (layer: Level, l: number) => Tensor): Tensor => {
    const each = layers.map((layer, l) => mul(transpose(slice(fidelityOf(model, x), l, l + 1)), f(layer, l)));
    return transpose(broadcastTo(add(0, ...each), [count, x.shape[0], channels]));
  };
  const restored = ({ offset, scale }: Level, values: Tensor): Tensor =>
    add(mul(offset, valueMark(model)), mul(scale, values));
  return {
    state: processesOf(model),
    breadth: 4 * count * channels ** 2 * model.limit,
    components: count,
    marginals(processes, x) {
      const passed = throughLayers(model, processes, x, count, fixedNoise());
      const all = {
        mean: own(x, count, (layer, l) => restored(layer, passed[l].mean)),
        variance: own(x, count, ({ scale }, l) => mul(scale ** 2, passed[l].variance)),
        noise: own(x, count, ({ scale, noise }) => mul(scale ** 2, noise.value)),
      };
      return mapTensors(all, (values) => asMarginals(model, values));
    },
    draw(processes, x, seed, count) {
      const noise = drawsFrom(seed);
      const values = [] as Tensor[];
      for (const [l, process] of processes.entries()) {
        const { mean, rows: each } = layerAt(model, l, process, inputsOf(x), values.at(-1));
        const rows = reshape(each, [each.shape[0], -1, each.shape[3]]);
        const factor = cholesky(covarianceOf(process, rows), { scale: roundingScale(process, rows) });
        values.push(add(mean, reshape(matmul(factor, noise([count, rows.shape[1], 1])), [count, -1, channels])));
      }
      return asDraws(model, own(x, count, (layer, l) => restored(layer, values[l])));
    },
  };
}

export const MULTIFIDELITY: ModelKind<Multifidelity> = {
  name: "multifidelity",
  summary: "Learns from cheap and accurate runs, and their slopes (Bone et al. 2024). The last input is the fidelity.",
  options: OPTIONS,
  create: multifidelity,
  method: {
    optimizer: "natural",
    minibatches: true,
    stochastic: true,
    gaussianOnly: true,
    oneOutput: true,
    vectors: "withGradient",
    needsFloat64: "factors matrices that are nearly singular",
    adamDefaults: { batch: 256, learningRate: 0.03, naturalRate: 0.2, schedule: "cosine", steps: 1000 },
    checkData: checkUnknownNoise,
    forInputs(model, columns) {
      const inside = (own: Kernel): Kernel => inLayer(own, { columns: Math.max(1, columns - 1), hidden: !terms });
      const { terms } = model as Partial<Linear>;
      return { ...model, kernel: inside(model.kernel), ...terms && { terms: terms.map(inside) } };
    },
    searchesStart: () => false,
    prepare: (model, data) => Promise.resolve(renewed(model, data)),
    start,
    objective,
    finish,
    belief,
  },
  variant({ relation, objective }) {
    if (relation === "linear") return LINEAR as Partial<Capable> as Partial<Capable<Multifidelity>>;
    if (objective === "bound") return undefined;
    return { optimizer: "adam", adamDefaults: { batch: 256, schedule: "cosine", steps: 3200 } };
  },
};

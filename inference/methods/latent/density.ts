/** Conditional densities: y = P f([A x, w]) + noise, for an unseen standard normal w (Dutordoir et al. 2018). */

import { inLayer } from "../../../kernels/layer.ts";
import { rbf } from "../../../kernels/rbf.ts";
import { checkChoice, checkCount } from "../../../lib/check.ts";
import { forward, type Network, network } from "../../../lib/nn/network.ts";
import { principalDirections } from "../../../lib/optimize/principal.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { drawsFrom, normal } from "../../../lib/random/draws.ts";
import { child, type Key, key } from "../../../lib/random/key.ts";
import { normalLogDensity } from "../../../lib/statistics/priors.ts";
import { evenNormals } from "../../../lib/statistics/quadrature.ts";
import { full } from "../../../lib/tensor/create.ts";
import { abs, add, div, less, log, mul, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { gather } from "../../../lib/tensor/indexing.ts";
import { cholesky, choleskySolve, logDetTriangular, matmul, solveLower } from "../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../lib/tensor/matrix.ts";
import { type Parameter, positive, real } from "../../../lib/tensor/parameter.ts";
import { logSumExp, max, mean, sum } from "../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../lib/tensor/rows.ts";
import { softplus } from "../../../lib/tensor/special.ts";
import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, permute, slice, transpose } from "../../../lib/tensor/views.ts";
import { expectedLogDensity, type Noisy } from "../../likelihoods/gaussian.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import type { Belief } from "../../model/belief.ts";
import { asDraws, asMarginals, channelsOf } from "../../model/channels.ts";
import { type Dataset, type Inputs, toInputs } from "../../model/data.ts";
import { checkUnknownNoise } from "../../model/limits.ts";
import type { Batching } from "../../model/method.ts";
import { checkGaussian, type Model } from "../../model/model.ts";
import { MODEL_OPTIONS, widthsOption } from "../../model/options.ts";
import { meanAt } from "../../process/means.ts";
import { divergence, givenInducing, inducingBasis } from "../../process/posterior.ts";
import { gp, type Marginals, type Posterior } from "../../process/process.ts";
import { jointLayer, layerMarginals } from "../deep/composition.ts";
import type { ModelKind } from "../kind.ts";
import {
  atPrior,
  clusterInducing,
  inducingCount,
  JITTER,
  placeInducing,
  pointsOption,
  type Sparse,
  SPARSE_OPTIONS,
  sparseModel,
  type SparseOptions,
  variationalOf,
} from "../sparse/inducing.ts";
import { VARIATIONAL } from "../sparse/variational.ts";

/** Options of {@linkcode density}. `kernel`, `rbf()` by default, is over standardised x and w. `inducing` is 100 by default. */
export interface DensityOptions extends SparseOptions {
  /** How many unseen inputs there are. Default: 1. */
  readonly latent?: number;
  /**
   * Each row's posterior over them: the best one, by `"quadrature"`, which is the default for one and takes at most two;
   * a Gaussian from an `"encoder"`, the default for more; or a `"free"` Gaussian of its own.
   */
  readonly posterior?: "quadrature" | "encoder" | "free";
  /** Evenly spaced nodes along each unseen input, in training. Default: 40 for one, and 12 for two. */
  readonly nodes?: number;
  /** The widths of the encoder's hidden layers, which are tanh. Default: `[30]`. */
  readonly hidden?: readonly number[];
  /** Projects x onto so many learned directions, about which it is uncertain. For wide or one-hot inputs. */
  readonly projection?: number;
  /** Makes several outputs a learned mixture of so many functions. Or pass the matrix [outputs, functions] to start from, for standardised outputs. */
  readonly mixing?: number | Inputs;
}

/** Independent Gaussians. */
type Factorized = Readonly<Record<"centre" | "scale", Parameter>>;

export interface Density extends Sparse, Required<Pick<DensityOptions, "latent" | "posterior" | "nodes" | "hidden">> {
  readonly projection?: number;
  readonly functions?: number;
  /** [m, latent]: the rest of each inducing point. */
  readonly latentPoints?: Parameter;
  readonly encoder?: Network;
  readonly free?: Factorized;
  /** A, as [d, projection]. */
  readonly projector?: Factorized;
  /** P. */
  readonly mixer?: Parameter;
}

const OWN_OPTIONS = {
  latent: option.count("How many unseen inputs", 1, { least: 0, most: 8 }),
  posterior: option.choice("Of each row's unseen inputs. Default: quadrature for one, and else encoder", undefined, [
    "quadrature",
    "encoder",
    "free",
  ]),
  nodes: option.count("Quadrature nodes along each. Default: 40 for one, and 12 for two", undefined, {
    least: 2,
    most: 200,
  }),
  hidden: widthsOption("The widths of the encoder's hidden layers", [30]),
  projection: option.count("Project the inputs onto so many learned directions", undefined),
};
const OPTIONS = {
  ...SPARSE_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  inducing: option.withDefault(SPARSE_OPTIONS.inducing, 100),
  ...OWN_OPTIONS,
  mixing: pointsOption("Mix the targets from so many functions", undefined),
} satisfies Declared<DensityOptions>;

/** For targets with several modes, skew or changing spread. For several targets, wrap it in `coregional`. */
export function density(options: DensityOptions = {}): Model {
  const settings = option.resolve("density", options, OPTIONS);
  const { latent, mixing } = settings;
  const { posterior = latent > 1 ? "encoder" : "quadrature", nodes = latent > 1 ? 12 : 40 } = settings;
  if (latent > 2) checkChoice("posterior", posterior, ["encoder", "free"]);
  if (latent > 1) checkCount("nodes", nodes, 2, 30);
  const mixer = typeof mixing === "object" ? real(toInputs(mixing, "mixing")) : undefined;
  const mixed = mixing !== undefined && { functions: mixer?.value.shape[1] ?? mixing, ...mixer && { mixer } };
  return {
    ...checkGaussian(sparseModel("density", settings)),
    ...option.among({ ...settings, posterior, nodes }, OWN_OPTIONS),
    ...mixed,
  } as Density;
}

const factorized = (centre: Tensor, scale: number): Factorized => ({
  centre: real(centre),
  scale: positive(full(centre.shape, scale)),
});

/** With `count` inducing points even where x has fewer distinct rows, since w tells the copies apart. */
function repeated(model: Density, count?: number): Density {
  const { inducing } = model;
  if (!count || model.latent === 0) return model;
  const rows = Array.from({ length: count }, (_, i) => i % inducingCount(model));
  return { ...model, inducing: { ...inducing, value: takeRows(inducing.value, rows) } };
}

/** The model with each function rising along one unseen input. From a flat start it folds, and puts mass between the modes. */
function sloped(model: Density): Density {
  const { factor } = posteriorOf(model);
  const q = model.variational!;
  const along = new Float64Array(q.mean.value.shape[0]).map((_, j) => j % model.latent);
  const targets = mul(0.7, transpose(gather(transpose(model.latentPoints!.value), constant(along, [along.length]))));
  const blurred = cholesky(addToDiagonal(matmul(factor, transpose(factor)), lift(0.1)));
  const value = matmul(transpose(choleskySolve(blurred, targets)), factor);
  return { ...model, variational: { ...q, mean: { ...q.mean, value } } };
}

function started(given: Density, data: Dataset, seed: Key = key(0)): Density {
  const model = repeated(placeInducing(given, data), given.inducing.count);
  const [rows, columns] = data.x.shape;
  const { y } = channelsOf(data);
  const { latent, posterior, projection, functions, mixer } = model;
  const m = inducingCount(model);
  const [channels] = y.shape;
  if ((functions ?? 0) > channels || (mixer && mixer.value.shape[0] !== channels)) {
    throw new RangeError(
      `mixing does not fit ${channels} outputs: pass at most so many functions, and a row for each output`,
    );
  }
  if (model.free && model.free.centre.value.shape[0] !== rows) {
    throw new RangeError(
      "This model has parameters for each of its training rows: pass those rows, or use the encoder",
    );
  }
  const directions = functions && principalDirections(transpose(y), functions);
  const whole = {
    variational: atPrior([functions ?? channels, m]),
    // Were these all equal, the model could never come to depend on w.
    ...latent > 0 && { latentPoints: real(normal(child(seed, 0), [m, latent])) },
    ...latent > 0 && posterior === "encoder" &&
      { encoder: network([columns + channels, ...model.hidden, 2 * latent], { key: child(seed, 1) }) },
    ...latent > 0 && posterior === "free" && { free: factorized(normal(child(seed, 1), [rows, latent]), 0.1) },
    ...projection &&
      { projector: factorized(div(normal(child(seed, 2), [columns, projection]), Math.sqrt(columns)), 0.01) },
    ...directions &&
      { mixer: real(mul(directions, sqrt(add(mean(square(matmul(transpose(y), directions)), 0), 1e-6)))) },
    ...model,
  };
  return latent > 0 && !model.variational ? sloped(whole) : whole;
}

function posteriorOf(model: Density): Posterior {
  const { inducing: { value }, projector, latentPoints } = model;
  const points = concat([
    projector ? matmul(value, projector.centre.value) : value,
    ...latentPoints ? [latentPoints.value] : [],
  ], 1);
  return givenInducing(inducingBasis(gp(model.kernel), points, model.jitter ?? JITTER.float64), variationalOf(model));
}

/** The functions' inputs [K, n, ·], for w [K, n or 1, latent]. `noise` has the rows last, as [K or 1, projection, n]. */
function inputsAt(
  { projector }: Density,
  x: Tensor,
  w: Tensor | undefined,
  noise: (shape: readonly number[]) => Tensor,
): Tensor {
  const count = w?.shape[0] ?? 1;
  const n = x.shape[0];
  const own = !projector ? x : add(
    matmul(x, projector.centre.value),
    mul(
      sqrt(add(matmul(square(x), square(projector.scale.value)), 1e-12)),
      transpose(noise([count, projector.centre.value.shape[1], n])),
    ),
  );
  const draws = Math.max(count, own.shape.at(-3) ?? 1);
  return concat([own, ...w ? [w] : []].map((part) => broadcastTo(part, [draws, n, part.shape.at(-1)!])), -1);
}

/** The outputs' marginals [K, channels, n], from the functions'. */
function mixed({ mixer, mean }: Density, x: Tensor, f: Marginals): Marginals {
  return {
    mean: add(mixer ? matmul(mixer.value, f.mean) : f.mean, meanAt(mean, x)),
    variance: mixer ? matmul(square(mixer.value), f.variance) : f.variance,
  };
}

const noiseOf = ({ likelihood }: Model): Tensor => (likelihood as Noisy).noiseVariance.value;

/** The paper's E for each row at each w: [K, n]. */
export function expectedFit(model: Density, batch: Dataset, w: Tensor | undefined, draws: Draws): Tensor {
  const { y, seen } = channelsOf(batch);
  const h = inputsAt(model, batch.x, w, (shape) => draws(shape.with(0, 1)));
  return sum(
    mul(seen, expectedLogDensity(mixed(model, batch.x, layerMarginals(posteriorOf(model), h)), y, noiseOf(model))),
    1,
  );
}

/** Values of w [K, 1, latent], and their weights [K, 1]. */
interface Rule {
  readonly w?: Tensor;
  readonly weights: Tensor;
}

function ruleOf(
  count: number,
  latent: number,
  node: (k: number, j: number) => number,
  weight: (k: number) => number,
): Rule {
  const weights = new Float64Array(count).map((_, k) => weight(k));
  const total = weights.reduce((a, b) => a + b);
  const w = new Float64Array(count * latent).map((_, at) => node(Math.floor(at / latent), at % latent));
  return {
    w: latent > 0 ? constant(w, [count, 1, latent]) : undefined,
    weights: constant(weights.map((own) => own / total), [count, 1]),
  };
}

/** An even grid. Gauss–Hermite nodes are so far apart near 0 that training bends the functions between them. */
function trainingRule({ latent, nodes }: Density): Rule {
  const reach = Math.min(0.9 * Math.sqrt(nodes), 3 + nodes / 40);
  const node = (k: number, j: number): number => reach * (2 * (Math.floor(k / nodes ** j) % nodes) / (nodes - 1) - 1);
  const height = (k: number, j: number): number => j < latent ? Math.exp(-(node(k, j) ** 2) / 2) : 1;
  return ruleOf(nodes ** latent, latent, node, (k) => height(k, 0) * height(k, 1));
}

/** An even grid for one unseen input, and else Halton's points. Either is far finer than training needs. */
function predictionRule({ latent, projector }: Density): Rule {
  if (latent === 0) return ruleOf(projector ? 64 : 1, 0, () => 0, () => 1);
  if (latent === 1) return ruleOf(241, 1, (k) => k / 25 - 4.8, (k) => Math.exp(-((k / 25 - 4.8) ** 2) / 2));
  const points = evenNormals(1000, latent);
  return ruleOf(1000, latent, (k, j) => points[k * latent + j], () => 1);
}

/** Each row's Gaussian over w: its means and standard deviations, [n, latent]. */
function encoded({ encoder, free, latent }: Density, batch: Dataset, indices?: Tensor): [Tensor, Tensor] {
  if (free) {
    return [free.centre, free.scale].map(({ value }) => indices ? gather(value, indices) : value) as [Tensor, Tensor];
  }
  const both = forward(encoder!, concat([batch.x, transpose(channelsOf(batch).y)], 1));
  return [slice(both, 0, latent, 1), softplus(sub(slice(both, latent, 2 * latent, 1), 3))];
}

const divergences = (centre: Tensor, scale: Tensor): Tensor =>
  sub(mul(0.5, add(square(centre), square(scale), -1)), log(scale));

function objective(model: Density, batch: Dataset, { rows, draws, indices }: Batching): Tensor {
  let terms: Tensor;
  if (model.encoder || model.free) {
    const [centre, scale] = encoded(model, batch, indices);
    terms = sub(
      expectedFit(model, batch, add(centre, mul(scale, draws([1, ...centre.shape]))), draws),
      sum(divergences(centre, scale), 1),
    );
  } else {
    const { w, weights } = trainingRule(model);
    terms = logSumExp(add(log(add(weights, 1e-36)), expectedFit(model, batch, w, draws)), 0);
  }
  const { projector } = model;
  return sub(
    mul(rows, mean(terms)),
    add(
      divergence(variationalOf(model)),
      projector ? sum(divergences(projector.centre.value, projector.scale.value)) : 0,
    ),
  );
}

/** The functions' marginals at each node of prediction, which draws w from its prior. */
function atNodes(model: Density, posterior: Posterior, x: Tensor): Marginals & Rule {
  const rule = predictionRule(model);
  const noise = (shape: readonly number[]): Tensor => normal(key(0), [rule.weights.shape[0], shape[1], 1]);
  const h = inputsAt(model, x, rule.w, noise);
  return { ...rule, ...layerMarginals(posterior, h) };
}

/** log p(y | x) for whole rows. Mixed outputs are correlated, which Woodbury's identity takes care of. */
function jointDensities(model: Density, data: Dataset): Tensor {
  const f = atNodes(model, posteriorOf(model), data.x);
  const { y, seen } = channelsOf(data);
  const noise = noiseOf(model);
  const outputs = mixed(model, data.x, f);
  let logs = sum(mul(seen, normalLogDensity(y, outputs.mean, add(model.mixer ? 0 : outputs.variance, noise))), 1);
  if (model.mixer) {
    const B = mul(
      expandDims(transpose(seen), -1),
      model.mixer.value,
      expandDims(sqrt(div(transpose(f.variance), noise)), 2),
    ); // [K, n, D, L]
    const L = cholesky(addToDiagonal(matmul(transpose(B), B), lift(1)));
    const explained = solveLower(L, matmul(transpose(B), expandDims(transpose(sub(y, outputs.mean)), -1)));
    logs = add(logs, sub(div(sum(square(explained), [-2, -1]), mul(2, noise)), logDetTriangular(L)));
  }
  return logSumExp(add(log(f.weights), logs), 0);
}

function belief(model: Density): Belief<Posterior> {
  const state = posteriorOf(model);
  const count = predictionRule(model).weights.shape[0];
  const [functions, m] = state.weights.shape;
  return {
    state,
    breadth: count * Math.max(functions * m, model.channels ?? 1),
    components: count,
    warning:
      "The noise is so small that the nodes of w leave ripples in the density: raise noiseVariance, and freeze it.",
    marginals(posterior, x) {
      const f = atNodes(model, posterior, x);
      const { mean, variance } = mixed(model, x, f);
      const weights = expandDims(f.weights, 1);
      const gaps = (): Tensor =>
        less(
          mul(3, sqrt(add(slice(variance, 1, count), noiseOf(model)))),
          abs(sub(slice(mean, 1, count), slice(mean, 0, count - 1))),
        );
      const beyond = model.latent === 1 ? less(0.2, max(sum(mul(slice(weights, 1, count), gaps()), 0), 0)) : lift(0);
      return mapTensors({ mean, variance, weights, beyond }, (own) => asMarginals(model, own));
    },
    draw(posterior, x, seed, count) {
      const noise = drawsFrom(seed);
      const w = noise([count, x.shape[0], Math.max(1, model.latent)]); // each row has its own
      const h = slice(inputsAt(model, x, w, (shape) => noise(shape)), 0, posterior.points.shape[1], -1);
      const weights = add(
        posterior.weights,
        permute(matmul(posterior.spread!, noise([functions, m, count])), [2, 0, 1]),
      );
      const f = jointLayer({ ...posterior, weights, spread: undefined }, h, noise);
      return asDraws(model, mixed(model, x, { mean: f, variance: f }).mean);
    },
  };
}

export const DENSITY: ModelKind<Density> = {
  name: "density",
  summary: "A whole density for each input (Dutordoir et al. 2018). For targets with several modes, or skew.",
  options: OPTIONS,
  create: density,
  method: {
    optimizer: "natural",
    minibatches: true,
    gaussianOnly: true,
    oneOutput: true,
    vectors: "coregional",
    divisible: true,

    multimodal: true,
    adamDefaults: { batch: 128, learningRate: 0.02, naturalRate: 0.1, schedule: "cosine", steps: 1500 },
    checkData: checkUnknownNoise,
    forInputs: (model, columns) => ({
      ...model,
      kernel: inLayer(model.kernel, { columns: (model.projection ?? columns) + model.latent }),
    }),
    searchesStart: ({ latent, projection, channels }) => latent === 0 && !projection && !channels,
    prepare: async (model, data, key) =>
      started(repeated(await clusterInducing(model, data, key), model.inducing.count), data, child(key, 1)),
    start: started,
    forFloat32: VARIATIONAL.forFloat32,
    objective,
    jointDensities,
    belief,
  },
  variant: ({ posterior, latent, projection }) =>
    latent > 0 && posterior !== "quadrature"
      ? {
        stochastic: true,
        divisible: posterior !== "free",

        adamDefaults: { batch: 256, learningRate: 0.01, naturalRate: 0.05, schedule: "cosine", steps: 4000 },
      }
      : { stochastic: projection !== undefined },
};

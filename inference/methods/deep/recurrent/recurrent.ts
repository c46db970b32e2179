/** A deep recurrent GP on sparse spectra, for identifying a system from one record of its controls and its output (Föll et al. 2019). */

import { type Hyperparameter, hyperparameter, isHyperparameter } from "../../../../kernels/hyperparameter.ts";
import { inLayer } from "../../../../kernels/layer.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { checkChoice } from "../../../../lib/check.ts";
import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { normal, uniform } from "../../../../lib/random/draws.ts";
import { child, choose, type Key, split } from "../../../../lib/random/key.ts";
import { ridge } from "../../../../lib/statistics/ridge.ts";
import { full, zeros } from "../../../../lib/tensor/create.ts";
import { add, log, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { isParameter, onScale, positive, real, type Scale } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapLeaves, mapTensors } from "../../../../lib/tensor/tree.ts";
import { concat, reshape, slice } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import type { Belief } from "../../../model/belief.ts";
import type { Replay } from "../../../model/check.ts";
import type { Dataset } from "../../../model/data.ts";
import { checkFamily, checkGaussian, type Model } from "../../../model/model.ts";
import { baseModel, MODEL_OPTIONS, type ModelOptions } from "../../../model/options.ts";
import { checkTimeOrder } from "../../../model/time_order.ts";
import { centredTable, scalingOf, standardTable } from "../../../model/units.ts";
import type { Marginals } from "../../../process/process.ts";
import { keepingRows } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { atPrior } from "../../sparse/inducing.ts";
import { atResiduals, latentBelief, latentDivergence, randomLatent, type Unseen, withLatent } from "./latent.ts";
import { layerBound, type Regularizer, type Spectral, weightsOf } from "./layer.ts";
import { recurrentBelief, type System } from "./simulation.ts";
import { overRecord, type Tracking } from "./states.ts";

/** Options of {@linkcode recurrent}. `kernel` is `rbf()`, and is the last layer's. */
export interface RecurrentOptions extends ModelOptions {
  /** How many layers there are, with the last. At 1 it has no memory, and is a sparse-spectrum regression. Default: 2. */
  readonly depth?: number;
  /** How many past steps a layer sees. Default: 10. */
  readonly horizon?: number;
  /** How many each layer has. Default: 100. */
  readonly frequencies?: number;
  /** Whether those are point estimates, as by default, or have a Gaussian posterior. */
  readonly spectrum?: "point" | "variational";
  /** `"trace"` penalises what inducing points would leave unexplained, and `"inducing"` also takes their prior. Default: `"none"`. */
  readonly regularizer?: "none" | "trace" | "inducing";
  /** Whether the features' weights are integrated out, as by default, or have a Gaussian that is learned. */
  readonly collapsed?: boolean;
  /** Whether the first layer sees its own past. Default: true. */
  readonly feedback?: boolean;
  /** Whether the features are centred on rows of the data, as by default, or on 0. */
  readonly centres?: "rows" | "zero";
  /** Whether the layers' variances and noises are learned. Default: only at a depth of 1, as in the authors' code. */
  readonly learnNoise?: boolean;
  /**
   * Multiplies every layer's kernel by a cosine of this period along each input. It is not learned. At a depth of 1 it is
   * in the inputs' units, and otherwise in their standard deviations. Default: none.
   */
  readonly period?: number;
  /** At a depth of 1: how many unseen inputs each row has besides x, each with a standard normal prior. Default: 0. */
  readonly latent?: number;
  /** About where the states' variances start, as a share of the output's. Default: 0.06, and in restarts 0.01 and 0.3 too. */
  readonly stateVariance?: number;
  /** How many simulated trajectories the error bars come from. At 0 they come from matching moments, as in the paper. Default: 100. */
  readonly paths?: number;
}

/** The options that a model may lack. */
type Optional = "latent" | "stateVariance" | "paths";

export interface Recurrent
  extends
    Tracking,
    Required<Omit<RecurrentOptions, keyof ModelOptions | Optional | "period">>,
    Pick<RecurrentOptions, Optional> {
  /** One over the period. */
  readonly frequency?: Hyperparameter;
  /** Each row's latent inputs, if there are any. */
  readonly unseen?: Unseen;
  /** Whether the caller left the output's noise to the model. */
  readonly defaultNoise?: boolean;
  /** The hidden layers' kernels and noises. */
  readonly layers?: readonly Pick<Spectral, "kernel" | "noiseVariance">[];
  /** For every layer, with the last. */
  readonly spectra?: readonly Omit<Spectral, "kernel" | "noiseVariance">[];
  /** Once trained: every layer's Gaussian over its weights. */
  readonly weights?: readonly Gaussian[];
  /** The variance that a simulation of held-back steps showed its error bars to lack. */
  readonly missingVariance?: number;
}

const OWN_OPTIONS = {
  depth: option.count("How many layers, with the last. At 1 it has no memory", 2, { most: 8 }),
  horizon: option.count("How many past steps a layer sees", 10, { most: 100 }),
  frequencies: option.count("How many each layer has", 100, { most: 500 }),
  spectrum: option.choice("Whether they are points, or have a posterior", "point", ["point", "variational"]),
  regularizer: option.choice("What it takes from inducing points", "none", ["none", "trace", "inducing"]),
  collapsed: option.yesOrNo("Whether the weights are integrated out", true),
  feedback: option.yesOrNo("Whether the first layer sees its own past", true),
  centres: option.choice("Where the features are centred", "rows", ["rows", "zero"]),
  learnNoise: option.yesOrNo("Whether variances and noises are learned. Default: only at a depth of 1", undefined),
  latent: option.count("At a depth of 1, how many unseen inputs each row has", 0, { least: 0, most: 20 }),
  stateVariance: option.positive("Where the states' variances start. Default: 0.06, and others in restarts", undefined),
  paths: option.count("How many trajectories the error bars come from. At 0, moments are matched", 100, { least: 0 }),
};
const OPTIONS = {
  ...MODEL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, rbf()),
  ...OWN_OPTIONS,
  period: option.positive("The period of a cosine that multiplies each kernel. Default: none", undefined),
} satisfies Declared<RecurrentOptions>;

/** Takes rows as time steps, and x as controls. `predict` then simulates on from the last row, from new controls alone. */
export function recurrent(options: RecurrentOptions = {}): Model {
  const settings = option.resolve("recurrent", options, OPTIONS);
  const { depth, collapsed, regularizer, centres, period, latent, learnNoise = depth === 1 } = settings;
  const base = checkFamily(checkGaussian(baseModel("recurrent", settings)), "rbf");
  if (base.mean.kind !== "constant") {
    throw new TypeError("A recurrent model's mean is a level: pass one number, or leave it out");
  }
  if (!collapsed) checkChoice("regularizer", regularizer, ["none"]);
  if (regularizer !== "none") checkChoice("centres", centres, ["rows"]);
  if (latent > 0 && depth > 1) {
    throw new RangeError(
      `Latent inputs are for a single layer, and depth is ${depth}: set it to 1, or leave out latent`,
    );
  }
  if (latent > 0) option.refuse("recurrent", options, ["period"], "with latent inputs");
  if (depth === 1) option.refuse("recurrent", options, ["stateVariance", "paths"], "at a depth of 1");
  return {
    ...base,
    ...option.among(settings, OWN_OPTIONS),
    ...period && { frequency: frequencyOf(period, depth) },
    learnNoise,
  } as Recurrent;
}

/** Windows mix controls with states, which have no units. A single layer sees x alone. */
function frequencyOf(period: number, depth: number): Hyperparameter {
  const unit = depth === 1 ? "frequency" : "none";
  return { ...hyperparameter("frequency", 1 / period, { unit, columns: "allowed", signed: true }), frozen: true };
}

/** Every layer, with the last. */
export function layersOf({ layers, spectra, kernel, likelihood, frequency }: Recurrent): Spectral[] {
  return [...layers!, { kernel, noiseVariance: (likelihood as Noisy).noiseVariance }].map((own, l) => ({
    ...own,
    ...spectra![l],
    frequency,
  }));
}

/** What layer l sees: runs of `horizon` steps, each of a source and from a lag on. Source 0 is x, and l + 1 is layer l. */
export function sourcesOf({ depth, feedback }: Recurrent, l: number): [source: number, lag: number][] {
  if (l === depth - 1) return [[l, 0]];
  return [...l > 0 || feedback ? [[l + 1, 1] as [number, number]] : [], [l, l === 0 ? 1 : 0]];
}

/** Layer l's inputs at every step from the horizon on. Each of `series` is [steps, ·]. */
export function windowsOf(model: Recurrent, l: number, series: readonly Marginals[]): Marginals {
  if (model.depth === 1) return series[0];
  const H = model.horizon;
  const n = series[0].mean.shape[0] - model.horizon;
  const [mean, variance] = (["mean", "variance"] as const).map((name) =>
    concat(
      sourcesOf(model, l).map(([source, lag]) => {
        const steps = new Float64Array(n * H).map((_, at) => H + Math.floor(at / H) - lag - at % H);
        return reshape(gather(series[source][name], constant(steps, [n * H])), [n, -1]);
      }),
      1,
    )
  );
  return { mean, variance };
}

/** The controls with any latent inputs, and then each hidden layer's states. */
export function seriesOf({ data, trajectories, unseen }: Recurrent): Marginals[] {
  if (unseen) return [withLatent(data!.x, unseen)];
  const states = trajectories!.map(({ centre, variance }) => ({ mean: centre.value, variance: variance.value }));
  return [{ mean: data!.x, variance: zeros(data!.x.shape) }, ...states];
}

/** Each layer's regression. */
function overLayers<T>(
  model: Recurrent,
  f: (layer: Spectral, regularizer: Regularizer, inputs: Marginals, targets: Marginals) => T,
): T[] {
  const series = seriesOf(model);
  const { y } = model.data!;
  const first = model.depth > 1 ? model.horizon : 0;
  return layersOf(model).map((layer, l) => {
    const { mean, variance } = series[l + 1] ?? { mean: sub(y, model.mean.level!.value), variance: zeros(y.shape) };
    const [centre, spread] = [mean, variance].map((all) => reshape(slice(all, first, y.shape[0]), [-1]));
    return f(layer, model.regularizer, windowsOf(model, l, series), { mean: centre, variance: spread });
  });
}

function objective(model: Recurrent): Tensor {
  const states = model.trajectories!.map(({ centre, variance }) => {
    const opening = slice(add(square(centre.value), variance.value, Math.log(2 * Math.PI)), 0, model.horizon);
    return mul(0.5, sub(sum(log(mul(2 * Math.PI * Math.E, variance.value))), sum(opening)));
  });
  return sub(add(0, ...overLayers(model, layerBound), ...states), model.unseen ? latentDivergence(model.unseen) : 0);
}

/** The paper's variance of each frequency, in lengthscales, which it holds fixed. */
const DOUBT = 1e-3;

/**
 * Where the states' variances start, in one restart after another. Large ones smooth the bound, and take most of
 * training to shrink: which start ends highest depends on the system. The last is that of the authors' code.
 */
export const STATE_VARIANCES: readonly number[] = [0.06, 0.01, 0.3];

/**
 * While the states' variances are above this, the bound gains by ignoring the states. On a log scale, lengthscales can
 * reach many thousands before those variances have shrunk, and no gradient brings them back. From a smaller start the
 * log scale is safe, and on some systems climbs faster.
 */
const VAGUE_STATES = 0.1;

/** The model with every layer's lengthscales to be trained on `scale`. */
function withLengthsOn(model: Recurrent, scale: Scale): Recurrent {
  const rescaled = <T>(tree: T): T =>
    mapLeaves(tree, isHyperparameter, (own) => own.unit === "length" ? onScale(own, scale) : own) as T;
  return { ...model, kernel: rescaled(model.kernel), layers: rescaled(model.layers) };
}

function fewestSteps({ horizon }: Recurrent): number {
  return 2 * horizon + 1;
}

function fresh({ missingVariance: _, ...given }: Recurrent, data: Dataset, key: Key, restart = 0): Recurrent {
  const { depth, horizon, frequencies: M, latent = 0 } = given;
  const { stateVariance = STATE_VARIANCES[restart % STATE_VARIANCES.length] } = given;
  const rows = data.y.shape[0];
  if (depth > 1 && rows < fewestSteps(given)) {
    throw new RangeError(`A horizon of ${horizon} needs more than ${2 * horizon} time steps: lower it, or use exact`);
  }
  const scale = stateVariance > VAGUE_STATES ? "softRoot" : "log";
  const trajectories = Array.from({ length: depth - 1 }, (_, l) => ({
    centre: real(reshape(data.y, [rows, 1])),
    variance: onScale(positive(mul(stateVariance, add(0.5, uniform(child(key, depth + l), [rows, 1])))), scale),
  }));
  const unseen = latent > 0 ? randomLatent(child(key, depth), rows, latent) : undefined;
  const model = { ...depth > 1 ? withLengthsOn(given, scale) : given, data, trajectories, ...unseen && { unseen } };
  const spectra = Array.from({ length: depth }, (_, l) => {
    const { mean: inputs } = windowsOf(model, l, seriesOf(model));
    const [turning, shifting, placing] = split(child(key, l), 3);
    const [n, Q] = inputs.shape;
    const order = choose(placing, inputs.shape[0], inputs.shape[0]);
    const centres = model.centres === "zero"
      ? zeros([M, Q])
      : gather(inputs, constant(new Float64Array(M).map((_, m) => order[m % n]), [M]));
    return {
      directions: real(normal(turning, [M, Q])),
      ...model.spectrum === "variational" && { doubt: { ...positive(full([Q], DOUBT)), frozen: true } },
      centres: { ...real(centres), frozen: model.regularizer === "none" },
      phases: mul(2 * Math.PI, uniform(shifting, [M])),
      ...!model.collapsed && { variational: atPrior([M], 0.1) },
    };
  });
  const started = { spectra, ...model };
  if (!unseen) return started;
  return {
    ...started,
    unseen: atResiduals(unseen, layersOf(started)[0], data.x, sub(data.y, model.mean.level!.value)),
  };
}

/** The paper's variance of the output's noise. */
const LEAST_NOISE = 0.01;

/**
 * The model with the output's noise at what a line through the last steps' controls and outputs leaves unexplained. Held
 * below the sensor's own, it would make the states follow every error of measurement.
 */
async function withSensorNoise(model: Recurrent, { y }: Dataset): Promise<Recurrent> {
  if (!model.defaultNoise) return model;
  const host = { device: "cpu" } as const;
  const { value: past } = await materialize(windowsOf({ ...model, feedback: true }, 0, seriesOf(model)).mean, host);
  const next = constant(y.data!.slice(model.horizon), [past.shape[0], 1]);
  const centred = centredTable(next);
  const { errors } = await ridge(standardTable(past, scalingOf(past), false), centred, host);
  const variance = Math.max(LEAST_NOISE, dot(errors, errors) / errors.length);
  const { noiseVariance } = model.likelihood as Noisy;
  const likelihood = {
    ...model.likelihood,
    noiseVariance: { ...noiseVariance, value: lift(variance) },
  };
  return { ...model, likelihood };
}

function forInputs(model: Recurrent, columns: number): Recurrent {
  const inputs = (l: number): number =>
    sourcesOf(model, l).reduce((total, [source]) => total + model.horizon * (source ? 1 : columns), 0);
  const layers = Array.from({ length: model.depth - 1 }, (_, l) => ({
    kernel: inLayer(rbf(), { columns: inputs(l), hidden: true }),
    noiseVariance: hyperparameter("noiseVariance", 0.01, { floor: 1e-6 }),
  }));
  if (model.depth === 1) {
    const kernel = model.latent ? inLayer(model.kernel, { columns: columns + model.latent }) : model.kernel;
    return withFrozenVariances({ ...model, layers, kernel });
  }
  const { noiseVariance } = model.likelihood as Noisy;
  const likelihood = {
    ...model.likelihood,
    noiseVariance: noiseVariance.provisional ? { ...noiseVariance, value: lift(LEAST_NOISE) } : noiseVariance,
  };
  return withFrozenVariances({
    ...model,
    layers,
    likelihood,
    ...noiseVariance.provisional && !noiseVariance.frozen && { defaultNoise: true },
    kernel: inLayer(model.kernel, { columns: inputs(model.depth - 1) }),
  });
}

/** Free from the start, the noises would explain everything before the states had learned anything. */
function withFrozenVariances(model: Recurrent): Recurrent {
  return model.learnNoise
    ? model
    : mapLeaves(model, isParameter, (own, path) =>
      /variance$/i.test(path) ? { ...own, frozen: true } : own) as Recurrent;
}

function systemOf(model: Recurrent): System {
  return {
    ...model,
    spectral: layersOf(model),
    series: seriesOf(model),
    sources: model.spectra!.map((_, l) => sourcesOf(model, l)),
  };
}

function belief(model: Recurrent): Belief<Gaussian> {
  const { latent, regularizer, weights, mean } = model;
  if (!latent) return recurrentBelief(systemOf(model));
  return latentBelief(layersOf(model)[0], regularizer, weights![0], mean.level!.value, latent);
}

const REPLAYED_STEPS = 500;

/** The end of the record, simulated from its controls and from the states before it. */
async function replay(model: Recurrent, { x }: Dataset): Promise<Replay> {
  const [rows] = x.shape;
  const first = Math.max(model.horizon, rows - REPLAYED_STEPS);
  const system = systemOf(model);
  const { value: series } = await materialize(mapTensors(system.series, (all) => slice(all, 0, first)), {
    device: "cpu",
  });
  const { state, simulate, marginals } = recurrentBelief({ ...system, series });
  const controls = rowRange(x, first, rows);
  const { mean, variance } = marginals(state, controls, await simulate!(controls));
  const observed = { mean, variance: add(variance, (model.likelihood as Noisy).noiseVariance.value) };
  return { ...(await materialize(observed, { device: "cpu" })).value, by: "simulation" };
}

const KEEPING_ROWS = keepingRows(fresh);

/** A trained model keeps its states where the record is the same. */
function prepare(model: Recurrent, data: Dataset, key: Key, restart?: number): Promise<Recurrent> {
  if (restart) return Promise.resolve(fresh(model, data, key, restart));
  return KEEPING_ROWS.prepare(model.depth > 1 ? overRecord(model, data) : model, data, key);
}

function finish(model: Recurrent): Recurrent {
  return { ...model, weights: overLayers(model, weightsOf) };
}

export const RECURRENT: ModelKind<Recurrent> = {
  name: "recurrent",
  summary: "Learns a dynamical system, and simulates it from its controls (Föll et al. 2019). For rows in time order.",
  options: OPTIONS,
  create: recurrent,
  method: {
    ...KEEPING_ROWS,
    unscattered: true,
    prepare,
    optimizer: "lbfgs",
    lbfgsIterations: 66,
    needsFloat64: "sums terms that nearly cancel",
    maxRows: () => 20_000,
    forInputs,
    objective,
    densityCount: ({ depth, horizon }, rows) => depth > 1 ? rows - horizon : rows,
    finish,
    belief,
  },
  variant: ({ depth, collapsed, latent = 0 }) => ({
    ...latent > 0 && { multimodal: true, onlyDrawn: true, lbfgsIterations: 200, searchesStart: () => false },
    ...!collapsed && {
      optimizer: "natural",
      // With states there are two runs, and each needs the full length.
      adamDefaults: { learningRate: 0.03, naturalRate: 1, schedule: "cosine", steps: depth > 1 ? 600 : 300 },
    },
    ...depth > 1 && {
      sequential: true,
      overfits: true,
      fewestRows: fewestSteps,
      widened: (model, added) => ({ ...model, missingVariance: (model.missingVariance ?? 0) + added }),
      start: (model, data) => KEEPING_ROWS.start(overRecord(model, data), data),
      // A run that was cut short has not seen the held-back steps, and a simulation must go on from the last of them.
      finish: (model, data) => finish(overRecord(model, data)),
      restrain: withSensorNoise,
      replay,
      searchesStart: () => false,
      checkData(data, schema) {
        KEEPING_ROWS.checkData(data);
        checkTimeOrder("A recurrent model", data, schema);
      },
    },
  }),
};

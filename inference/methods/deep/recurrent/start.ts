/** Where a recurrent model's layers, states and noises start. */

import { hyperparameter, isHyperparameter } from "../../../../kernels/hyperparameter.ts";
import { inLayer } from "../../../../kernels/layer.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { normal, uniform } from "../../../../lib/random/draws.ts";
import { child, choose, type Key, split } from "../../../../lib/random/key.ts";
import { ridge } from "../../../../lib/statistics/ridge.ts";
import { full, zeros } from "../../../../lib/tensor/create.ts";
import { add, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { isParameter, onScale, positive, real, type Scale } from "../../../../lib/tensor/parameter.ts";
import { constant, lift } from "../../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../../lib/tensor/tree.ts";
import { reshape } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import type { Dataset } from "../../../model/data.ts";
import { centredTable, scalingOf, standardTable } from "../../../model/units.ts";
import { atPrior } from "../../sparse/inducing.ts";
import { layersOf, seriesOf, sourcesOf, windowsOf } from "./bound.ts";
import { atResiduals, randomLatent } from "./latent.ts";
import type { Recurrent } from "./model.ts";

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
 * log scale is safe, and on some systems converges faster.
 */
const VAGUE_STATES = 0.1;

/** The model with every layer's lengthscales to be trained on `scale`. */
function withLengthsOn(model: Recurrent, scale: Scale): Recurrent {
  const rescaled = <T>(tree: T): T =>
    mapLeaves(
      tree,
      isHyperparameter,
      (parameter) => parameter.unit === "length" ? onScale(parameter, scale) : parameter,
    ) as T;
  return { ...model, kernel: rescaled(model.kernel), layers: rescaled(model.layers) };
}

/** The shortest record that a model with hidden layers takes. */
export function fewestSteps({ horizon }: Recurrent): number {
  return 2 * horizon + 1;
}

/** The model with new states for the rows of `data`, and new frequencies if it has none. */
export function fresh({ missingVariance: _, ...given }: Recurrent, data: Dataset, key: Key, restart = 0): Recurrent {
  const { depth, horizon, frequencies: M, latent } = given;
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
 * below the sensor's noise, it would make the states follow every error of measurement.
 */
export async function withSensorNoise(model: Recurrent, { y }: Dataset): Promise<Recurrent> {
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

/** The model with a kernel and a noise for each layer, given how many `columns` of controls there are. */
export function forInputs(model: Recurrent, columns: number): Recurrent {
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
    : mapLeaves(model, isParameter, (parameter, path) =>
      /variance$/i.test(path) ? { ...parameter, frozen: true } : parameter) as Recurrent;
}

/**
 * A few accurate runs cannot pin down how the fidelities relate, and the likeliest relation interpolates them with no
 * doubt. So the hyperparameters of each layer with few rows are drawn from their posterior, and predictions mix the draws.
 */

import { compileConstants } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { breather } from "../../../../lib/breathe.ts";
import { nutsWalk } from "../../../../lib/mcmc/hamiltonian.ts";
import { lbfgsMinimum } from "../../../../lib/optimize/lbfgs.ts";
import { compileObjective } from "../../../../lib/optimize/objective.ts";
import { child, uniformStream } from "../../../../lib/random/key.ts";
import { full } from "../../../../lib/tensor/create.ts";
import { add, neg } from "../../../../lib/tensor/elementwise.ts";
import { isParameter } from "../../../../lib/tensor/parameter.ts";
import { sizeOf } from "../../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../../lib/tensor/tree.ts";
import { type Dataset, subset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";
import { statesOf, type Values } from "../../../training/chains.ts";
import { flattened } from "../../../training/flattened.ts";
import { type ClosingOptions, noiseAtStep } from "../../../training/method.ts";
import type { Problem } from "../../../training/problem.ts";
import type { Multifidelity } from "./layers.ts";
import { LINEAR, type Linear } from "./linear.ts";
import { rowsByFidelity } from "./rows.ts";
import { layerAlone, layerEvidence, withBestValues, withLayerOf } from "./start.ts";

/** The most values and slopes that count as few. */
const MOST_VALUES = 100;
const DRAWS = 32;
const WARMUP = 100;
/** States from one draw to the next. */
const THINNING = 4;
const MODE_STEPS = 50;

/**
 * The priors' centres, in a fidelity's standardised units. Their logarithms have a standard deviation of 2. A layer above
 * the first is expected to follow the one below, with a smooth discrepancy. Simulators have little noise.
 */
const CENTRES: readonly (readonly [path: RegExp, centre: number])[] = [
  [/noise(Variance)?$/, 1e-5],
  [/kernels\.[02]\..*lengthscale$/, 2],
  [/(variance|lengthscale|slope)$/, 1],
  [/(intercept|level)$/, 0],
];

/** `model` with its free hyperparameters at those centres. Any others keep their trained values. */
function atCentres<M extends GpModel>(model: M): M {
  return mapLeaves(model, isParameter, (parameter, path) => {
    const [, centre] = CENTRES.find(([pattern]) => pattern.test(path)) ?? [];
    if (parameter.frozen || parameter.prior || centre === undefined) return parameter;
    return { ...parameter, value: full(parameter.value.shape, centre) };
  }) as M;
}

/** The trained model of `problem` at draws of its free parameters, by NUTS on the `evidence`. */
async function drawnModels<M extends GpModel>(
  problem: Pick<Problem<M>, "model" | "units" | "key">,
  evidence: (model: M) => Tensor,
  host: DeviceOptions,
): Promise<M[]> {
  const { start } = await flattened(problem);
  if (start.length === 0) return new Array(DRAWS).fill(problem.model);
  const { start: centre, modelAt, logPrior } = await flattened({ ...problem, model: atCentres(problem.model) });
  const energy = (vector: Tensor): Tensor => neg(add(evidence(modelAt(vector) as M), logPrior(vector)));
  const { probe, release } = await compileObjective(energy, start.length, host);
  const points: Float64Array[] = [];
  try {
    // Training has chosen among the evidence's modes, but may have left a parameter far out in its prior's tail.
    const within = start.map((value, j) => centre[j] + Math.max(-8, Math.min(8, value - centre[j])));
    const modes = [];
    for (const from of [within, centre]) modes.push(await lbfgsMinimum(probe, await probe(from), MODE_STEPS));
    const mode = modes[0].value <= modes[1].value ? modes[0] : modes[1];
    const breathe = breather();
    let state = 0;
    for await (const { point } of nutsWalk({ maxDepth: 6 })(probe, mode, uniformStream(problem.key), WARMUP)) {
      if (++state > WARMUP && state % THINNING === 0) points.push(point);
      if (points.length === DRAWS) break;
      await breathe();
    }
  } finally {
    release();
  }
  const at = compileConstants((vector: Tensor) => modelAt(vector) as M, host);
  const models: M[] = [];
  for (const point of points) models.push(await at(constant(point, [point.length])));
  return models;
}

function valuesOf(model: GpModel): Values {
  const entries: [string, Float64Array][] = [];
  mapLeaves(model, isParameter, ({ value }, path) => entries.push([path, value.data!]));
  return Object.fromEntries(entries);
}

/** `model`, with the parameters that differ among the `draws` as its alternatives. */
function withDraws<M extends GpModel>(model: M, draws: readonly M[]): M {
  const all = Object.entries(statesOf(draws.map(valuesOf)));
  const varying = all.filter(([, { data, shape: [, size] }]) => data!.some((value, at) => value !== data![at % size]));
  return varying.length > 0 ? { ...model, alternatives: Object.fromEntries(varying) } : model;
}

const isFew = ({ y }: Dataset): boolean => y.shape[0] > 0 && sizeOf(y.shape) <= MOST_VALUES;

/** What a fit needs to draw alternatives: it must have run to its end, and be regularised. */
export type Closing = Required<Pick<ClosingOptions, "completed">>["completed"] & { readonly host: DeviceOptions };

/** The layered model with alternatives, if a fidelity has few rows. */
export async function averagedLayers(model: Multifidelity, data: Dataset, closing: Closing): Promise<Multifidelity> {
  const { units, key, host } = closing;
  const levels = rowsByFidelity(model, data).map((rows) => subset(data, rows));
  // A layer whose rows are not all inducing points is no exact regression.
  const lowest = levels.findLastIndex((rows) => !isFew(rows) || rows.y.shape[0] > model.limit) + 1;
  let draws = new Array<Multifidelity>(DRAWS).fill(model);
  for (let l = lowest; l < levels.length; l++) {
    const alone = await layerAlone(model, l, levels[l], host);
    const problem = { model: alone, units, key: child(key, l) };
    const layers = await drawnModels(problem, (drawn) => layerEvidence(drawn, levels[l]), host);
    const compiled = compileConstants(
      (draw: Multifidelity) => withBestValues({ ...draw, levels: model.levels }, l, levels[l]),
      host,
    );
    const refitted: Multifidelity[] = [];
    for (const [i, draw] of draws.entries()) refitted.push(await compiled(withLayerOf(draw, l, layers[i])));
    draws = refitted;
  }
  return withDraws(model, draws);
}

/** The linear model with alternatives, if it has few rows. */
export async function averagedLinear(model: Linear, data: Dataset, { host, ...rest }: Closing): Promise<Linear> {
  if (!isFew(data)) return model;
  const batching = { rows: data.y.shape[0], ...noiseAtStep(rest.key) };
  return withDraws(
    model,
    await drawnModels({ model, ...rest }, (drawn) => LINEAR.objective(drawn, data, batching), host),
  );
}

/** A deep recurrent GP on sparse spectra, for identifying a system from one record of its controls and its output (Föll et al. 2019). */

import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import type { Key } from "../../../../lib/random/key.ts";
import { add } from "../../../../lib/tensor/elementwise.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { slice } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import type { Replay } from "../../../model/check.ts";
import type { Dataset } from "../../../model/data.ts";
import { checkTimeOrder } from "../../../model/time_order.ts";
import { keepingRows } from "../../kept_rows.ts";
import type { ModelKind } from "../../kind.ts";
import { layersOf, objective, overLayers, seriesOf, sourcesOf } from "./bound.ts";
import { unsupervisedPosterior } from "./latent.ts";
import { weightsOf } from "./layer.ts";
import { OPTIONS, type Recurrent, recurrent } from "./model.ts";
import { recurrentPosterior, type System } from "./simulation.ts";
import { fewestSteps, forInputs, fresh, withSensorNoise } from "./start.ts";
import { overRecord } from "./states.ts";

function systemOf(model: Recurrent): System {
  return {
    ...model,
    spectral: layersOf(model),
    series: seriesOf(model),
    sources: model.spectra!.map((_, l) => sourcesOf(model, l)),
  };
}

function latentPosterior(model: Recurrent): LatentPosterior<Gaussian> {
  const { latent, regularizer, weights, mean } = model;
  if (!latent) return recurrentPosterior(systemOf(model));
  return unsupervisedPosterior(layersOf(model)[0], regularizer, weights![0], mean.level!.value, latent);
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
  const { state, simulate, marginals } = recurrentPosterior({ ...system, series });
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
    latentPosterior,
  },
  variant: ({ depth, collapsed, latent }) => ({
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
      regularize: withSensorNoise,
      replay,
      searchesStart: () => false,
      checkData(data, schema) {
        KEEPING_ROWS.checkData(data);
        checkTimeOrder("A recurrent model", data, schema);
      },
    },
  }),
};

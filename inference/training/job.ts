/** What every trainer does before it trains: it checks the data, chooses the units and the device, and initialises the model. */

import { type Scaling, type Units, unscaled } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import type { Report } from "../../lib/backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../../lib/backend/select.ts";
import { child, type Key, key, split } from "../../lib/random/key.ts";
import { isTensor } from "../../lib/tensor/tensor.ts";
import { tensorsOf } from "../../lib/tensor/tree.ts";
import { supportOf } from "../likelihoods/catalogue.ts";
import type { FitRequest } from "../model/contracts.ts";
import type { Data, Dataset } from "../model/data.ts";
import { type FitOptions, type Settings, settingsOf, withSettings } from "../model/fit_options.ts";
import { hasFarFormula, hasFormula, losslessFor, withFormulaUnits, withinDomain } from "../model/formulas.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import { readFor } from "../model/targets.ts";
import { bulkOf, checkMagnitudes, scalingOf, standardConstants, standardModel, unitsFor } from "../model/units.ts";
import type { Method } from "./method.ts";
import type { Run } from "./optimizers/run.ts";
import { LEAST_ROWS } from "./pilot.ts";
import { bulkScaling } from "./spreads.ts";
import { renewedStart, startingValues, withDefaultsIn, withKnownNoise } from "./start.ts";

/** What `resume` goes on from. */
export interface Checkpoint {
  readonly settings: Settings;
  /** Tells the data apart from other data. */
  readonly fingerprint: number;
  /** The model before it had seen any row, unless the fit went on from an earlier one. */
  readonly unfitted?: GpModel;
  readonly start: GpModel;
  /** Where each restart begins, before its hyperparameters are perturbed. Without these, each begins at `start`. */
  readonly otherStarts?: readonly GpModel[];
  /** One for each start so far. The last is unfinished, unless there is a closing one. */
  readonly runs: readonly Run<GpModel>[];
  /** How many rows those runs hold out, and the refit on all the rows that follows them, if it has begun. */
  readonly heldBack: number;
  readonly closing?: Run<GpModel>;
}

/** A model and its data, ready to train. */
export interface Job extends Pick<Checkpoint, "settings" | "fingerprint" | "unfitted"> {
  readonly method: Method;
  /** Shaped for the inputs, but not initialised. */
  readonly model: GpModel;
  readonly earlier?: FittedGp;
  readonly resumed?: Checkpoint;
  readonly options: FitOptions;
  readonly host: DeviceOptions;
  readonly units: Units;
  /** In those units. */
  readonly data: Dataset;
  /** In the caller's. */
  readonly validation?: Dataset;
  readonly keys: Readonly<Record<"training" | "subsampling" | "restarting" | "holdout" | "closing", Key>>;
  /** Where it will run, and what is known of that already. */
  readonly report: Report;
  /** The model to start from on some of the rows. What a method draws at random is drawn anew for each `restart`, from 1. */
  initialize(rows: Dataset, restart?: number): Promise<GpModel>;
}

/** Refuses more rows than the method takes. */
function checkRows(method: Method, model: GpModel, { x: { shape: [rows, columns] } }: Dataset): void {
  const limit = method.maxRows?.(model, columns) ?? Infinity;
  if (rows <= limit) return;
  const [have, most] = [rows, limit].map((count) => count.toLocaleString("en-US"));
  throw new RangeError(
    `This ${model.kind} model takes at most ${most} rows, and the data has ${have}: use svgp or vecchia`,
  );
}

/** Why a model needs float64, if it does. */
function float64Reason(method: Method, model: GpModel, units?: Units): string | undefined {
  const isFar = hasFormula(model) && hasFarFormula(units ? withFormulaUnits(model, units) : model);
  return isFar ? "gives your formula numbers that are too far from zero for float32" : method.needsFloat64;
}

/** Whether a new model has lossless units, in which its data only roughly have mean 0 and variance 1. */
function isRoughlyStandard({ model, earlier, options: { standardize = true } }: FitRequest): boolean {
  return standardize && !earlier && hasFormula(model);
}

/** The units to train in, which begin as `units`, and the spreads of the `rows` in them. Without a search, those are 1. */
async function unitsAndSpreads(
  request: FitRequest,
  units: Units,
  rows: Dataset,
  key: Key,
  host: DeviceOptions,
): Promise<[Units, spreads: Units]> {
  const { model, earlier, options: { search = true, standardize = true, resume } } = request;
  const unit = { x: unscaled(units.x.scale.length), y: unscaled(1) };
  if ((!search && !isRoughlyStandard(request)) || resume) return [units, unit];
  const isFree = !request.units && !earlier && standardize && !hasFormula(model);
  const x = await bulkScaling(model.likelihood, rows, isFree ? units.x : scalingOf(rows.x), key, host);
  if (isFree) return [{ ...units, x }, unit];
  const relative = (from: Scaling, to: Scaling): Scaling => ({
    offset: from.offset.map((offset, j) => (offset - to.offset[j]) / to.scale[j]),
    scale: from.scale.map((scale, j) => scale / to.scale[j]),
  });
  const real = supportOf(model.likelihood) === "real" && !model.channels;
  const y = real ? relative(scalingOf(bulkOf(model.likelihood, rows.y)), units.y) : unit.y;
  return [units, { x: relative(x, units.x), y }];
}

/** The job of training by `method`. A resumed one takes its settings from the checkpoint. */
export async function jobOf(method: Method, request: FitRequest<GpModel>, given: Data): Promise<Job> {
  const { earlier, options: asked } = request;
  const [raw, likelihood] = readFor(request.model, given, "fit", earlier?.units.x.scale.length);
  const [rows, columns] = raw.x.shape;
  const model = { ...request.model, likelihood };
  checkMagnitudes(raw);
  method.checkData?.(raw, given.schema);
  const [validation] = asked.validation ? readFor(model, asked.validation, "The validation of fit", columns) : [];

  const resumed = asked.resume ? earlier?.checkpoint as Checkpoint : undefined;
  const settings = resumed ? withSettings(asked, resumed.settings) : asked;
  const [searching, placing, training, subsampling, restarting, shaping, holdout, closing] = split(
    settings.key ?? key(0),
    8,
  );
  const shapedBy = (key: Key): GpModel =>
    earlier ? model : withinDomain(method.forInputs?.(model, columns, key) ?? model, model, columns);
  const shaped = shapedBy(shaping);
  checkRows(method, shaped, raw);

  const { warmStart = {} } = method;
  const initialRows = (all: Dataset): Dataset => warmStart.rows?.(model, all) ?? all;
  const plainUnits = request.units ?? earlier?.units ??
    losslessFor(model, unitsFor(likelihood, initialRows(raw), asked.standardize ?? true));
  const reason = float64Reason(method, shaped, earlier ? undefined : plainUnits);
  const isMoved = reason && (asked.device === "webgpu" || asked.precision === "float32");
  const warnings = isMoved ? [`This model ${reason}, so it was trained in float64 on the CPU.`] : [];
  const options: FitOptions = {
    ...settings,
    ...rows < LEAST_ROWS && !method.minibatches && { epochs: 0 },
    ...reason && { device: "cpu", precision: "float64" },
  };
  const { device, precision } = await selectBackend(options);
  const host = { device: "cpu", blas: options.blas } as const;

  const [units, spreads] = await unitsAndSpreads({ ...request, model }, plainUnits, initialRows(raw), searching, host);
  const data = standardConstants(raw, units, !Object.values(given).some(isTensor));
  const fingerprint = fingerprintOf(data);
  if (resumed && resumed.fingerprint !== fingerprint) {
    throw new RangeError("The data is not what the interrupted fit had: resume with the same rows, in the same order");
  }

  const unfitted = earlier ? resumed?.unfitted : shaped;
  const initialize = async (all: Dataset, restart = 0): Promise<GpModel> => {
    const some = initialRows(all);
    const drawn = restart ? shapedBy(child(restarting, -restart)) : unfitted ?? shaped;
    const standard = unfitted ? standardModel(drawn, units) : drawn;
    const centred = isRoughlyStandard(request) ? withDefaultsIn(standard, spreads) : standard;
    const setting = { warmStart, data: some, spreads, key: searching, options };
    let start = await (unfitted ? startingValues : renewedStart)(centred, setting);
    start = await method.prepare?.(start, some, restart ? child(placing, -restart) : placing, restart) ?? start;
    start = withKnownNoise(start, data);
    start = (await materialize(method.start?.(start, some) ?? start, host)).value;
    return !unfitted || options.regularize === false ? start : await method.regularize?.(start, some) ?? start;
  };
  return {
    ...{ method, model: shaped, earlier, resumed, options, host, units, data, validation, fingerprint, initialize },
    unfitted,
    settings: resumed?.settings ?? settingsOf(options),
    keys: { training, subsampling, restarting, holdout, closing },
    report: { device, precision, jitter: 0, warnings },
  };
}

function fingerprintOf(data: Dataset): number {
  let hash = 0;
  for (const { data: values } of tensorsOf(data)) {
    const words = new Int32Array(values!.buffer, values!.byteOffset, 2 * values!.length);
    for (let i = 0; i < words.length; i++) hash = Math.imul(hash ^ hash >>> 15 ^ words[i], 0x9e3779b1);
  }
  return hash;
}

/** Making a model and its data ready for training: their units, the rows that are held back, and the start. */

import { type Scaling, type Units, unscaled } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import type { Report } from "../../lib/backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../../lib/backend/select.ts";
import { child, type Key, key, split } from "../../lib/random/key.ts";
import type { Predictive } from "../../lib/statistics/predictive.ts";
import { tensorsOf } from "../../lib/tensor/tree.ts";
import { supportOf } from "../likelihoods/catalogue.ts";
import type { Dataset } from "../model/data.ts";
import { type FitOptions, type Settings, settingsOf, withSettings } from "../model/fit_options.ts";
import { hasFarFormula, hasFormula, withFormulaUnits, withinDomain } from "../model/formulas.ts";
import { checkRows } from "../model/limits.ts";
import type { MethodWith } from "./method.ts";
import type { Check, FittedGp, GpModel } from "../model/model.ts";
import { bulkOf, scalingOf, standardConstants, standardModel } from "../model/units.ts";
import { withoutAlternatives } from "../methods/exact/averaging.ts";
import { heldBackCount, holdBack } from "./holdout.ts";
import { LEAST_ROWS, someRowsOf } from "./pilot.ts";
import { deviceFor, type PrecisionSensitive } from "./precision.ts";
import type { Restraining } from "./priors.ts";
import { rehearsed, type Rehearsing } from "./pretraining.ts";
import type { Run } from "./optimizers/run.ts";
import { bulkScaling } from "./spreads.ts";
import { type Prepared, renewedStart, startingValues, withDefaultsIn, withKnownNoise } from "./start.ts";

/** What `resume` goes on from. */
export interface Checkpoint {
  readonly settings: Settings;
  /** Tells the data apart from other data. */
  readonly fingerprint: number;
  readonly start: GpModel;
  /** Where each restart begins, before its hyperparameters are scattered. Without these, each begins at `start`. */
  readonly otherStarts?: readonly GpModel[];
  /** One for each start so far. The last is unfinished, unless there is a closing one. */
  readonly runs: readonly Run[];
  /** How many rows those runs hold back, and the run on all the rows that follows them, if it has begun. */
  readonly heldBack: number;
  readonly closing?: Run;
}

/** An ordinary model and its constant data, in the caller's units. */
export interface Task {
  /** As it was given, unless it is the model of `earlier`. */
  readonly model: GpModel;
  readonly earlier?: FittedGp;
  readonly data: Dataset;
  /** Whether the data's arrays may be overwritten. */
  readonly owned: boolean;
  readonly validation?: Dataset;
  readonly method: MethodWith<Prepared & Restraining & Rehearsing>;
  readonly units: Units;
  /** Whether those units were taken from this data alone, so that its inputs may get better ones. */
  readonly ownUnits: boolean;
  readonly judge: Judge;
  /** Where `data` is only a sample: the trained model, given all the rows. */
  complete?(fitted: FittedGp): Promise<FittedGp>;
}

/** What training needs of prediction, which it is handed. */
export interface Judge {
  /** Minus the log density of some rows in the caller's units. */
  loss(fitted: FittedGp, rows: Dataset): Promise<number>;
  /** The same for standardised rows. */
  standardLoss(fitted: FittedGp, rows: Dataset): Promise<number>;
  /** The distributions of the targets of standardised rows. */
  predict(fitted: FittedGp, rows: Dataset): Promise<Predictive>;
  /** The check of a model that was trained on `data`, and not on `heldBack`. Both are standardised. */
  check(fitted: FittedGp, data: Dataset, heldBack?: Dataset): Promise<{ check: Check; warnings: readonly string[] }>;
}

/** A task that is ready for its runs, in standardised units. */
export interface Job extends Pick<Task, "method" | "earlier" | "units"> {
  readonly options: FitOptions;
  readonly host: DeviceOptions;
  /** All the rows, those that the runs see, and those that are held back from them. */
  readonly data: Dataset;
  readonly seen: Dataset;
  readonly heldBack?: Dataset;
  readonly keys: Readonly<Record<"training" | "scattering" | "averaging", Key>>;
  readonly checkpoint: Checkpoint;
  /** Where it will run, and what is known of that already. */
  readonly report: Report;
}

/** Whether a new model has lossless units, in which its data only roughly have mean 0 and variance 1. */
function isRoughlyStandard({ model, earlier }: Task, { standardize = true }: FitOptions): boolean {
  return standardize && !earlier && hasFormula(model);
}

/** The units to train in, and the spreads of the data in them. Without a search, those are taken to be 1. */
async function unitsAndSpreads(
  task: Task,
  options: FitOptions,
  key: Key,
  host: DeviceOptions,
): Promise<[Units, spreads: Units]> {
  const { method, model, units, ownUnits } = task;
  const unit = { x: unscaled(units.x.scale.length), y: unscaled(1) };
  if ((options.search === false && !isRoughlyStandard(task, options)) || options.resume) return [units, unit];
  const rows = method.startingRows?.(model, task.data) ?? task.data;
  const x = await bulkScaling(model.likelihood, rows, ownUnits ? units.x : scalingOf(rows.x), key, host);
  if (ownUnits) return [{ ...units, x }, unit];
  const relative = (own: Scaling, to: Scaling): Scaling => ({
    offset: own.offset.map((offset, j) => (offset - to.offset[j]) / to.scale[j]),
    scale: own.scale.map((scale, j) => scale / to.scale[j]),
  });
  const real = supportOf(model.likelihood) === "real" && !model.channels;
  const y = real ? relative(scalingOf(bulkOf(model.likelihood, rows.y)), units.y) : unit.y;
  return [units, { x: relative(x, units.x), y }];
}

/** The task's method, which needs float64 if a formula of the `shaped` model does. */
function withFormulaPrecision({ method, earlier, units }: Task, shaped: GpModel): MethodWith<PrecisionSensitive> {
  if (!hasFormula(shaped) || !hasFarFormula(earlier ? shaped : withFormulaUnits(shaped, units))) return method;
  return { ...method, needsFloat64: "gives your formula numbers that are too far from zero for float32" };
}

/** The job for `task`, which takes its settings and its start from a `resumed` checkpoint. */
export async function jobOf(task: Task, given: FitOptions, resumed?: Checkpoint): Promise<Job> {
  const { method, earlier } = task;
  const [rows, columns] = task.data.x.shape;
  const settings = resumed ? withSettings(given, resumed.settings) : given;
  const [searching, placing, training, sampling, scattering, shaping, holding, averaging] = split(
    settings.key ?? key(0),
    8,
  );
  const shapedBy = (own: Key): GpModel => {
    const model = withoutAlternatives(task.model);
    return earlier ? model : withinDomain(method.forInputs?.(model, columns, own) ?? model, model, columns);
  };
  const shaped = shapedBy(shaping);
  checkRows(method, shaped, task.data);
  const { options: moved, warnings } = deviceFor(withFormulaPrecision(task, shaped), given);
  const options = { ...settings, ...rows < LEAST_ROWS && !method.minibatches && { epochs: 0 }, ...moved };
  const { device, precision } = await selectBackend(options);
  const host = { device: "cpu", blas: options.blas } as const;

  const [units, spreads] = await unitsAndSpreads(task, options, searching, host);
  const data = standardConstants(task.data, units, task.owned);
  const fingerprint = fingerprintOf(data);
  if (resumed && resumed.fingerprint !== fingerprint) {
    throw new RangeError("The data is not what the interrupted fit had: resume with the same rows, in the same order");
  }
  const held = resumed ? resumed.heldBack : heldBackCount(method, shaped, rows, options);
  const [kept, heldBack] = holdBack(method, data, held, holding);

  const started = async (model: GpModel, placing: Key, restart: number): Promise<GpModel> => {
    const first = method.startingRows?.(task.model, kept) ?? kept;
    const setting = { method, data: first, spreads, key: searching, options };
    const standard = earlier ? model : standardModel(model, units);
    const centred = isRoughlyStandard(task, options) ? withDefaultsIn(standard, spreads) : standard;
    let start = await (earlier ? renewedStart : startingValues)(centred, setting);
    start = withKnownNoise(await method.prepare?.(start, first, placing, restart) ?? start, data);
    start = (await materialize(method.start?.(start, first) ?? start, host)).value;
    if (!earlier && options.regularize !== false) start = await method.restrain?.(start, first) ?? start;
    return await rehearsed({ method, model: start, data: kept, units, key: training }, options);
  };
  const start = resumed?.start ?? await started(shaped, placing, 0);
  // What a method draws at its start, such as partitions, frequencies and networks, is drawn anew for each restart.
  const otherStarts: GpModel[] = [];
  const draws = !resumed && !earlier && (method.forInputs || method.prepare);
  for (let at = 1; draws && at <= (options.restarts ?? 0) && !options.signal?.aborted; at++) {
    otherStarts.push(await started(shapedBy(child(scattering, -at)), child(placing, -at), at));
  }
  const { trainingRows = rows } = start;
  return {
    ...{ method, earlier, units, options, host, data, heldBack },
    seen: (method.someRows ?? someRowsOf)(kept, trainingRows, sampling),
    keys: { training, scattering, averaging },
    checkpoint: resumed ??
      {
        settings: settingsOf(options),
        fingerprint,
        start,
        ...otherStarts.length > 0 && { otherStarts },
        runs: [],
        heldBack: held,
      },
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

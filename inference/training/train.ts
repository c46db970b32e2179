/** Training one ordinary model: its start, its restarts, and the checkpoint that an interruption leaves. */

import { isHyperparameter, type Scaling, type Units, unscaled } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { mergeReports, type Report } from "../../lib/backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../../lib/backend/select.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, type Key, key, split } from "../../lib/random/key.ts";
import type { Predictive } from "../../lib/statistics/predictive.ts";
import { add } from "../../lib/tensor/elementwise.ts";
import { constrain, freeParameters, unconstrain } from "../../lib/tensor/parameter.ts";
import { tensorsOf } from "../../lib/tensor/tree.ts";
import { supportOf } from "../likelihoods/catalogue.ts";
import type { Dataset } from "../model/data.ts";
import { checkRows } from "../model/limits.ts";
import type { MethodWith } from "../model/method.ts";
import type { Check, Fitted, Model } from "../model/model.ts";
import { bulkOf, scalingOf, standardConstants, standardModel } from "../model/units.ts";
import { withAlternatives, withoutAlternatives } from "./averaging.ts";
import {
  closingOptions,
  heldBackCount,
  holdBack,
  joinedRuns,
  missingVariance,
  MOST_CHECKS,
  openingOptions,
  withMoreNoise,
} from "./held_back.ts";
import { type FitOptions, type Settings, settingsOf, withSettings } from "./options.ts";
import { LEAST_ROWS, someRowsOf } from "./pilot.ts";
import { deviceFor } from "./precision.ts";
import type { Restraining } from "./priors.ts";
import { finishRun, newRun, type Run, type Validation } from "./run.ts";
import { bulkScaling } from "./spreads.ts";
import { type Prepared, renewedStart, startingValues, withKnownNoise } from "./start.ts";

/** What `resume` goes on from. */
export interface Checkpoint {
  readonly settings: Settings;
  /** Tells the data apart from other data. */
  readonly fingerprint: number;
  readonly start: Model;
  /** One for each start so far. The last is unfinished, unless there is a closing one. */
  readonly runs: readonly Run[];
  /** How many rows those runs hold back, and the run on all the rows that follows them, if it has begun. */
  readonly heldBack?: number;
  readonly closing?: Run;
}

/** An ordinary model and its constant data, in the caller's units. */
export interface Task {
  /** As it was given, unless it is the model of `earlier`. */
  readonly model: Model;
  readonly earlier?: Fitted;
  readonly data: Dataset;
  /** Whether the data's arrays may be overwritten. */
  readonly owned: boolean;
  readonly validation?: Dataset;
  readonly method: MethodWith<Prepared & Restraining>;
  readonly units: Units;
  /** Whether those units were taken from this data alone, so that its inputs may get better ones. */
  readonly ownUnits: boolean;
  readonly judge: Judge;
}

/** What training needs of prediction, which it is handed. */
export interface Judge {
  /** Minus the log density of some rows in the caller's units. */
  loss(fitted: Fitted, rows: Dataset): Promise<number>;
  /** The same for standardised rows. */
  standardLoss(fitted: Fitted, rows: Dataset): Promise<number>;
  /** The distributions of the targets of standardised rows. */
  predict(fitted: Fitted, rows: Dataset): Promise<Predictive>;
  /** The check of a model that was trained on `data`, and not on `heldBack`. Both are standardised. */
  check(fitted: Fitted, data: Dataset, heldBack?: Dataset): Promise<{ check: Check; warnings: readonly string[] }>;
}

/** A task that is ready for its runs, in standardised units. */
interface Job extends Pick<Task, "method" | "earlier" | "units"> {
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

/** The units to train in, and the spreads of the data in them. Without a search, those are taken to be 1. */
async function unitsAndSpreads(
  task: Task,
  options: FitOptions,
  key: Key,
  host: DeviceOptions,
): Promise<[Units, spreads: Units]> {
  const { method, model, units, ownUnits } = task;
  const unit = { x: unscaled(units.x.scale.length), y: unscaled(1) };
  if (options.search === false || options.resume) return [units, unit];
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

async function jobOf(task: Task, given: FitOptions, resumed?: Checkpoint): Promise<Job> {
  const { method, earlier } = task;
  const [rows, columns] = task.data.x.shape;
  const settings = resumed ? withSettings(given, resumed.settings) : given;
  const [searching, placing, training, sampling, scattering, shaping, holding, averaging] = split(
    settings.key ?? key(0),
    8,
  );
  const shaped = !earlier && method.forInputs
    ? method.forInputs(task.model, columns, shaping)
    : withoutAlternatives(task.model);
  checkRows(method, shaped, task.data);
  const { options: moved, warnings } = deviceFor(method, given);
  const options = { ...settings, ...rows < LEAST_ROWS && !method.minibatches && { epochs: 0 }, ...moved };
  const { device, precision } = await selectBackend(options, () => 0);
  const host = { device: "cpu", blas: options.blas } as const;

  const [units, spreads] = await unitsAndSpreads(task, options, searching, host);
  const data = standardConstants(task.data, units, task.owned);
  const fingerprint = fingerprintOf(data);
  if (resumed && resumed.fingerprint !== fingerprint) {
    throw new RangeError("The data is not what the interrupted fit had: resume with the same rows, in the same order");
  }
  const held = resumed ? resumed.heldBack ?? 0 : heldBackCount(method, rows, options);
  const [kept, heldBack] = holdBack(data, held, holding);

  let start = resumed?.start;
  if (!start) {
    const first = method.startingRows?.(task.model, kept) ?? kept;
    const setting = { method, data: first, spreads, key: searching, options };
    start = earlier ? await renewedStart(shaped, setting) : await startingValues(standardModel(shaped, units), setting);
    start = withKnownNoise(await method.prepare?.(start, first, placing) ?? start, data);
    start = (await materialize(method.start?.(start, first) ?? start, host)).value;
    if (!earlier && options.regularize !== false) start = await method.restrain?.(start, first) ?? start;
  }
  const { trainingRows = rows } = start;
  return {
    ...{ method, earlier, units, options, host, data, heldBack },
    seen: someRowsOf(kept, trainingRows, sampling),
    keys: { training, scattering, averaging },
    checkpoint: resumed ?? { settings: settingsOf(options), fingerprint, start, runs: [], heldBack: held },
    report: { device, precision, jitter: 0, warnings },
  };
}

/** `model`, finished on `data`, as the result of `run`. */
async function fittedOf(job: Job, model: Model, run: Run, data = job.data): Promise<Fitted> {
  const final = await materialize(job.method.finish?.(model, data) ?? model, job.host);
  const warnings = run.ending === "diverged" ? [divergenceWarning(run.step)] : [];
  const { checkpoint: _, check: __, ...rest } = job.earlier ?? {};
  return {
    ...rest,
    kind: model.kind,
    model: final.value,
    units: job.units,
    rows: data.y.shape[0],
    steps: run.step,
    ending: run.ending!,
    history: run.history,
    ...mergeReports(final.report, run.report, { ...run.report, warnings }),
  };
}

const modelOf = ({ model, point }: Run): Model => constrain(model, point);
const isCut = ({ ending }: Run): boolean => ending === "aborted" || ending === "device lost";

/** The model at `shown`, with a checkpoint of `progress`. */
async function interrupted(job: Job, shown: Run, progress: Pick<Checkpoint, "runs" | "closing">): Promise<Fitted> {
  const { value: checkpoint } = await materialize({ ...job.checkpoint, ...progress }, job.host);
  return { ...await fittedOf(job, modelOf(shown), shown), checkpoint };
}

/** How the runs are judged, if they are to stop early. */
function validationOf(job: Job, { validation, judge }: Task): Validation | undefined {
  const { heldBack, seen, checkpoint, report } = job;
  const blank = newRun(checkpoint.start, report);
  if (validation) {
    return {
      checks: Infinity,
      loss: async (model) => judge.loss(await fittedOf(job, model, blank), validation),
    };
  }
  if (!heldBack) return undefined;
  return {
    checks: MOST_CHECKS,
    loss: async (model) => judge.standardLoss(await fittedOf(job, model, blank, seen), heldBack),
  };
}

/** A run from each start, until one is cut short. */
async function allRuns(job: Job, validation?: Validation): Promise<[Run[], lost?: Error]> {
  const { method, units, seen, keys, checkpoint: { start, runs: earlier, closing } } = job;
  const runs = [...earlier];
  if (closing) return [runs];
  for (let at = Math.max(0, runs.length - 1); at <= (job.options.restarts ?? 0); at++) {
    const model = at === 0 ? start : (await materialize(scattered(start, child(keys.scattering, at)), job.host)).value;
    const problem = { method, model, data: seen, units, key: keys.training };
    const options = job.heldBack ? openingOptions(problem, job.options) : job.options;
    const [run, lost] = await finishRun(problem, runs[at] ?? newRun(model, job.report), options, validation);
    runs[at] = run;
    if (isCut(run)) return [runs, lost];
  }
  return [runs];
}

/** The model of the run without the held-back rows, with the noise that they show it to lack. */
async function calibrated(job: Job, judge: Judge, run: Run): Promise<{ fitted: Fitted; added: number }> {
  const { y, seen } = job.heldBack!;
  const fitted = await fittedOf(job, modelOf(run), run, job.seen);
  const { mean, variance } = await judge.predict(fitted, job.heldBack!);
  const isSeen = (_: number, at: number): boolean => seen?.data![at] !== 0;
  const added = missingVariance(y.data!.map((target, at) => target - mean[at]).filter(isSeen), variance.filter(isSeen));
  return { fitted: { ...fitted, model: withMoreNoise(fitted.model, added) }, added };
}

/** The run on all the rows, after the best one without some. */
async function closingRun(job: Job, opening: Run): Promise<[Run, lost?: Error]> {
  const { method, data, units, keys, options: { onProgress } } = job;
  const { value: model } = await materialize(method.start?.(modelOf(opening), data) ?? modelOf(opening), job.host);
  const problem = { method, model, data, units, key: child(keys.training, 1) };
  const before = opening.history.at(-1)!.step;
  return await finishRun(problem, job.checkpoint.closing ?? newRun(model, opening.report), {
    ...closingOptions(problem, job.options, opening.step),
    onProgress: ({ step, steps, objective }) => onProgress?.({ step: before + step, steps: before + steps, objective }),
  });
}

/** The fitted model, and the device's error if it was lost on the way. */
export async function train(task: Task, given: FitOptions): Promise<[Fitted, lost?: Error]> {
  const { earlier, judge, validation } = task;
  const resumed = given.resume ? earlier?.checkpoint as Checkpoint | undefined : undefined;
  if (given.resume && !resumed) return [earlier!];
  const job = await jobOf(task, given, resumed);
  const { method, units, data, seen, heldBack, host, options: { epochs, check = true } } = job;

  const [runs, lost] = await allRuns(job, validationOf(job, task));
  const best = bestOf(runs);
  if (isCut(runs.at(-1)!)) return [await interrupted(job, { ...best, ending: runs.at(-1)!.ending }, { runs }), lost];
  if (best.ending === "diverged") return [await fittedOf(job, modelOf(best), best)];

  let last = best;
  if (heldBack) {
    const [closing, lost] = await closingRun(job, best);
    last = joinedRuns(best, closing);
    if (isCut(closing)) return [await interrupted(job, last, { runs, closing }), lost];
  }
  const opening = heldBack && await calibrated(job, judge, best);
  let model = withMoreNoise((await materialize(modelOf(last), host)).value, opening?.added ?? 0);
  if (epochs !== 0) model = await withAlternatives({ method, model, data, units, key: job.keys.averaging }, host);
  const fitted = await fittedOf(job, model, last);
  if (!check || fitted.rows < LEAST_ROWS) return [fitted];

  const found = opening
    ? await judge.check(opening.fitted, seen, heldBack)
    : await judge.check(fitted, data, validation && standardConstants(validation, units, false));
  return [{ ...fitted, check: found.check, warnings: [...fitted.warnings, ...found.warnings] }];
}

/** By validation loss if there is one, and else by the objective. */
function bestOf(runs: readonly Run[]): Run {
  const merit = ({ validated, history, step }: Run): number =>
    validated ? -validated.loss : history.find((entry) => entry.step === step)?.objective ?? -Infinity;
  return runs.reduce((best, run) => merit(run) > merit(best) ? run : best);
}

/** `model` with each hyperparameter but matrices, such as the inducing points, moved by a standard normal draw, on its unconstrained scale. */
function scattered(model: Model, key: Key): Model {
  const moves = freeParameters(model).map((parameter) =>
    isHyperparameter(parameter) && parameter.value.shape.length < 2
  );
  return constrain(
    model,
    unconstrain(model).map((raw, i) => moves[i] ? add(raw, normal(child(key, i), raw.shape)) : raw),
  );
}

function fingerprintOf(data: Dataset): number {
  let hash = 0;
  for (const { data: values } of tensorsOf(data)) {
    const words = new Int32Array(values!.buffer, values!.byteOffset, 2 * values!.length);
    for (let i = 0; i < words.length; i++) hash = Math.imul(hash ^ hash >>> 15 ^ words[i], 0x9e3779b1);
  }
  return hash;
}

function divergenceWarning(step: number): string {
  return `Training diverged, so the last good state, from step ${step}, was kept. Try a lower learning rate.`;
}

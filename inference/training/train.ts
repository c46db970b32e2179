/** Training one ordinary model: its start, its restarts, and the checkpoint that an interruption leaves. */

import { isHyperparameter, type Units } from "../../kernels/hyperparameter.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { mergeReports } from "../../lib/backend/runner.ts";
import { selectBackend } from "../../lib/backend/select.ts";
import { normal } from "../../lib/random/draws.ts";
import { child, choose, type Key, key, split } from "../../lib/random/key.ts";
import { add } from "../../lib/tensor/elementwise.ts";
import { constrain, freeParameters, unconstrain } from "../../lib/tensor/parameter.ts";
import { tensorsOf } from "../../lib/tensor/tree.ts";
import { type Dataset, subset } from "../model/data.ts";
import { checkRows } from "../model/limits.ts";
import type { MethodWith } from "../model/method.ts";
import type { Fitted, Model } from "../model/model.ts";
import { standardConstants, standardModel } from "../model/units.ts";
import { type FitOptions, type Settings, settingsOf, withSettings } from "./options.ts";
import { deviceFor } from "./precision.ts";
import { finishRun, newRun, type Run } from "./run.ts";
import { type Prepared, startingValues, withKnownNoise } from "./start.ts";

/** What `resume` goes on from. */
export interface Checkpoint {
  readonly settings: Settings;
  /** Tells the data apart from other data. */
  readonly fingerprint: number;
  readonly start: Model;
  /** One for each start so far. The last is unfinished. */
  readonly runs: readonly Run[];
}

/** An ordinary model and its constant data, in the caller's units. */
export interface Task {
  /** As it was given, unless it is the model of `earlier`. */
  readonly model: Model;
  readonly earlier?: Fitted;
  readonly data: Dataset;
  /** Whether the data's arrays may be overwritten. */
  readonly owned: boolean;
  /** The loss of a model on rows that it is not trained on, if training is to stop when that stops falling. */
  readonly validationLoss?: (fitted: Fitted) => Promise<number>;
  readonly method: MethodWith<Prepared>;
  readonly units: Units;
}

/** The fitted model, and the device's error if it was lost on the way. */
export async function train(task: Task, given: FitOptions): Promise<[Fitted, lost?: Error]> {
  const { method, earlier, units, validationLoss } = task;
  const checkpoint = given.resume ? earlier?.checkpoint as Checkpoint | undefined : undefined;
  if (given.resume && !checkpoint) return [earlier!];

  const rows = task.data.y.shape[0];
  const settings = checkpoint ? withSettings(given, checkpoint.settings) : given;
  const [surveying, placing, training, sampling, scattering, shaping] = split(settings.key ?? key(0), 6);
  const columns = task.data.x.shape[1];
  const shaped = !earlier && method.forInputs ? method.forInputs(task.model, columns, shaping) : task.model;
  checkRows(method, shaped, task.data);
  const { options: moved, warnings } = deviceFor(method, given);
  // One or two rows say nothing about hyperparameters: the evidence would only shrink every variance to zero.
  const options = {
    ...settings,
    ...rows < 3 && !method.minibatches && { epochs: 0 },
    ...moved,
  };
  const { device, precision } = await selectBackend(options, () => 0);
  const host = { device: "cpu", blas: options.blas } as const;

  const data = standardConstants(task.data, units, task.owned);
  const fingerprint = fingerprintOf(data);
  if (checkpoint && checkpoint.fingerprint !== fingerprint) {
    throw new RangeError("The data is not what the interrupted fit had: resume with the same rows, in the same order");
  }
  let start = checkpoint?.start;
  if (!start) {
    const opening = method.startingRows?.(task.model, data) ?? data;
    start = earlier
      ? shaped
      : await startingValues(method, standardModel(shaped, units), opening, units, surveying, host);
    start = withKnownNoise(await method.prepare?.(start, opening, placing) ?? start, data);
    start = (await materialize(method.start?.(start, opening) ?? start, host)).value;
  }
  const { trainingRows = rows } = start;
  const seen = trainingRows < rows ? subset(data, choose(sampling, rows, trainingRows)) : data;

  const wrap = async (model: Model, run: Run): Promise<Fitted> => {
    const final = await materialize(method.finish?.(model, data) ?? model, host);
    const warnings = run.ending === "diverged" ? [divergenceWarning(run.step)] : [];
    const report = mergeReports(final.report, run.report, { ...run.report, warnings });
    const { checkpoint: _, ...rest } = earlier ?? {};
    return {
      ...rest,
      kind: model.kind,
      model: final.value,
      units,
      rows,
      steps: run.step,
      ending: run.ending!,
      history: run.history,
      ...report,
    };
  };
  const blank = newRun(start, { device, precision, jitter: 0, warnings });
  const assess = validationLoss && (async (model: Model): Promise<number> => validationLoss(await wrap(model, blank)));

  const runs = [...checkpoint?.runs ?? []];
  for (let at = Math.max(0, runs.length - 1); at <= (options.restarts ?? 0); at++) {
    const model = at === 0 ? start : (await materialize(scattered(start, child(scattering, at)), host)).value;
    const [run, lost] = await finishRun(
      { method, model, data: seen, units, key: training },
      runs[at] ?? newRun(model, blank.report),
      options,
      assess,
    );
    runs[at] = run;
    if (run.ending !== "aborted" && !lost) continue;
    const { value: kept } = await materialize({ settings: settingsOf(options), fingerprint, start, runs }, host);
    const best = bestOf(runs);
    return [
      { ...await wrap(constrain(best.model, best.point), { ...best, ending: run.ending }), checkpoint: kept },
      lost,
    ];
  }
  const best = bestOf(runs);
  return [await wrap(constrain(best.model, best.point), best)];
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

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
import { methodOf } from "../catalogue.ts";
import { type Dataset, subset } from "../data.ts";
import { forecast } from "../forecast.ts";
import type { Method } from "../method.ts";
import type { Fitted, Model } from "../model.ts";
import { standardConstants, standardModel } from "../units.ts";
import { type FitOptions, type Settings, settingsOf, withSettings } from "./options.ts";
import { finishRun, newRun, type Run } from "./run.ts";
import { startingValues, withKnownNoise } from "./start.ts";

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
  readonly validation?: Dataset;
  /** Takes the place of the model's own. */
  readonly method?: Method;
  readonly units: Units;
}

/** The fitted model, and the device's error if it was lost on the way. */
export async function train(task: Task, given: FitOptions): Promise<[Fitted, lost?: Error]> {
  const { earlier, units, validation } = task;
  const checkpoint = given.resume ? earlier?.checkpoint as Checkpoint | undefined : undefined;
  if (given.resume && !checkpoint) return [earlier!];
  const [method, rows] = [task.method ?? methodOf(task.model), task.data.y.shape[0]];
  const settings = checkpoint ? withSettings(given, checkpoint.settings) : given;
  const [surveying, placing, training, sampling, scattering, shaping] = split(settings.key ?? key(0), 6);
  const columns = task.data.x.shape[1];
  const shaped = !earlier && method.shaped ? method.shaped(task.model, columns, shaping) : task.model;
  const limit = method.maxRows?.(shaped, columns) ?? Infinity;
  if (rows > limit) {
    const [have, most] = [rows, limit].map((count) => count.toLocaleString("en-US"));
    throw new RangeError(
      `This ${task.model.kind} model takes at most ${most} rows, and the data has ${have}: use svgp`,
    );
  }
  // One or two rows say nothing about hyperparameters: the evidence would only shrink every variance to zero.
  const options = {
    ...settings,
    ...rows < 3 && !method.minibatches && { epochs: 0 },
    ...method.float64 && { device: "cpu", precision: "float64" } as const,
  };
  const moved = method.float64 && (given.device === "webgpu" || given.precision === "float32");
  const warnings = moved ? [`This model ${method.float64}, so it was trained in float64 on the CPU.`] : [];
  const { device, precision } = await selectBackend(options, () => 0);
  const host = { device: "cpu", blas: options.blas } as const;

  const data = standardConstants(task.data, units, task.owned);
  const fingerprint = fingerprintOf(data);
  if (checkpoint && checkpoint.fingerprint !== fingerprint) {
    throw new RangeError("The data is not what the interrupted fit had: resume with the same rows, in the same order");
  }
  let start = checkpoint?.start;
  if (!start) {
    const opening = method.opening?.(task.model, data) ?? data;
    start = earlier ? shaped : await startingValues(standardModel(shaped, units), opening, units, surveying, host);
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
  const assess = validation && (async (model: Model): Promise<number> => {
    const { observation } = await forecast(await wrap(model, blank), validation.x, host, validation.noiseVariance);
    return -(await observation.logDensity(validation.y.data!)).reduce(
      (total, value, at) => Number.isNaN(validation.y.data![at]) ? total : total + value,
      0,
    );
  });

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

/** Training any model. */

import { mergeReports } from "../lib/backend/runner.ts";
import { DeviceError } from "../lib/backend/webgpu/device.ts";
import { isTensor } from "../lib/tensor/tensor.ts";
import { methodOf } from "./catalogue.ts";
import { isShards, type Shards } from "./cluster/shards.ts";
import { fitShards } from "./cluster/training.ts";
import { type Data, type Dataset, settle } from "./data.ts";
import { displayable } from "./display.ts";
import { supportOf } from "./likelihoods/catalogue.ts";
import { type Fitted, isFitted, type Model } from "./model.ts";
import { outputUnits, partData, partModel, readOutputs } from "./outputs/parts.ts";
import { readFor } from "./targets.ts";
import { checkFitOptions, type FitOptions } from "./training/options.ts";
import { type Task, train } from "./training/train.ts";
import { unitsOf } from "./units.ts";

/** The device failed in the middle of a fit. */
export class DeviceLostError extends DeviceError {
  /** The model as it was last read back. `fit` can resume from it. */
  readonly fitted: Fitted;

  /** Wraps the device's own error. */
  constructor(cause: Error, fitted: Fitted) {
    super(`${cause.message}. The model at step ${fitted.steps} is kept`, { cause });
    this.fitted = fitted;
  }
}

/**
 * Trains `model` on `data` and gives a new, fitted one. Data is standardised inside, and everything that comes out is
 * in the caller's units. A fitted model goes on from where it is. Data that is larger than memory comes as shards.
 */
export async function fit(model: Model | Fitted, data: Data | Shards, options: FitOptions = {}): Promise<Fitted> {
  const earlier = isFitted(model) ? model : undefined;
  const given = earlier?.model ?? model as Model;
  checkFitOptions(options, methodOf(given));
  if (options.resume && !earlier) throw new TypeError("resume needs the fitted model that the interrupted fit gave");
  options.signal?.throwIfAborted();
  if (options.cluster && !(data as Shards)?.parts) {
    throw new TypeError("Workers read their own rows: give a cluster the result of readShards()");
  }
  const validation = options.validation && await settle(options.validation);
  const [trained, lost] = isShards(data)
    ? await fitShards(
      given,
      data,
      options,
      (sample, method) =>
        train({ ...taskOf(given, earlier, sample, validation, options), method }, { ...options, optimizer: undefined }),
    )
    : given.outputs
    ? await fitOutputs(given, earlier, await settle(data), validation, options)
    : await train(taskOf(given, earlier, await settle(data), validation, options), options);
  const fitted = displayable({ ...trained, ...data.schema && { schema: data.schema } });
  if (lost) throw new DeviceLostError(lost, fitted);
  return fitted;
}

function taskOf(
  model: Model,
  earlier: Fitted | undefined,
  given: Data,
  held: Data | undefined,
  options: FitOptions,
): Task {
  const [data, likelihood] = readFor(model, given, "fit", earlier?.units.x.scale.length);
  methodOf(model).check?.(data, given.schema);
  const [{ standardize = true }, opening] = [options, methodOf(model).opening?.(model, data) ?? data];
  return {
    model: { ...model, likelihood },
    earlier,
    data,
    owned: !Object.values(given).some(isTensor),
    validation: held && readFor({ ...model, likelihood }, held, "The validation of fit", data.x.shape[1])[0],
    units: earlier?.units ?? unitsOf(opening, standardize, standardize && supportOf(likelihood) === "real"),
  };
}

async function fitOutputs(
  model: Model,
  earlier: Fitted | undefined,
  given: Data,
  held: Data | undefined,
  options: FitOptions,
): Promise<[Fitted, lost?: Error]> {
  const data = readOutputs(model, given, "fit", earlier?.units);
  const { whole: units, part } = earlier
    ? { whole: earlier.units, part: undefined }
    : outputUnits(model, data, options.standardize ?? true);
  const validations = held && partData(model, readOutputs(model, held, "The validation of fit", units), units);
  const parts: Fitted[] = [];
  let lost: Error | undefined;
  for (const [p, own] of partData(model, data, units).entries()) {
    const [before, validation]: [Fitted?, Dataset?] = [earlier?.parts?.[p], validations?.[p]];
    const task = taskOf(
      before?.model ?? partModel(model, data),
      before,
      own,
      validation?.y.shape[0] ? validation : undefined,
      options,
    );
    // After an interruption, each remaining part stops at its start, so that the whole can be saved and resumed.
    const [fitted, error] = await train(
      { ...task, units: part ?? task.units },
      lost ? { ...options, signal: AbortSignal.abort() } : options,
    );
    parts.push(fitted);
    lost ??= error;
  }
  const { checkpoint: _, ...worst } = parts.find(({ checkpoint, ending }) => checkpoint || ending === "diverged") ??
    parts[0];
  const whole = { model: { ...parts[0].model, outputs: model.outputs }, units, rows: data.x.shape[0], parts };
  const { device, precision, jitter, warnings } = mergeReports(...parts);
  return [{ ...earlier, ...worst, ...whole, device, precision, jitter, warnings }, lost];
}

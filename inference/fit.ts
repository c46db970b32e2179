/** Training any model. */

import { withLimits } from "../lib/backend/cpu/limits.ts";
import { mergeReports } from "../lib/backend/runner.ts";
import type { DeviceOptions } from "../lib/backend/select.ts";
import { DeviceError } from "../lib/backend/webgpu/device.ts";
import { isTensor } from "../lib/tensor/tensor.ts";
import { layoutFor, methodOf } from "./methods/catalogue.ts";
import { displayable } from "./methods/display.ts";
import type { Fitter } from "./methods/wrapping.ts";
import { type Data, settle, toInputs } from "./model/data.ts";
import { filled, type Filling } from "./model/filling.ts";
import { hasFormula, losslessFor } from "./model/formulas.ts";
import { withGapsDropped, withGapsFilled } from "./model/gaps.ts";
import { type Fitted, isFitted, type Model } from "./model/model.ts";
import { outputUnits, partData, partModel, readOutputs } from "./model/outputs.ts";
import { readFor } from "./model/targets.ts";
import { checkMagnitudes, unitsFor } from "./model/units.ts";
import { totalLoss } from "./prediction/cases.ts";
import { checkFit, inStandardUnits } from "./prediction/check.ts";
import { distributionsAt } from "./prediction/distributions.ts";
import { fitWrapped } from "./prediction/wrapped_fit.ts";
import { ShardError } from "./training/failure.ts";
import type { Judge, Task } from "./training/job.ts";
import { checkFitOptions, type FitOptions, type Settings, withSettings } from "./training/options.ts";
import { checkTrainable } from "./training/run.ts";
import { isShards, type Shards } from "./training/shards/shards.ts";
import { fitShards } from "./training/shards/training.ts";
import { train } from "./training/train.ts";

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
 * in the caller's units. A fitted model goes on from where it is, unless a fresh start is plainly better.
 * Data that is larger than memory comes as shards.
 */
export async function fit(model: Model | Fitted, data: Data | Shards, options: FitOptions = {}): Promise<Fitted> {
  const earlier = isFitted(model) ? model : undefined;
  const given = earlier?.model ?? model as Model;
  const method = methodOf(given);
  checkFitOptions(options);
  checkTrainable(method, options);
  if (options.resume && !earlier) throw new TypeError("resume needs the fitted model that the interrupted fit gave");
  options.signal?.throwIfAborted();
  if (options.cluster && !(data as Shards)?.parts) {
    throw new TypeError("Workers read their own rows: give a cluster the result of readShards()");
  }
  const validation = options.validation && await settle(options.validation);
  const [trained, lost] = await withLimits(
    options,
    () => fitAny({ model: given, earlier, validation, options }, data),
  );
  const schema = trained.filling && data.schema ? { ...data.schema, gaps: "fill" as const } : data.schema;
  const fitted = displayable({ ...trained, ...schema && { schema } });
  if (lost instanceof DeviceError) throw new DeviceLostError(lost, fitted);
  if (lost instanceof ShardError && !options.signal?.aborted) throw Object.assign(lost, { fitted });
  return fitted;
}

/** What `fit` was asked, but for the data. */
interface Request {
  /** As it was given, unless it is the model of `earlier`. */
  readonly model: Model;
  readonly earlier?: Fitted;
  readonly validation?: Data;
  readonly options: FitOptions;
}

async function fitAny(request: Request, data: Data | Shards): Promise<[Fitted, lost?: Error]> {
  const { model, options } = request;
  const { wrapper } = methodOf(model);
  if (isShards(data)) {
    if (options.gaps === "fill") {
      throw new TypeError("Gaps in shards cannot be filled: leave out gaps, or read the table into memory");
    }
    const onSample = (sample: Data, changes: Pick<Task, "method" | "complete">): Promise<[Fitted, lost?: Error]> =>
      train({ ...taskOf(request, sample), ...changes }, { ...options, optimizer: undefined });
    return await fitShards(methodOf(model), model, data, options, onSample);
  }
  if (options.resume && !model.outputs && !request.earlier!.checkpoint) return [request.earlier!];
  const settled = await settle(data);
  const fills = wrapper !== undefined || request.earlier?.filling !== undefined || data?.schema?.gaps === "fill";
  const { gaps = fills ? "fill" : undefined } = options;
  if (gaps === undefined || settled?.x === undefined) return await fitWhole(request, settled);
  if (gaps === "drop") return await fitWhole(request, withGapsDropped(settled));

  const [whole, filling] = withGapsFilled(settled, model, model.outputs ? undefined : wrapper?.leastMarked);
  const { validation: held } = request;
  const validation = held && { ...held, x: filled(filling, toInputs(held.x, "x", filling.spreads.length, true)) };
  const [fitted, lost] = await fitWhole({ ...request, validation }, whole, filling);
  return [{ ...fitted, filling }, lost];
}

/** Rows in memory, with no gaps in their inputs. */
async function fitWhole(request: Request, data: Data, filling?: Filling): Promise<[Fitted, lost?: Error]> {
  return await (request.model.outputs ? fitOutputs(request, data) : fitOne(request, data, filling));
}

async function fitOne(request: Request, data: Data, filling?: Filling): Promise<[Fitted, lost?: Error]> {
  const { model, earlier, options } = request;
  if (!methodOf(model).wrapper) return await train(taskOf(request, data), options);
  const resumed = options.resume ? earlier!.checkpoint as { settings: Settings } | undefined : undefined;
  if (options.resume && !resumed) return [earlier!];
  const own = resumed ? withSettings(options, resumed.settings) : options;
  const { key, epochs, signal, device, precision, blas } = own;
  // After an interruption an inner model is still needed, as it stands at its start.
  const fitInner: Fitter = (inner, rows) =>
    fit(inner, rows, {
      key,
      device,
      precision,
      blas,
      check: false,
      ...signal?.aborted ? { epochs: 0 } : { epochs, signal },
    });
  return [await fitWrapped(model, data, filling, own, fitInner)];
}

function taskOf({ model, earlier, validation, options }: Request, given: Data): Task {
  const method = methodOf(model);
  const [data, likelihood] = readFor(model, given, "fit", earlier?.units.x.scale.length);
  checkMagnitudes(data);
  method.checkData?.(data, given.schema);
  const { standardize = true } = options;
  const opening = method.startingRows?.(model, data) ?? data;
  const [heldOut] = validation
    ? readFor({ ...model, likelihood }, validation, "The validation of fit", data.x.shape[1])
    : [];
  return {
    method,
    model: { ...model, likelihood },
    earlier,
    data,
    owned: !Object.values(given).some(isTensor),
    validation: heldOut,
    units: earlier?.units ?? losslessFor(model, unitsFor(likelihood, opening, standardize)),
    ownUnits: !earlier && standardize && !hasFormula(model),
    judge: judgeOn({ device: "cpu", blas: options.blas }),
  };
}

function judgeOn(host: DeviceOptions): Judge {
  return {
    loss: (fitted, rows) => totalLoss(fitted, rows, host),
    standardLoss: (fitted, rows) => totalLoss(inStandardUnits(fitted), rows, host),
    predict: async (fitted, { x, noiseVariance }) =>
      (await distributionsAt(inStandardUnits(fitted), x, host, noiseVariance)).observation,
    check: (fitted, data, heldBack) => checkFit(fitted, data, heldBack, host),
  };
}

async function fitOutputs(
  { model, earlier, validation, options }: Request,
  given: Data,
): Promise<[Fitted, lost?: Error]> {
  const layout = layoutFor(model);
  const data = readOutputs(layout, model, given, "fit", earlier?.units);
  checkMagnitudes(data);
  const { whole: units, part } = earlier
    ? { whole: earlier.units, part: undefined }
    : outputUnits(layout, model, data, options.standardize ?? true);
  const validations = validation &&
    partData(layout, readOutputs(layout, model, validation, "The validation of fit", units), units);
  const parts: Fitted[] = [];
  let lost: Error | undefined;
  for (const [p, own] of partData(layout, data, units).entries()) {
    const before = earlier?.parts?.[p];
    const request = {
      model: before?.model ?? partModel(layout, model, data),
      earlier: before,
      validation: validations?.[p].y.shape[0] ? validations[p] : undefined,
      // After an interruption, each remaining part stops at its start, so that the whole can be saved and resumed.
      options: lost ? { ...options, signal: AbortSignal.abort() } : options,
    };
    const [fitted, error] = part
      ? await train({ ...taskOf(request, own), units: part, ownUnits: false }, request.options)
      : await fitOne(request, own);
    parts.push(fitted);
    lost ??= error;
  }
  const { checkpoint: _, check, ...worst } =
    parts.find(({ checkpoint, ending }) => checkpoint || ending === "diverged") ??
      parts[0];
  const whole = {
    model: { ...parts[0].model, outputs: model.outputs },
    units,
    rows: data.x.shape[0],
    parts,
    check: parts.length > 1 ? undefined : check,
  };
  const { device, precision, jitter, warnings } = mergeReports(...parts);
  return [{ ...earlier, ...worst, ...whole, device, precision, jitter, warnings }, lost];
}

/** Training any model. */

import { withLimits } from "../lib/backend/cpu/limits.ts";
import { DeviceError } from "../lib/backend/webgpu/device.ts";
import type { FitRequest, Trained } from "./model/contracts.ts";
import { type Data, settle } from "./model/data.ts";
import { checkFitOptions, type FitOptions } from "./model/fit_options.ts";
import { type Fitted, isFitted, type Model } from "./model/model.ts";
import { isShards, refuseShards, type Shards } from "./model/shards.ts";
import { displayable } from "./prediction/display.ts";
import { estimatorOf, fitWithGaps } from "./prediction/estimators.ts";
import { ShardError } from "./training/failure.ts";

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
export async function fit<M extends Model>(
  model: M | Fitted<M>,
  data: Data | Shards,
  options: FitOptions = {},
): Promise<Fitted<M>> {
  const earlier = isFitted(model) ? model : undefined;
  const given = earlier?.model ?? model as Model;
  estimatorOf(given);
  checkFitOptions(options);
  if (options.resume && !earlier) throw new TypeError("resume needs the fitted model that the interrupted fit gave");
  options.signal?.throwIfAborted();
  if (options.cluster && !(data as Shards)?.parts) {
    throw new TypeError("Workers read their own rows: give a cluster the result of readShards()");
  }
  const validation = options.validation && await settle(options.validation);
  const request = { model: given, earlier, options: { ...options, validation } };
  const { fitted: trained, lost } = await withLimits(options, () => fitAny(request, data));
  const schema = trained.filling && data.schema ? { ...data.schema, gaps: "fill" as const } : data.schema;
  const fitted = displayable({ ...trained, ...schema && { schema } }) as Fitted<M>;
  if (lost instanceof DeviceError) throw new DeviceLostError(lost, fitted);
  if (lost instanceof ShardError && !options.signal?.aborted) throw Object.assign(lost, { fitted });
  return fitted;
}

async function fitAny(request: FitRequest, data: Data | Shards): Promise<Trained> {
  const { model, earlier, options } = request;
  if (!isShards(data)) {
    if (options.resume && !model.outputs && !earlier!.checkpoint) return { fitted: earlier! };
    return await fitWithGaps(request, await settle(data));
  }
  if (options.gaps === "fill") {
    throw new TypeError("Gaps in shards cannot be filled: leave out gaps, or read the table into memory");
  }
  return await estimatorOf(model).fitShards?.(request, data) ?? refuseShards(model);
}

/** Training any model. */

import { withLimits } from "../lib/backend/cpu/limits.ts";
import { DeviceError } from "../lib/backend/webgpu/device.ts";
import type { FitRequest, Trained } from "./model/contracts.ts";
import { type Data, settle } from "./model/data.ts";
import { checkFitOptions, type FitOptions } from "./model/fit_options.ts";
import { type Classifier, type Fitted, isFitted, type Model } from "./model/model.ts";
import { isShards, refuseShards, type Shards } from "./model/shards.ts";
import { isStep, stepOf } from "./model/steps.ts";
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

/** Trains a classifier, on targets that are text. */
export function fit<M extends Model>(
  model: M | Fitted<M>,
  data: Data & { readonly y: readonly string[] },
  options?: FitOptions,
): Promise<Classifier<M>>;
/**
 * Trains `model` on `data` and gives a new, fitted one. Data is standardised inside, and everything that comes out is
 * in the caller's units. A fitted model goes on from where it is, unless a fresh start is plainly better.
 * Data that is larger than memory comes as shards.
 *
 * @example
 * ```ts
 * import { fit, key, svgp } from "@covary/gp";
 *
 * const x = Array.from({ length: 200 }, (_, i) => i / 20);
 * const fitted = await fit(svgp({ inducing: 16 }), { x, y: x.map(Math.sin) }, { epochs: 50, key: key(1) });
 * console.log(fitted);
 * ```
 */
export function fit<M extends Model>(
  model: M | Fitted<M>,
  data: Data | Shards,
  options?: FitOptions,
): Promise<Fitted<M>>;
/** The same as a step of `pipe`. */
export function fit(data: Data | Shards, options?: FitOptions): (model: Model | Fitted) => Promise<Fitted>;
export function fit(...args: unknown[]): unknown {
  return isStep(args) ? stepOf(fitModel, args) : fitModel(...args as Parameters<typeof fitModel>);
}

async function fitModel<M extends Model>(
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
  if (options.resume && !model.outputs && !earlier!.checkpoint) return { fitted: earlier! };
  if (!isShards(data)) return await fitWithGaps(request, await settle(data));
  if (options.gaps === "fill") {
    throw new TypeError("Gaps in shards cannot be filled: leave out gaps, or read the table into memory");
  }
  return await estimatorOf(model).fitShards?.(request, data) ?? refuseShards(model);
}

/** Training any model. */

import { withLimits } from "../lib/backend/cpu/limits.ts";
import { DeviceError } from "../lib/backend/webgpu/device.ts";
import type { RecordOptions } from "../lib/table/options.ts";
import type { RecordKey, Records } from "../lib/table/records.ts";
import type { FitRequest, Trained } from "./model/contracts.ts";
import { type Data, type RecordData, settle } from "./model/data.ts";
import { partFitOptions, type RecordFitOptions } from "./model/fit_options.ts";
import { type Classifier, type Fitted, isFitted, type Model } from "./model/model.ts";
import { isShards, refuseShards, type Shards } from "./model/shards.ts";
import { isStep, stepOf } from "./model/steps.ts";
import { displayable } from "./prediction/display.ts";
import { estimatorOf, fitWithGaps } from "./prediction/estimators.ts";
import { readTraining } from "./prediction/training_records.ts";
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
 * Trains `model` on records or columns, which may hold text, dates, booleans and gaps. They are read as a file is, and
 * what was left out or assumed is among the `warnings`.
 *
 * @example
 * ```ts
 * import { exact, fit, predict } from "@covary/gp";
 *
 * const sales = Array.from({ length: 40 }, (_, i) => ({
 *   day: new Date(Date.UTC(2024, 0, 1 + i)),
 *   shop: i % 2 ? "north" : "south",
 *   sold: 20 + 5 * (i % 2) + Math.sin(i / 6),
 * }));
 * const fitted = await fit(exact(), sales, { target: "sold" });
 * const { mean } = await predict(fitted, { day: "2024-02-10", shop: "north" });
 * ```
 */
export function fit<M extends Model, Table extends Records>(
  model: M | Fitted<M>,
  data: Table,
  options: RecordFitOptions<RecordKey<Table>> & Required<Pick<RecordOptions, "target">>,
): Promise<Fitted<M>>;
/** Trains a classifier, on targets that are text. */
export function fit<M extends Model>(
  model: M | Fitted<M>,
  data: (Data | RecordData) & { readonly y: readonly string[] },
  options?: RecordFitOptions,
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
  data: Data | RecordData | Shards,
  options?: RecordFitOptions,
): Promise<Fitted<M>>;
/** Goes on training a model of a table, on records with the same columns. */
export function fit<M extends Model>(model: Fitted<M>, data: Records, options?: RecordFitOptions): Promise<Fitted<M>>;
/** The same as a step of `pipe`. */
export function fit(
  data: Data | RecordData | Shards | Records,
  options?: RecordFitOptions,
): (model: Model | Fitted) => Promise<Fitted>;
export function fit(...args: unknown[]): unknown {
  return isStep(args) ? stepOf(fitModel, args) : fitModel(...args as Parameters<typeof fitModel>);
}

async function fitModel<M extends Model>(
  model: M | Fitted<M>,
  rows: Data | RecordData | Shards | Records,
  allOptions: RecordFitOptions = {},
): Promise<Fitted<M>> {
  const earlier = isFitted(model) ? model : undefined;
  const given = earlier?.model ?? model as Model;
  estimatorOf(given);
  const [reading, options] = partFitOptions(allOptions);
  if (options.resume && !earlier) throw new TypeError("resume needs the fitted model that the interrupted fit gave");
  options.signal?.throwIfAborted();
  if (options.cluster && !(rows as Shards)?.parts) {
    throw new TypeError("Workers read their own rows: give a cluster the result of readShards()");
  }
  const { data, validation, notices } = await readTraining({ model: given, earlier, options }, rows, reading);
  const request = { model: given, earlier, options: { ...options, validation } };
  const { fitted: trained, lost } = await withLimits(options, () => fitAny(request, data));
  const schema = trained.filling && data.schema ? { ...data.schema, gaps: "fill" as const } : data.schema;
  const warnings = [...notices.filter((notice) => !trained.warnings.includes(notice)), ...trained.warnings];
  const fitted = displayable({ ...trained, ...schema && { schema }, warnings }) as Fitted<M>;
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

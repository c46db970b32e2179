/** The data that a method cannot take, which is refused before any work. */

import type { Schema } from "../../lib/table/schema.ts";
import type { Dataset } from "./data.ts";
import type { MethodWith } from "../training/method.ts";
import type { GpModel } from "./model.ts";

/** A method that takes only some data. */
export interface Limited<M extends GpModel = GpModel> {
  /** Whether it takes only Gaussian noise. */
  readonly gaussianOnly: boolean;
  /** Refuses data that it cannot take. `schema` is there if the data came from a table. */
  checkData(data: Dataset, schema?: Schema): void;
  /** The most rows that it takes. */
  maxRows(model: M, columns: number): number;
}

/** Refuses more rows than the method takes. */
export function checkRows(method: MethodWith<Limited>, model: GpModel, { x }: Dataset): void {
  const [rows, columns] = x.shape;
  const limit = method.maxRows?.(model, columns) ?? Infinity;
  if (rows <= limit) return;
  const [have, most] = [rows, limit].map((count) => count.toLocaleString("en-US"));
  throw new RangeError(
    `This ${model.kind} model takes at most ${most} rows, and the data has ${have}: use svgp or vecchia`,
  );
}

/** Refuses noise that is known for each row. */
export function checkUnknownNoise({ noiseVariance }: Dataset): void {
  if (noiseVariance) throw new TypeError("This model learns its noise: leave out noiseVariance, or use exact");
}

/** Checks that several models make of their data, before any work. */

import { inputNames, type Schema } from "../../lib/table/schema.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "./data.ts";

/** Refuses a table whose dates show that it is not in time order. `subject` names the model. */
export function checkTimeOrder(subject: string, { x: { data, shape: [, width] } }: Dataset, schema?: Schema): void {
  const dates = schema?.features.flatMap((column) => inputNames(column).map(() => column)) ?? [];
  const setbacks = dates.flatMap(({ kind, name }, j) =>
    kind === "date" ? [{ name, at: data!.findIndex((value, at) => at % width === j && value < data![at - width]) }] : []
  );
  if (setbacks.length === 0 || setbacks.some(({ at }) => at < 0)) return;
  const name = describe(setbacks[0].name);
  const row = Math.floor(setbacks[0].at / width) + 1;
  throw new RangeError(
    `${subject} needs rows in time order, and ${name} goes back at row ${row}: sort the table, or use svgp`,
  );
}

/** Refuses noise that is known for each row. */
export function checkUnknownNoise({ noiseVariance }: Dataset): void {
  if (noiseVariance) throw new TypeError("This model learns its noise: leave out noiseVariance, or use exact");
}

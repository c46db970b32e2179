/** How tensors and results show themselves. */

import { brief, type Bundle, tableBundle } from "../display.ts";
import { type Shape, showShape } from "./shape.ts";

const CORNER = 8;

/** The corner of an array, with its leading axes run together. */
export function displayArray(
  this: { readonly shape: Shape; readonly data?: Float64Array; readonly device?: string },
): Bundle {
  const { shape, data, device } = this;
  if (!data) return tableBundle(`Tensor ${showShape(shape)}, not computed yet: await evaluate(…)`, []);
  const columns = shape.at(-1) ?? 1;
  const cut = <T>(count: number, item: (i: number) => T, more: T): T[] =>
    Array.from({ length: Math.min(count, CORNER + 1) }, (_, i) => i < CORNER ? item(i) : more);
  const rows = cut(data.length / columns, (i) => cut(columns, (j) => brief(data[i * columns + j]), "…"), ["…"]);
  return tableBundle(device ? `Result ${showShape(shape)}, from the ${device}` : `Tensor ${showShape(shape)}`, rows);
}

/** Training data whose inputs have gaps. */

import { type Data, rowsOfData, toInputs } from "./data.ts";
import { filled, type Filling, fillingOf } from "./filling.ts";
import { needsGivenRows } from "./formulas.ts";
import type { Model } from "./model.ts";

/** `data` without gaps in its inputs, and what fills later ones. Columns with `leastMarked` gaps get a mark. */
export function withGapsFilled(data: Data, model: Model, leastMarked?: number): [Data, Filling] {
  const x = toInputs(data.x, "x", undefined, true);
  const filling = { ...fillingOf(x, data.schema, leastMarked), ...needsGivenRows(model) && { hotDeck: true } };
  return [{ ...data, x: filled(filling, x) }, filling];
}

/** `data` without the rows that have one. */
export function withGapsDropped(data: Data): Data {
  const { data: values, shape: [rows, columns] } = toInputs(data.x, "x", undefined, true);
  const isWhole = (row: number): boolean => !values!.subarray(row * columns, (row + 1) * columns).includes(NaN);
  const kept = [...new Array(rows).keys()].filter(isWhole);
  if (kept.length === 0) throw new RangeError('Every row has a gap in its inputs: pass gaps: "fill"');
  return kept.length === rows ? data : rowsOfData(data, kept);
}

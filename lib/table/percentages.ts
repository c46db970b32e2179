/** Putting numbers with and without a percent sign on one scale. */

import type { PercentScale } from "./schema.ts";
import { type Range, rangeOf } from "./sentinels.ts";
import { quoted } from "./sheet.ts";

/** Fewer values than this can fit a range by chance. */
const ENOUGH_VALUES = 5;

const sizeOf = ([low, high]: Range): number => Math.max(Math.abs(low), Math.abs(high));

/**
 * Whether `values` are already on the scale of `range`, and not a hundred times too large, if that is plain. Values of
 * about 1 against fractions are the doubtful case: 1 could be 1% or 100%.
 */
function isOnScale(values: Float64Array, range: Range): boolean | undefined {
  const ratio = sizeOf(rangeOf(values)) / sizeOf(range);
  if (ratio >= 10 && ratio <= 1000) return false;
  if (sizeOf(range) > 1) return ratio <= 3 || undefined;
  const margin = (range[1] - range[0]) / 2;
  const hundredthsFit = values.every((value) => value / 100 >= range[0] - margin && value / 100 <= range[1] + margin);
  return (ratio <= 1.5 && (values.length >= ENOUGH_VALUES || !hundredthsFit)) || undefined;
}

/** The scale of plain numbers within `range`, as the `fractions` that were written beside them with a % show it. */
export function scaleOfRange(range: Range, fractions: Float64Array): PercentScale | undefined {
  const asPoints = isOnScale(fractions.map((value) => 100 * value), range);
  if (asPoints === undefined) return undefined;
  return asPoints ? "points" : "fraction";
}

/** The scale of the numbers `plain`, in a column whose percentages are within `range` as fractions. */
export function scaleOfValues(plain: Float64Array, range: Range): PercentScale | undefined {
  const asFractions = isOnScale(plain, range);
  if (asFractions === undefined) return undefined;
  return asFractions ? "fraction" : "points";
}

/** The scale of the `plain` numbers in a column that also has percentages. The commoner kind is the measure. */
export function scaleOfMixed(plain: Float64Array, fractions: Float64Array): PercentScale | undefined {
  return plain.length > fractions.length
    ? scaleOfRange(rangeOf(plain), fractions)
    : scaleOfValues(plain, rangeOf(fractions));
}

/** Refuses the column `name`. Its numbers with a percent sign and without stand `where`. */
export function refuseScale(name: string, where: string): never {
  throw new RangeError(
    `The column ${quoted(name)} has numbers with a percent sign and without, ${where}, and none shows whether 12% is ` +
      "12 or 0.12: write them alike, or pass --percent points or --percent fraction",
  );
}

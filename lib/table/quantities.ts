/** How a column of numbers is read: its unit, its percent signs, and the numbers that mark its gaps. */

import type { Cells } from "./cells.ts";
import type { ColumnReading } from "./decoder.ts";
import { timesPowerOfTen } from "./numbers.ts";
import { refuseScale, scaleOfMixed, scaleOfRange, scaleOfValues } from "./percentages.ts";
import type { Column, PercentScale } from "./schema.ts";
import { isSentinel, newSentinelsAmong, type Range, rangeOf, sentinelsAmong } from "./sentinels.ts";
import { type Opening, quoted } from "./sheet.ts";

/** The one currency or scale of temperature of the column `name`, from the first row of each sign. Two are refused. */
export function checkOneUnit(name: string, rows: ReadonlyMap<string, number>, trained?: string): string | undefined {
  const [unit, other] = new Set([trained ?? [], ...rows.keys()].flat().filter((sign) => sign !== "%"));
  if (other === undefined) return unit;
  const where = trained ? "its training table" : `row ${rows.get(unit)}`;
  throw new RangeError(
    `Row ${rows.get(other)} of the column ${
      quoted(name)
    } is in ${other}, and ${where} in ${unit}: convert them to one unit`,
  );
}

/** `range`, widened to two significant digits, so that a model file holds no row's own value in it. */
function roundedOutwards([low, high]: Range): Range {
  const power = Math.floor(Math.log10(Math.max(Math.abs(low), Math.abs(high)) || 1)) - 1;
  const rounded = (value: number, round: (value: number) => number): number => {
    const result = timesPowerOfTen(round(timesPowerOfTen(value, -power)), power);
    return Number.isFinite(result) ? result + 0 : value;
  };
  return [rounded(low, Math.floor), rounded(high, Math.ceil)];
}

/** Whether the column needs more than its extremes looked at. Most do not, and large tables are not read again. */
function isPlain(cells: Cells, place: number): boolean {
  return !cells.contents[place].units.has("%") && !cells.extremes(place).some(isSentinel);
}

/** A zero is the same on either scale. */
const nonZero = (values: Float64Array): Float64Array => values.filter((value) => value !== 0);

/** A training table's `column` of numbers, with what its cells show. */
export function asQuantity(column: Column, cells: Cells, options: Opening): Column {
  const { position } = column;
  const unit = checkOneUnit(column.name, cells.contents[position].units);
  const signed = { ...column, ...unit && { unit } };
  if (isPlain(cells, position)) return { ...signed, range: roundedOutwards(cells.extremes(position)) };

  const { plain: written, fractions } = cells.numbersOf(position);
  const inPoints = fractions.map((value) => 100 * value);
  const sentinels = options.sentinels === "keep"
    ? []
    : sentinelsAmong(Float64Array.from([...written, ...inPoints])).filter((value) => written.includes(value));
  const plain = written.filter((value) => !sentinels.includes(value));
  const percent = fractions.length > 0 ? options.percent ?? scaleWithin(column, plain, fractions) : undefined;
  const range = rangeOf([...rangeOf(plain), ...rangeOf(percent === "points" ? inPoints : fractions)].filter(isFinite));
  return {
    ...signed,
    range: roundedOutwards(range),
    ...sentinels.length > 0 && { sentinels },
    ...percent && { percent },
  };
}

/** The scale of a column that has percentages, and perhaps plain numbers too. */
function scaleWithin(
  { name }: Pick<Column, "name">,
  plain: Float64Array,
  fractions: Float64Array,
): PercentScale {
  if (nonZero(plain).length === 0) return "fraction";
  return scaleOfMixed(nonZero(plain), fractions) ?? refuseScale(name, "in different rows");
}

/** A model's `column` of numbers as it is read at `place` in another table. What earlier rows have settled stays. */
export function withNumberStyle(column: ColumnReading, cells: Cells, place: number, options: Opening): ColumnReading {
  const { name, range, percent } = column;
  checkOneUnit(name, cells.contents[place].units, column.unit);
  if (percent === undefined && isPlain(cells, place)) return column;

  const { plain: written, fractions } = cells.numbersOf(place);
  const keeps = (options.sentinels ?? options.schema?.sentinels) === "keep";
  const sentinels = keeps
    ? []
    : [...new Set([...column.sentinels ?? [], ...range ? newSentinelsAmong(written, range) : []])];
  const plain = nonZero(written).filter((value) => !sentinels.includes(value));
  const where = "here and in its training table";
  if (percent === undefined) {
    if (nonZero(fractions).length === 0) return { ...column, sentinels };
    const shown = (): PercentScale =>
      range ? scaleOfRange(range, nonZero(fractions)) ?? refuseScale(name, where) : "fraction";
    return { ...column, sentinels, percent: options.percent ?? shown() };
  }
  const told = column.plain ?? options.percent;
  if (told || plain.length === 0 || percent === "points" || !range) return { ...column, sentinels, plain: told };
  return { ...column, sentinels, plain: scaleOfValues(plain, range) ?? refuseScale(name, where) };
}

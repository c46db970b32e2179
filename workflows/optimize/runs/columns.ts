/** One column of a table of runs, read as an input or as an outcome. */

import { levelOf } from "../../../lib/table/decoder.ts";
import { type Decimal, isGap, numberIn, timesPowerOfTen, unambiguous, unitIn } from "../../../lib/table/numbers.ts";
import { refuseScale, scaleOfMixed, scaleOfRange } from "../../../lib/table/percentages.ts";
import { checkOneUnit } from "../../../lib/table/quantities.ts";
import { pointsNotice, sentinelNotice } from "../../../lib/table/remarks.ts";
import type { PercentScale } from "../../../lib/table/schema.ts";
import { sentinelsAmong } from "../../../lib/table/sentinels.ts";
import { quoted, type ReadOptions } from "../../../lib/table/sheet.ts";
import type { Metric } from "../metrics.ts";
import type { Axis, Choice } from "../space/space.ts";

/** A column's cells, trimmed, with how they are written. */
export interface RunColumn extends Pick<ReadOptions, "missing" | "percent" | "sentinels"> {
  readonly name: string;
  readonly texts: readonly string[];
  /** Where each is in the file. */
  readonly rowNumbers: readonly number[];
  readonly decimal?: Decimal;
  /** The table's, which grow. */
  readonly notices: string[];
}

/** The values of an input. Text that is none of its values stays text, for the space to refuse. */
export interface InputCells {
  readonly values: readonly (Choice | undefined)[];
  /** What its percentages became, if it has some. */
  readonly percent?: PercentScale;
}

const FAILURE = /^(fail(ed|ure)?|error|nan)$/i;

function isBlank({ missing = [], decimal }: RunColumn, text: string): boolean {
  return isGap(text, true) ||
    missing.some((marker) => marker === text || numberIn(marker, ".") === unambiguous(text, decimal));
}

/** The number in each cell, with 12% as 0.12, and NaN where there is none. */
function numbersIn(column: RunColumn): Float64Array {
  const { name, texts, rowNumbers, decimal } = column;
  const units = new Map<string, number>();
  const numbers = Float64Array.from(texts, (text, row) => {
    if (isBlank(column, text)) return NaN;
    const value = unambiguous(text, decimal);
    const unit = Number.isNaN(value) ? undefined : unitIn(text);
    if (unit && !units.has(unit)) units.set(unit, rowNumbers[row]);
    const isNoNumber = Number.isNaN(numberIn(text, ".")) && Number.isNaN(numberIn(text, ","));
    if (!Number.isNaN(value) || isNoNumber) return value;
    throw new RangeError(
      `Row ${rowNumbers[row]} has ${quoted(text)} for ${quoted(name)}, whose decimal mark is unclear: ` +
        "write all numbers alike, or pass --decimal . or --decimal ,",
    );
  });
  checkOneUnit(name, units);
  return numbers;
}

/** Those of `numbers` that had a percent sign, or those that had none. A zero is the same either way. */
function withSign({ texts }: RunColumn, numbers: Float64Array, wanted: boolean): Float64Array {
  return numbers.filter((value, row) => Number.isFinite(value) && value !== 0 && texts[row].includes("%") === wanted);
}

function onScale(column: RunColumn, numbers: Float64Array, percent?: PercentScale): Float64Array {
  if (percent !== "points") return numbers;
  column.notices.push(pointsNotice(column.name));
  return numbers.map((value, row) =>
    Number.isFinite(value) && column.texts[row].includes("%") ? timesPowerOfTen(value, 2) : value
  );
}

/** The scale on which `fractions` lie within an input's range. */
function scaleOfAxis({ name, low, high }: Axis, fractions: Float64Array): PercentScale {
  const fit = (factor: number): boolean =>
    fractions.every((value) => factor * value >= low - 1e-9 && factor * value <= high + 1e-9);
  if (fit(1) !== fit(100)) return fit(1) ? "fraction" : "points";
  return scaleOfRange([low, high], fractions) ?? refuseScale(name, "here and in the space");
}

/** The choice that `text` spells, as a spreadsheet may have changed it: 1.0 for 1, or another case. */
function choiceIn(text: string, choices: readonly Choice[], decimal: Decimal | undefined): Choice {
  const spelling = (choice: Choice): string => levelOf(`${choice}`.trim());
  const spells = (written: string) => (choice: Choice): boolean =>
    numberIn(`${choice}`, ".") === numberIn(written, decimal ?? ".");
  const ways: ((choice: Choice) => boolean)[] = [
    (choice) => spelling(choice) === spelling(text),
    spells(text),
    spells(text.replace(/\s*%$/, "")),
    (choice) => spelling(choice).toLowerCase() === spelling(text).toLowerCase(),
  ];
  return ways.map((matches) => choices.filter(matches)).find(({ length }) => length === 1)?.[0] ?? text;
}

/** The value of `axis` in each row. */
export function inputCells(column: RunColumn, axis: Axis): InputCells {
  const { texts, decimal } = column;
  const { choices } = axis;
  if (choices) {
    const values = texts.map((text) => choiceIn(text, choices, decimal));
    return {
      values: values.map((value) => choices.includes(value) || !isBlank(column, `${value}`) ? value : undefined),
    };
  }
  const written = numbersIn(column);
  const fractions = withSign(column, written, true);
  const percent = fractions.length > 0 ? column.percent ?? scaleOfAxis(axis, fractions) : undefined;
  const numbers = onScale(column, written, percent);
  const valueIn = (text: string, row: number): Choice | undefined => {
    if (isBlank(column, text)) return undefined;
    return Number.isNaN(numbers[row]) ? text : numbers[row];
  };
  return { values: texts.map(valueIn), percent };
}

/** The scale of an outcome that has percentages: that of its plain numbers, or else that of its limits. */
function scaleOfOutcome(name: string, metric: Metric, plain: Float64Array, fractions: Float64Array): PercentScale {
  if (plain.length > 0) return scaleOfMixed(plain, fractions) ?? refuseScale(name, "in different rows");
  const limits = Float64Array.of(metric.least, metric.most).filter((limit) => Number.isFinite(limit) && limit !== 0)
    .map((limit) => metric.sign * limit);
  if (limits.length === 0) return "fraction";
  return scaleOfMixed(limits, fractions) ?? refuseScale(name, "here and in its constraint");
}

/** The outcome of `metric` in each row, with NaN for a failure and null for a blank. */
export function outcomeCells(column: RunColumn, metric: Metric): (number | null)[] {
  const { name, texts, rowNumbers, missing = [] } = column;
  const written = numbersIn(column);
  const asWritten = written.map((value, row) => texts[row].includes("%") ? 100 * value : value);
  const sentinels = column.sentinels === "keep"
    ? []
    : sentinelsAmong(asWritten).filter((value) => written.includes(value));
  if (sentinels.length > 0) column.notices.push(sentinelNotice(name, sentinels, "a failed run"));
  const plain = withSign(column, written, false).filter((value) => !sentinels.includes(value));
  const fractions = withSign(column, written, true);
  const percent = fractions.length > 0 ? column.percent ?? scaleOfOutcome(name, metric, plain, fractions) : undefined;
  const numbers = onScale(column, written, percent);
  return texts.map((text, row) => {
    if ((FAILURE.test(text) && !missing.includes(text)) || sentinels.includes(written[row])) return NaN;
    if (isBlank(column, text)) return null;
    if (/^[-+]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
    if (!Number.isNaN(numbers[row])) return numbers[row];
    throw new RangeError(
      `Row ${rowNumbers[row]} has ${quoted(text)} for ${quoted(name)}: ` +
        'write a number, or "failed", or leave it blank while the run is pending',
    );
  });
}

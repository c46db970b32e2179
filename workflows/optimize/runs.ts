/** A table of runs, as the trials of a study. */

import { wholeNames } from "../../lib/table/choose.ts";
import { levelOf } from "../../lib/table/decoder.ts";
import { EmptyFileError } from "../../lib/table/header.ts";
import { type Decimal, isGap, numberIn, unambiguous } from "../../lib/table/numbers.ts";
import { openSheet } from "../../lib/table/open.ts";
import { findColumn } from "../../lib/table/places.ts";
import { counted, quoted, type ReadOptions, type Sheet, type Source, unguarded } from "../../lib/table/sheet.ts";
import { writeRows } from "../../lib/table/write.ts";
import { checkedRow, type Domain, domainOf, type Row } from "./domain.ts";
import { checkedValue, goalsOf } from "./goals.ts";
import type { Axis, Choice } from "./space.ts";
import type { AnyStudy } from "./study.ts";
import type { Told } from "./tell.ts";

const FAILURE = /^(fail(ed|ure)?|error|nan)$/i;

/** The table at `source`, in which the columns `expected` help to find the header. An empty file has just those. */
export async function openRuns(source: Source, expected: readonly string[], options: ReadOptions): Promise<Sheet> {
  try {
    return await openSheet(source, { ...options, header: options.header ?? true, target: expected });
  } catch (error) {
    if (!(error instanceof EmptyFileError)) throw error;
    return { names: [...new Set(expected)], header: true, decimals: expected.map(() => "."), batches: [], notices: [] };
  }
}

/** The names that the sheet has for the columns `given` by name or by number. */
export function namesIn(sheet: Sheet, given: readonly string[]): string[] {
  return wholeNames(given, sheet.names).map((name) => sheet.names[findColumn(sheet, name, true)]);
}

/** The choice that `text` spells, as a spreadsheet may have changed it: 1.0 for 1, or another case. */
function choiceIn(text: string, choices: readonly Choice[], decimal: Decimal | undefined): Choice {
  const spelling = (choice: Choice): string => levelOf(`${choice}`.trim());
  const ways: ((choice: Choice) => boolean)[] = [
    (choice) => spelling(choice) === spelling(text),
    (choice) => numberIn(`${choice}`, ".") === numberIn(text, decimal ?? "."),
    (choice) => spelling(choice).toLowerCase() === spelling(text).toLowerCase(),
  ];
  return ways.map((matches) => choices.filter(matches)).find(({ length }) => length === 1)?.[0] ?? text;
}

/** A row of the sheet. */
interface Line {
  readonly where: string;
  text(column: number): string;
  isBlank(column: number): boolean;
  /** NaN if the cell is no number. */
  number(column: number): number;
}

async function* linesOf(sheet: Sheet, missing: readonly string[]): AsyncGenerator<Line> {
  const sentinels = missing.map((text) => numberIn(text, "."));
  let count = 0;
  for await (const batch of sheet.batches) {
    for (let row = 0; row < batch.rows; row++) {
      const where = `Row ${++count}`;
      const text = (column: number): string => unguarded(batch.cell(row, column).replaceAll("\u200b", "").trim());
      const number = (column: number): number => {
        const value = unambiguous(text(column), sheet.decimals[column]);
        const isNoNumber = Number.isNaN(numberIn(text(column), ".")) && Number.isNaN(numberIn(text(column), ","));
        if (!Number.isNaN(value) || isNoNumber) return value;
        throw new RangeError(
          `${where} has ${quoted(text(column))} for ${
            quoted(sheet.names[column])
          }, whose decimal mark is unclear: write all numbers alike, or pass --decimal . or --decimal ,`,
        );
      };
      const isBlank = (column: number): boolean =>
        isGap(text(column), true) || missing.includes(text(column)) || sentinels.some((own) => own === number(column));
      yield { where, text, number, isBlank };
    }
  }
}

function inputIn(line: Line, column: number, { choices }: Axis, decimal: Decimal | undefined): Choice | undefined {
  const text = line.text(column);
  if (choices) return text === "" && !choices.includes("") ? undefined : choiceIn(text, choices, decimal);
  if (line.isBlank(column)) return undefined;
  return Number.isNaN(line.number(column)) ? text : line.number(column);
}

/** An outcome, with NaN for a failure and null for a blank. */
function outcomeIn(line: Line, column: number, name: string, missing: readonly string[]): number | null {
  const text = line.text(column);
  if (FAILURE.test(text) && !missing.includes(text)) return NaN;
  if (line.isBlank(column)) return null;
  if (/^[-+]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  if (!Number.isNaN(line.number(column))) return line.number(column);
  throw new RangeError(
    `${line.where} has ${quoted(text)} for ${
      quoted(name)
    }: write a number, or "failed", or leave it blank while the run is pending`,
  );
}

/** The trials in `sheet`, for a study that names its objectives. What was assumed is added to the sheet's notices. */
export async function trialsIn(sheet: Sheet, current: AnyStudy, { missing = [] }: ReadOptions): Promise<Told[]> {
  const domain = domainOf(current);
  const goals = goalsOf(current);
  const inputs = domain.axes.map(({ name }) => findColumn(sheet, name, false));
  const outcomes = goals.map(({ name }) => findColumn(sheet, name!, false));
  const twice = [...inputs, ...outcomes].find((column, i, all) => all.indexOf(column) < i);
  if (twice !== undefined) {
    throw new RangeError(`The column ${quoted(sheet.names[twice])} is named twice: give it one part`);
  }

  const trials: Told[] = [];
  const doubtful: string[] = [];
  for await (const line of linesOf(sheet, missing)) {
    if ([...inputs, ...outcomes].every((column) => line.text(column) === "")) continue;
    const point = domain.axes.map((axis, j) => [axis.name, inputIn(line, inputs[j], axis, sheet.decimals[inputs[j]])]);
    const row = checkedRow(domain, Object.fromEntries(point), line.where);
    const values = goals.map(({ name }, k) => outcomeIn(line, outcomes[k], name!, missing));
    if (values.includes(NaN)) trials.push({ row });
    else if (values.includes(null)) {
      trials.push({ row, value: null });
      if (outcomes.some((column) => line.text(column) !== "")) doubtful.push(line.where.toLowerCase());
    } else {
      const value = Object.fromEntries(goals.map(({ name }, k) => [name, values[k]]));
      trials.push({ row, value: checkedValue(goals, value, line.where) });
    }
  }
  if (doubtful.length > 0) {
    sheet.notices.push(
      `Warning: took ${counted(doubtful.length, "run")} with a missing outcome as pending, the first in ${
        doubtful[0]
      }. Write "failed" if there will be none.`,
    );
  }
  return trials;
}

/** `value` with the decimal mark of its column. If that is unknown, one that could be thousands gets a further 0. */
function numberText(value: number, decimal: Decimal | undefined): string {
  const text = `${value}`.replace(".", decimal ?? ".");
  return unambiguous(text, decimal) === value || !/\.\d{3}$/.test(text) ? text : `${text}0`;
}

/** A header and `rows`, with the columns, the delimiter and the decimal marks of `sheet`, so that they can be added to it. */
export function runsAsText(sheet: Sheet, { axes }: Domain, rows: readonly Row[]): string {
  const { names, decimals, delimiter } = sheet;
  const columns = axes.map(({ name }) => findColumn(sheet, name, false));
  const cellOf = (row: Row, column: number): string => {
    const j = columns.indexOf(column);
    if (j < 0) return delimiter === " " ? "NA" : "";
    const value = axes[j].choices?.[row[j]] ?? row[j];
    return typeof value === "number" ? numberText(value, decimals[column]) : `${value}`;
  };
  return writeRows([names, ...rows.map((row) => names.map((_, column) => cellOf(row, column)))], delimiter);
}

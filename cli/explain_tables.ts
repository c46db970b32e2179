/** The tables of `covary explain`: the rows that it reads, and the file of their Shapley values. */

import { schemaOf } from "../inference/model/columns.ts";
import { requirementsOf } from "../inference/prediction/estimators.ts";
import { inputBatches } from "../lib/table/inputs.ts";
import { openSheet } from "../lib/table/open.ts";
import type { Batch } from "../lib/table/sheet.ts";
import { stackRows, takeRows } from "../lib/tensor/rows.ts";
import { constant } from "../lib/tensor/tensor.ts";
import type { Explanation, Fitted, Tensor } from "../mod.ts";
import type { ReadOptions } from "../table.ts";
import { about, sourceOf, tellAbout } from "./files.ts";
import { replaceFile } from "./outputs.ts";
import { headerWith, linesInPieces } from "./rows.ts";

/** The rows of a table that a model can predict. */
export interface InputRows {
  readonly path: string;
  readonly x: Tensor;
  /** The number of each in its file. */
  readonly rowNumbers: readonly number[];
  /** How many others there were. */
  readonly dropped: number;
  /** The names of all the table's columns. */
  readonly names: readonly string[];
  /** Their cells in a row of x. */
  cellsAt(row: number): string[];
}

async function inputRows(fitted: Fitted, path: string, options: ReadOptions): Promise<InputRows> {
  const schema = schemaOf(fitted);
  const sheet = await openSheet(sourceOf(path), { ...options, schema });
  const parts: Tensor[] = [];
  const sources: [batch: Batch, row: number][] = [];
  let dropped = 0;
  for await (const { batch, x: { data, shape: [rows, width] } } of inputBatches(sheet, schema, options)) {
    const hasGap = (row: number): boolean => data.subarray(row * width, (row + 1) * width).includes(NaN);
    const kept = [...new Array(rows).keys()].filter((row) => fitted.filling || !hasGap(row));
    parts.push(takeRows(constant(data, [rows, width]), kept));
    for (const row of kept) sources.push([batch, row]);
    dropped += rows - kept.length;
  }
  tellAbout(path, sheet.notices);
  if (sources.length === 0) throw new RangeError("No row has the inputs for a prediction, so there is none to explain");
  if (dropped > 0 && requirementsOf(fitted.model).order === "consecutive") {
    throw new RangeError("A simulation cannot go on through a row with no controls: fill the gaps");
  }
  const { names } = sheet;
  return {
    path,
    x: stackRows(parts),
    rowNumbers: sources.map(([batch, row]) => batch.rowNumbers[row]),
    dropped,
    names,
    cellsAt(at) {
      const [batch, row] = sources[at];
      return names.map((_, column) => batch.cell(row, column));
    },
  };
}

/** The table at `path`, which needs no target. */
export function readInputRows(fitted: Fitted, path: string, options: ReadOptions): Promise<InputRows> {
  return about(path, () => inputRows(fitted, path, options));
}

/** Writes a line for each explained row and output: the row's own cells, and then what adds up to its prediction. */
export function writeAttributions(
  path: string,
  fitted: Fitted,
  { shapley }: Explanation,
  data: InputRows,
): Promise<void> {
  const inputs = schemaOf(fitted).features.map(({ name }) => name);
  const added = ["row", "output", "prediction", "baseline", ...inputs.map((name) => `shapley_${name}`)];
  const cellsAt = (line: number): (string | number)[] => {
    const { row, output, prediction, baseline, values } = shapley.rows[line];
    const ofInputs = inputs.map((name) => values[name]);
    return [...data.cellsAt(row), data.rowNumbers[row], output, prediction, baseline, ...ofInputs];
  };
  return replaceFile(path, async (write) => {
    await write(headerWith(data.names, added));
    for (const lines of linesInPieces(shapley.rows.length, cellsAt)) await write(lines);
  });
}

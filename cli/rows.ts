/** Answering each row of a table with more columns, a batch at a time. */

import { schemaOf } from "../inference/model/columns.ts";
import { requirementsOf } from "../inference/prediction/estimators.ts";
import { type InputBatch, inputBatches } from "../lib/table/inputs.ts";
import { openSheet } from "../lib/table/open.ts";
import { type Opening, type Sheet, sliceOfBatch } from "../lib/table/sheet.ts";
import { writeRows } from "../lib/table/write.ts";
import { stackRows, takeRows } from "../lib/tensor/rows.ts";
import { constant, type Tensor } from "../lib/tensor/tensor.ts";
import type { Fitted } from "../mod.ts";
import type { ReadOptions } from "../table.ts";
import { about, sourceOf, tellAbout } from "./files.ts";
import { checkNotPrintedTo } from "./outputs.ts";
import { print } from "./terminal.ts";

/** Gives a function from a row of x to its new cells. */
export type Answers = (x: Tensor) => Promise<(row: number) => (string | number)[]>;

/** About how many cells are computed at a time, and how many are written. */
const ANSWERED_CELLS = 2 ** 21;
const PRINTED_CELLS = 2 ** 17;

/** What is said of a new observation: its mean, its standard deviation and its central 95% interval. */
export const PREDICTION_COLUMNS = ["mean", "sd", "lower", "upper"];

/** The header line of a table with columns added. Those keep their names, so that scripts can rely on them. */
export function headerWith(own: readonly string[], added: readonly string[]): string {
  const unused = (name: string): string => added.includes(name) || own.includes(name) ? unused(`input_${name}`) : name;
  const renamed = (name: string): string => added.includes(name) ? unused(name) : name;
  return writeRows([[...own.map(renamed), ...added]]);
}

/** The table at `path`, whose rows are to be printed as they are read. */
export function openRows(path: string, options: Opening, live = false): Promise<Sheet> {
  return about(path, () => {
    checkNotPrintedTo(path);
    return openSheet(sourceOf(path), options, live);
  });
}

/** The rows of a batch that can be answered, and their inputs. Unless the model `fills` gaps, they must have none. */
function completeRows(
  { x: { data, shape: [rows, width] } }: InputBatch,
  fills: boolean,
): { complete: number[]; x: Tensor } {
  const complete = [...new Array(rows).keys()].filter((row) =>
    fills || !data.subarray(row * width, (row + 1) * width).includes(NaN)
  );
  return { complete, x: takeRows(constant(data, [rows, width]), complete) };
}

/** A batch of `columns` in slices whose answers, of `added` cells a row, are small enough to hold. */
function* slicesOf({ batch, x }: InputBatch, columns: number, added: number): Generator<InputBatch> {
  const size = Math.ceil(ANSWERED_CELLS / added);
  const [, width] = x.shape;
  for (let first = 0; first < batch.rows; first += size) {
    const rows = Math.min(size, batch.rows - first);
    yield {
      batch: sliceOfBatch(batch, first, first + rows, columns),
      x: { shape: [rows, width], data: x.data.subarray(first * width, (first + rows) * width) },
    };
  }
}

/** So many CSV lines, in pieces that are small enough to hold as text. */
export function* linesInPieces(rows: number, cellsAt: (row: number) => (string | number)[]): Generator<string> {
  const piece: (string | number)[][] = [];
  for (let row = 0; row < rows; row++) {
    piece.push(cellsAt(row));
    if (piece.length * piece[0].length >= PRINTED_CELLS || row === rows - 1) yield writeRows(piece.splice(0));
  }
}

/**
 * Prints the table at `path` with the columns `names` added. A row without inputs gets empty cells. `grouping` says
 * how many rows are answered at once: as few as keep memory low, as many as are read at once, or all.
 */
export async function answerRows(
  fitted: Fitted,
  path: string,
  options: ReadOptions,
  names: readonly string[],
  answers: Answers,
  grouping: "slice" | "batch" | "table" = "slice",
): Promise<void> {
  const sheet = await openRows(path, { ...options, schema: schemaOf(fitted) });
  const batches = inputBatches(sheet, schemaOf(fitted), options);
  const sequential = requirementsOf(fitted.model).order === "consecutive";
  let past: Tensor[] = []; // a simulation needs all the rows so far
  let header = headerWith(sheet.names, names);
  const printGroup = async (group: readonly InputBatch[]): Promise<void> => {
    const parts = group.map((own) => ({ batch: own.batch, ...completeRows(own, fitted.filling !== undefined) }));
    if (sequential && parts.some(({ batch, complete }) => complete.length < batch.rows)) {
      throw new RangeError(`${path}: A simulation cannot go on through a row with no controls: fill the gaps`);
    }
    const fresh = parts.map(({ x }) => x).filter(({ shape }) => shape[0] > 0);
    const answer = fresh.length > 0 ? await answers(stackRows([...past, ...fresh])) : undefined;
    let answered = past.reduce((total, { shape }) => total + shape[0], 0);
    if (sequential) past = [...past, ...fresh];
    for (const { batch, complete } of parts) {
      const isComplete = new Set(complete);
      const cellsAt = (row: number): (string | number)[] => [
        ...sheet.names.map((_, column) => batch.cell(row, column)),
        ...isComplete.has(row) ? answer!(answered++) : names.map(() => ""),
      ];
      for (const lines of linesInPieces(batch.rows, cellsAt)) {
        await print(header + lines);
        header = "";
      }
    }
  };

  const waiting: InputBatch[] = [];
  for (let next; !(next = await about(path, () => batches.next())).done;) {
    if (grouping === "table") waiting.push(next.value);
    else if (grouping === "batch" || sequential) await printGroup([next.value]);
    else for (const slice of slicesOf(next.value, sheet.names.length, names.length)) await printGroup([slice]);
  }
  await printGroup(waiting);
  await print(header);
  tellAbout(path, sheet.notices);
}

/** The data that `fit` is given, with any records in it read as a training table is. */

import { Cells } from "../../lib/table/cells.ts";
import { checkColumnLists, checkReadOptions, type RecordOptions, ROLE_OPTIONS } from "../../lib/table/options.ts";
import { type Columns, columnsIn, sheetOfColumns } from "../../lib/table/records.ts";
import type { Schema } from "../../lib/table/schema.ts";
import { quoted } from "../../lib/table/sheet.ts";
import type { TableData } from "../../lib/table/table_data.ts";
import { markedTrainingData } from "../../lib/table/training.ts";
import { type Data, type RecordData, settle } from "../model/data.ts";
import type { RecordFitOptions } from "../model/fit_options.ts";
import { areRecords } from "../model/inputs.ts";
import type { Fitted, Model } from "../model/model.ts";
import {
  isMatrix,
  isRecordData,
  recordDataBy,
  type RecordTable,
  rowsIn,
  targetColumns,
  withKnownNoise,
} from "../model/records.ts";
import { isShards, type Shards } from "../model/shards.ts";
import { estimatorOf, ESTIMATORS, requirementsOf } from "./estimators.ts";

/** What is to be trained, and how. */
interface Request {
  readonly model: Model;
  readonly earlier?: Fitted;
  readonly options: Pick<RecordFitOptions, "gaps" | "resume" | "validation">;
}

/** Data as estimators take it, and what was left out or assumed in reading records. */
interface Training {
  readonly data: Data | Shards;
  readonly validation?: Data;
  readonly notices: readonly string[];
}

/** The training data and the validation data of `request`. What is numbers already stays as it is. */
export async function readTraining(request: Request, rows: unknown, reading: RecordOptions): Promise<Training> {
  const { model, earlier, options } = request;
  checkColumnLists(reading);
  checkReadOptions(reading);
  const fillsByDefault = earlier?.filling ?? estimatorOf(model).imputation?.(model, ESTIMATORS);
  const gaps = options.gaps ?? (fillsByDefault ? "fill" : undefined);
  const table = earlier?.schema
    ? await laterTable(earlier.schema, rows, reading, { ...options, gaps })
    : await firstTable(rows, reading, gaps);
  if (!table) checkNumbers(rows, reading);
  const data = table?.data ?? rows as Data | Shards;

  const { schema = earlier?.schema } = data ?? {};
  const fills = (gaps ?? schema?.gaps) === "fill";
  const held = schema && await recordDataBy({ schema, fills, keeps: "complete" }, options.validation, reading);
  if (requirementsOf(model).order === "consecutive") [table, held].forEach(checkConsecutive);
  return {
    data,
    validation: held?.data ?? (options.validation && await settle(options.validation as Data)),
    notices: [...table?.data.notices ?? [], ...held?.data.notices.map((notice) => `Validation: ${notice}`) ?? []],
  };
}

/** Refuses records without a target, and options for records where there are none. */
function checkNumbers(rows: unknown, reading: RecordOptions): void {
  // A capital X is left to the check that offers x in its place.
  const has = (name: string): boolean => name in Object(rows) || name.toUpperCase() in Object(rows);
  const isTable = areRecords(rows) && !isShards(rows as Data) && !(has("x") && has("y"));
  if (isTable) throw new TypeError("fit() needs its data as { x, y }, or records with the option target");
  const [name] = Object.keys(reading);
  if (name === undefined) return;
  throw new TypeError(`The option ${name} is for records, and the data is numbers: leave it out, or pass a target too`);
}

function checkConsecutive(table?: RecordTable): void {
  if (!table || table.data.rowNumbers.length === table.given) return;
  const missing = table.data.rowNumbers.findIndex((number, row) => number !== row + 1);
  const row = missing < 0 ? table.data.rowNumbers.length : missing;
  throw new RangeError(`Row ${row + 1} has a gap, and time steps cannot be left out: fill the gaps`);
}

/** Records for a model that goes on from an earlier fit, and so keeps its `schema`. */
function laterTable(
  schema: Schema,
  rows: unknown,
  reading: RecordOptions,
  { gaps, resume }: Request["options"],
): Promise<RecordTable | undefined> {
  const targets = schema.targets.map(({ name }) => name);
  const isSameTarget = [reading.target].flat().join() === targets.join();
  const role = ROLE_OPTIONS.find((name) => reading[name] !== undefined && !(name === "target" && isSameTarget));
  if (role && !resume) {
    throw new TypeError(
      `The fitted model has its columns already, with the target ${targets.map(quoted).join(", ")}: leave out ${role}`,
    );
  }
  return recordDataBy({ schema, fills: gaps === "fill", keeps: "complete" }, rows, reading);
}

/** Records for a new model, with the schema that they give. */
async function firstTable(
  rows: unknown,
  reading: RecordOptions,
  gaps?: "fill" | "drop",
): Promise<RecordTable | undefined> {
  if (reading.target === undefined) {
    return isRecordData(rows) ? besideTargets(await settle(rows), reading, gaps) : undefined;
  }
  const { x, y } = Object(rows);
  if (isRecordData(rows) || (isMatrix(x) && y !== undefined) || isShards(rows as Data)) {
    throw new TypeError("The data has its targets apart already: leave out the option target");
  }
  const columns = columnsIn(rows);
  return { data: tableOf(columns, reading, gaps), given: rowsIn(columns) };
}

function tableOf(columns: Columns, reading: RecordOptions, gaps?: "fill" | "drop"): TableData {
  const sheet = sheetOfColumns(columns, reading);
  const cells = new Cells(sheet, reading.missing ?? []);
  cells.add(sheet.batches[0]);
  return markedTrainingData(cells, { ...reading, gaps });
}

function areEqual(a: ArrayLike<unknown>, b: ArrayLike<unknown>): boolean {
  const isAbsent = (value: unknown): boolean => value === undefined || value === null || Number.isNaN(value);
  return Array.from(a).every((value, row) => value === b[row] || (isAbsent(value) && isAbsent(b[row])));
}

/** The table of x with y beside it. A column of x that equals y is that target, and would give it away as an input. */
function besideTargets(data: RecordData, reading: RecordOptions, gaps?: "fill" | "drop"): RecordTable {
  if (reading.noise !== undefined && data.noiseVariance !== undefined) {
    throw new TypeError("noise and noiseVariance both give the variance of the noise: choose one");
  }
  const columns = new Map(columnsIn(data.x));
  const inputs = [...columns];
  const given = rowsIn(columns);
  const outputs = targetColumns(data, given);
  const unused = (name: string): string => columns.has(name) ? unused(`target_${name}`) : name;
  const copies = outputs.map((values) => inputs.find(([, own]) => areEqual(own, values))?.[0]);
  const target = copies.map((name, p) => name ?? unused(outputs.length > 1 ? `y${p}` : "y"));
  target.forEach((name, p) => columns.set(name, outputs[p]));

  // As with numbers for x, text is classes even if it spells numbers.
  const isText = Array.from(outputs[0]).some((value) => typeof value === "string" && value !== "");
  const categories = [...reading.categories ?? [], ...isText ? target : []];
  const table = tableOf(columns, { ...reading, target, categories }, gaps);
  const moved = copies.flatMap((name) =>
    name === undefined ? [] : `Took the column ${quoted(name)} for the target, as it equals y.`
  );
  return withKnownNoise({ ...table, notices: [...moved, ...table.notices] }, data.noiseVariance, given);
}

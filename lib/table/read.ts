/** From a table to the data of a model. */

import { checkChoice, checkOptions } from "../check.ts";
import { Cells } from "./cells.ts";
import { openTable } from "./open.ts";
import { checkColumnLists, READ_OPTIONS, ROLE_OPTIONS, type TableOptions } from "./options.ts";
import { hasColumns, placesOf } from "./places.ts";
import type { Records } from "./records.ts";
import { type Column, type Schema, usedColumns } from "./schema.ts";
import { quoted, type ReadOptions, type Sheet, type Source } from "./sheet.ts";
import { withStyle } from "./style.ts";
import { type Encoding, type TableData, tableData } from "./table_data.ts";
import { markedTrainingData, trainingData } from "./training.ts";

/**
 * Reads delimited text, JSON, JSON Lines, ARFF, Parquet or .xlsx, compressed or not, or records in memory. What is
 * ambiguous is refused, not guessed. With a `schema`, the table needs no targets, and then all its rows are kept.
 *
 * @example
 * ```ts
 * import { exact, fit, predict } from "@covary/gp";
 * import { readTable } from "@covary/gp/table";
 *
 * const train = await readTable("examples/penguins.csv", { target: "mass", features: ["species"] });
 * const fitted = await fit(exact(), train);
 * const { x } = await readTable(new TextEncoder().encode("species\nGentoo\nAdelie\n"), { schema: fitted.schema });
 * const { mean } = await predict(fitted, x);
 * ```
 */
export async function readTable(source: Source | Records, options: TableOptions): Promise<TableData> {
  checkOptions("readTable", options, [...ROLE_OPTIONS, "schema", "gaps", ...READ_OPTIONS]);
  checkColumnLists(options);
  const { schema } = options;
  if (options.gaps !== undefined) checkChoice("gaps", options.gaps, ["fill", "drop"]);
  if ((options.target === undefined) === (schema === undefined)) {
    throw new TypeError("readTable() needs either a target or a schema");
  }
  if (schema && (options.group ?? options.time) !== undefined) {
    throw new TypeError("group and time are for a training table, and a schema has them already: leave them out");
  }
  const sheet = await openTable(source, options);
  const cells = await cellsOf(sheet, options);
  if (!schema) return markedTrainingData(cells, options);
  if (hasTargets(sheet, cells, schema)) return laterData(sheet, cells, usedColumns(schema), options, "complete");
  const names = schema.targets.map(({ name }) => quoted(name)).join(" or ");
  sheet.notices.push(`No row has a value of ${names}, so all were kept as new rows.`);
  return laterData(sheet, cells, schema.features, options, "all");
}

/** The names of a table's columns, from which to choose a target. Of delimited text, only the beginning is read. */
export async function columnNames(source: Source | Records, options: ReadOptions = {}): Promise<string[]> {
  checkOptions("columnNames", options, READ_OPTIONS);
  const { names, batches } = await openTable(source, options);
  for await (const _ of batches) break; // which closes the file
  return [...names];
}

/** The complete rows of `sheet`. If it is only `part` of a table whose schema is known, it may have none. */
export async function tableOf(sheet: Sheet, options: TableOptions, part = false): Promise<TableData> {
  const cells = await cellsOf(sheet, options);
  if (!options.schema) return trainingData(cells, options);
  return laterData(sheet, cells, usedColumns(options.schema), options, part ? "complete, if any" : "complete");
}

async function cellsOf(sheet: Sheet, { schema, missing = [] }: TableOptions): Promise<Cells> {
  const cells = new Cells(sheet, [...new Set([...schema?.missing ?? [], ...missing])]);
  for await (const batch of sheet.batches) cells.add(batch);
  if (cells.rows === 0) throw new RangeError("The table has no rows: it needs some below its header");
  return cells;
}

/** Whether any of the schema's targets is in the table, and has a value there. */
function hasTargets(sheet: Sheet, cells: Cells, schema: Schema): boolean {
  const byName = sheet.header && schema.header;
  const candidates = byName ? schema.targets.map((target) => [target]) : [usedColumns(schema)];
  return candidates.filter((columns) => hasColumns(sheet, schema, columns)).some((columns) => {
    const places = placesOf(sheet, schema, columns).filter((_, j) => schema.targets.includes(columns[j]));
    return places.some((place) => cells.contents[place].numbers > 0 || cells.contents[place].texts.size > 0);
  });
}

/** The `trained` columns of a table that is read by the schema in `options`. */
function laterData(
  sheet: Sheet,
  cells: Cells,
  trained: readonly Column[],
  options: TableOptions,
  keeps: Encoding["keeps"],
): TableData {
  const schema = options.schema!;
  const places = placesOf(sheet, schema, trained);
  const columns = trained.map((column, j) => withStyle(column, cells, places[j], options));
  return tableData(cells, { schema, columns, places, fills: (options.gaps ?? schema.gaps) === "fill", keeps });
}

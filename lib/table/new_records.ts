/** Records that are read by the schema of an earlier table. */

import { Cells } from "./cells.ts";
import { type ColumnReading, decoderOf } from "./decoder.ts";
import { isGap } from "./numbers.ts";
import type { ValueOptions } from "./options.ts";
import { type Columns, sheetOfColumns } from "./records.ts";
import { Remarks } from "./remarks.ts";
import { inputCount, usedColumns } from "./schema.ts";
import { type Batch, quoted } from "./sheet.ts";
import { withStyle } from "./style.ts";
import { type Encoding, type Matrix, type TableData, tableData } from "./table_data.ts";

/** So many levels are offered for one that is unseen. */
const MOST_OFFERED = 10;

/**
 * The data in `columns`, which are the schema's inputs in their order, and then perhaps its targets and noise variances.
 * Where all rows are kept and gaps are not filled, a gap or an unseen category among the inputs is refused.
 */
export function newRecordData(
  columns: Columns,
  { schema, fills, keeps }: Pick<Encoding, "schema" | "fills" | "keeps">,
  told: ValueOptions = {},
): TableData {
  const options = { ...told, schema };
  const sheet = sheetOfColumns(columns, options);
  const [batch] = sheet.batches;
  const cells = new Cells(sheet, [...schema.missing, ...told.missing ?? []]);
  cells.add(batch);
  const trained = usedColumns(schema).slice(0, columns.size);
  const places = trained.map((_, j) => j);
  const styled = trained.map((column, j) => withStyle(column, cells, j, options));
  const table = tableData(cells, { schema, columns: styled, places, fills, keeps, remarks: new Remarks(trained) });
  if (keeps === "all" && !fills) checkComplete(table.x, styled, batch);
  return table;
}

/** Refuses the first gap or unseen category in x. */
function checkComplete({ data, shape: [, width] }: Matrix, columns: readonly ColumnReading[], batch: Batch): void {
  if (!data.includes(NaN)) return;
  const first = data.findIndex(Number.isNaN);
  const row = Math.floor(first / width);
  let end = 0;
  const place = columns.findIndex((column) => (end += inputCount(column)) > first % width);
  const { name, levels } = columns[place];
  const text = batch.cell(row, place).trim();
  const remedy = 'or fit with gaps: "fill"';
  if (!levels || isGap(text, false) || decoderOf(columns[place]).ofText(text) >= 0) {
    const written = isGap(text, false) ? "" : `, written ${quoted(text)}`;
    throw new RangeError(`Row ${row + 1} has a gap in ${quoted(name)}${written}: give it a value, ${remedy}`);
  }
  const offered = levels.slice(0, MOST_OFFERED).map(quoted).join(", ") + (levels.length > MOST_OFFERED ? ", …" : "");
  throw new RangeError(
    `Row ${row + 1} has ${quoted(text)} for ${
      quoted(name)
    }, which was not seen in training: use one of ${offered}, ${remedy}`,
  );
}

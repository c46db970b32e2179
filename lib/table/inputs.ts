/** The inputs of a table to predict, a batch at a time. */

import { Cells } from "./cells.ts";
import type { ColumnReading } from "./decoder.ts";
import { placesOf } from "./places.ts";
import { explain, filledNotice, Remarks, unansweredNotice } from "./remarks.ts";
import type { Column, Schema } from "./schema.ts";
import type { Batch, ReadOptions, Sheet } from "./sheet.ts";
import { withStyle } from "./style.ts";
import type { Matrix } from "./table_data.ts";

/** Some rows of a table, and their inputs. A row with a gap or an unseen category has a NaN. */
export interface InputBatch {
  readonly batch: Batch;
  readonly x: Matrix;
}

/**
 * The inputs of `sheet` a batch at a time, so that a table of any length fits. Its notices say which rows have none.
 * The columns `extra` come after the inputs, and may have gaps.
 */
export async function* inputBatches(
  sheet: Sheet,
  schema: Schema,
  options: ReadOptions,
  extra: readonly Column[] = [],
): AsyncGenerator<InputBatch> {
  let columns: ColumnReading[] = [...schema.features, ...extra];
  const places = placesOf(sheet, schema, columns);
  const missing = [...schema.missing, ...options.missing ?? []];
  const remarks = new Remarks();
  let gaps = columns.map(() => 0);
  let unseen = columns.map(() => 0);
  let before = 0;
  for await (const batch of sheet.batches) {
    if (batch.rows === 0) continue;
    const cells = new Cells(sheet, missing);
    cells.add(batch);
    // The first rows settle the order of dates, and later ones must keep to it.
    columns = columns.map((column, j) => {
      const dateOrder = before > 0 ? column.dateOrder : options.dateOrder;
      return withStyle(column, cells, places[j], { ...options, dateOrder, schema });
    });
    remarks.addNumbers(columns, cells, places);
    const { data, widths, ...found } = cells.encode(columns, places, true);
    remarks.addDates(columns, data, widths);
    gaps = gaps.map((count, j) => count + found.gaps[j]);
    unseen = unseen.map((count, j) => count + found.unseen[j]);
    before += batch.rows;
    yield { batch, x: { shape: [batch.rows, data.length / batch.rows], data } };
  }
  sheet.notices.push(...remarks.notices());
  const reasons = explain(schema.features, gaps, unseen);
  if (reasons) sheet.notices.push(schema.gaps === "fill" ? filledNotice(reasons) : unansweredNotice(reasons));
}

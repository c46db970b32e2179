/** The data of a training table, whose schema has still to be worked out. */

import type { Cells } from "./cells.ts";
import { type Choice, schemaFor } from "./choose.ts";
import { withGroup, withTime } from "./groups.ts";
import type { TableOptions } from "./options.ts";
import { findColumn } from "./places.ts";
import { usedColumns } from "./schema.ts";
import { type TableData, tableData } from "./table_data.ts";

/** The complete rows among `cells`, with the schema that they give. */
export function trainingData(cells: Cells, choice: Choice): TableData {
  const schema = schemaFor(cells, choice);
  const columns = usedColumns(schema);
  const places = columns.map(({ position }) => position);
  return tableData(cells, { schema, columns, places, fills: choice.gaps === "fill", keeps: "complete" });
}

/** The same, with its group and its time marked, by which a fit is checked. */
export function markedTrainingData(cells: Cells, options: TableOptions): TableData {
  const { sheet } = cells;
  const table = trainingData(cells, { ...options, group: options.group ?? true });
  const [group, time] = [options.group, options.time].map((name) =>
    name === undefined ? name : findColumn(sheet, `${name}`, true)
  );
  const schema = withGroup(table.schema, table.x, group, sheet.notices);
  return { ...table, schema: time === undefined ? schema : withTime(schema, table.x, time) };
}

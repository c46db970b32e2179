/** Working out each column's decimal mark from a table's first rows. */

import { type Decimal, decimalOf, numberIn } from "./numbers.ts";
import { cellsOf, type Row, SAMPLE_CELLS } from "./rows.ts";
import { type Schema, usedColumns } from "./schema.ts";
import { type Opening, quoted, type Sheet } from "./sheet.ts";

type Marks = (Decimal | undefined)[];

/** The mark of `marks`, if those that are known agree. */
function agreed(marks: Marks): Decimal | undefined {
  const known = [...new Set(marks)].filter((mark) => mark !== undefined);
  return known.length === 1 ? known[0] : undefined;
}

/** The mark that each column had in the training table. */
function trainedMarks({ names, header }: Pick<Sheet, "names" | "header">, schema?: Schema): Marks {
  const columns = schema ? usedColumns(schema) : [];
  const shared = agreed(columns.map(({ decimal }) => decimal));
  const byName = new Map(columns.map(({ name, decimal }) => [name.toLowerCase(), decimal]));
  return names.map((name) => header && schema?.header ? byName.get(name.toLowerCase()) : shared);
}

/**
 * A column takes the mark that it shows. Failing that, it takes the one that it had in training, unless the model's other
 * columns have changed theirs; then that of the table's other columns; and then `fallback`, if it matters at all.
 */
export function decimalsOf(
  rows: readonly Row[],
  sheet: Pick<Sheet, "names" | "header" | "notices">,
  { decimal: told, schema }: Opening,
  fallback?: Decimal,
): Required<Pick<Sheet, "decimals" | "knownDecimals">> {
  const sample = rows.slice(0, Math.ceil(SAMPLE_CELLS / sheet.names.length));
  const columns = sheet.names.map((_, j) => cellsOf(sample, j));
  const shown = columns.map(decimalOf);
  const trained = trainedMarks(sheet, schema);
  const changed = agreed(shown.filter((mark, j) => trained[j] && mark !== trained[j]));
  const shared = agreed(shown);
  const doubtful = (j: number, mark: string): string | undefined =>
    columns[j].find((cell) => cell.includes(mark) && Math.abs(numberIn(cell, ".") - numberIn(cell, ",")) > 0);

  const knownDecimals = shown.map((own, j) => {
    const settled = told ?? own ?? changed;
    if (settled) return settled;
    const cell = trained[j] && doubtful(j, trained[j] === "," ? "." : ",");
    if (cell) {
      sheet.notices.push(
        `Read ${quoted(cell)} in ${quoted(sheet.names[j])} as ${
          numberIn(cell, trained[j]!)
        }, as in training. --decimal says otherwise.`,
      );
    }
    return trained[j] ?? shared ?? (doubtful(j, ".") && !doubtful(j, ",") ? "." : undefined);
  });
  return { knownDecimals, decimals: knownDecimals.map((mark, j) => mark ?? (doubtful(j, ",") ? fallback : ".")) };
}

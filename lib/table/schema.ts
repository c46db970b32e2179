/** How a table's columns become a model's numbers. A fitted model carries this, and its file does too. */

/** One column of the table that a model was trained on. */
export interface Column {
  /** Its name, or its number from 1 if the table had no header. */
  readonly name: string;
  /** Its place in that table, from 0. */
  readonly position: number;
  /** Dates become days since 1970. Categories become a column of 0 and 1 for each level, or one column for two. */
  readonly kind: "number" | "date" | "category";
  /** The categories, sorted. */
  readonly levels?: readonly string[];
  /** How that table wrote its dates, where it showed. */
  readonly dateOrder?: "dmy" | "mdy" | "ymd";
}

/** The columns that a model uses. */
export interface Schema {
  /** The inputs, in the model's order. */
  readonly features: readonly Column[];
  /** What it predicts. */
  readonly targets: readonly Column[];
  /** The variance of each row's noise. */
  readonly noise?: Column;
  /** How many columns the table had. */
  readonly width: number;
  /** Whether the table had a header. */
  readonly header: boolean;
  /** More ways that it wrote a gap. */
  readonly missing: readonly string[];
}

/** The name of each number that `column` becomes. */
export function inputNames({ name, levels }: Column): string[] {
  return levels ? levels.slice(levels.length === 2 ? 1 : 0).map((level) => `${name} = ${level}`) : [name];
}

/** How a table's columns become a model's numbers. A fitted model carries this, and its file does too. */

/** How a number spells a date. The last two have their parts in the column's order. */
export type DateDigits =
  | "yyyymmdd"
  | "yyyymm"
  | "yyyyww"
  | "yyyymmddhhmmss"
  | "milliseconds"
  | "serial days"
  | "six digits"
  | "eight digits";

/** The plain number that stands for 12%: 0.12 as a fraction, and 12 in percentage points. */
export type PercentScale = "fraction" | "points";

/** One column of the table that a model was trained on. */
export interface Column {
  /** Its name, or its number from 1 if it had none. An index with no name is called "index". */
  readonly name: string;
  /** Its place in that table, from 0. */
  readonly position: number;
  /** Dates become days since 1970. Categories become a column of 0 and 1 for each level, or one column for two. */
  readonly kind: "number" | "date" | "category";
  /** The categories, sorted. Where gaps are filled and the column had some, they are the first, `""`. */
  readonly levels?: readonly string[];
  /** How that table wrote its dates, where it showed. */
  readonly dateOrder?: "dmy" | "mdy" | "ymd";
  /** Its two-digit years fall in the hundred from this one. Default: 1969. */
  readonly firstYear?: number;
  /** How its dates were written, if as plain numbers. */
  readonly digits?: DateDigits;
  /** Whether its dates are durations or times of day. */
  readonly elapsed?: boolean;
  /** The day that its dates count from, if they are too close together to count from 1970. */
  readonly origin?: number;
  /** Round numbers about its lowest and highest. They settle what the numbers of later tables mean. */
  readonly range?: readonly [low: number, high: number];
  /** The numbers that marked its gaps, such as −9999. */
  readonly sentinels?: readonly number[];
  /** What 12% became, if it had percent signs. */
  readonly percent?: PercentScale;
  /** The sign of its currency or its scale of temperature, if it had one. */
  readonly unit?: string;
  /** Its decimal mark, where that showed or was told. */
  readonly decimal?: "." | ",";
  /** Whether its numbers had a compass letter, as in 12.5W. */
  readonly compass?: boolean;
  /** Whether it says which rows belong together, such as the visits of one patient. */
  readonly group?: boolean;
  /** Whether its numbers are hashes of text: an identifier of groups that has too many values for categories. */
  readonly hashed?: boolean;
  /** Whether it is the time by which the model is validated. */
  readonly time?: boolean;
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
  /** Whether numbers such as −9999 are data. */
  readonly sentinels?: "keep";
  /** Whether rows with gaps in their inputs are kept. */
  readonly gaps?: "fill";
  /** What was told of its file. Each serves again unless a later file shows otherwise. */
  readonly delimiter?: string;
  /** As for the delimiter. */
  readonly encoding?: string;
  /** As for the delimiter. */
  readonly sheet?: string;
}

/** How the level that stands for a category's gaps is shown. */
export const GAP_LEVEL_NAME = "(gap)";

/** The name of each number that `column` becomes. */
export function inputNames({ name, levels }: Column): string[] {
  return levels
    ? levels.slice(levels.length === 2 ? 1 : 0).map((level) => `${name} = ${level || GAP_LEVEL_NAME}`)
    : [name];
}

/** How many numbers `column` becomes. */
export function inputCount({ levels }: Column): number {
  return levels && levels.length !== 2 ? levels.length : 1;
}

/** The inputs, then the targets, and then any noise variances. */
export function usedColumns({ features, targets, noise }: Schema): Column[] {
  return [...features, ...targets, ...noise ? [noise] : []];
}

/** The column of x that the input `name` fills, if it is one of plain numbers. */
export function numberColumn({ features }: Schema, name: string): number | undefined {
  const at = features.findIndex((own) => own.name === name && own.kind === "number");
  return at < 0 ? undefined : features.slice(0, at).flatMap(inputNames).length;
}

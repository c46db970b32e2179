/** The inputs that say which rows belong together, such as the visits of one patient, and which come later. */

import { isNamedIdentifier } from "./meanings.ts";
import { type Column, inputNames, type Schema } from "./schema.ts";
import { quoted } from "./sheet.ts";

/** Row-major inputs. */
type Rows = { readonly shape: readonly number[]; readonly data?: Float64Array };

/** The columns of x that hold a group: one of numbers, or one for each of its levels. */
export type GroupColumns = Readonly<Record<"column" | "width", number>>;

/** The code of a row whose level is none of the known ones. */
const NO_LEVEL = -1;

/** An identifier is found if it has so many values, and at most this many for each row. One that is named needs fewer. */
const LEAST_GROUPS = { found: 10, named: 3 };
const MOST_GROUPS_A_ROW = 0.9;

/** Whether an identifier with `count` values in so many `rows` is taken for groups unasked. */
export function repeatsIn(rows: number, count: number): boolean {
  return count >= LEAST_GROUPS.found && count <= MOST_GROUPS_A_ROW * rows;
}

/** The columns of x that the input numbered `at` fills. */
export function columnsAt(features: readonly Column[], at: number): GroupColumns {
  return { column: features.slice(0, at).flatMap(inputNames).length, width: inputNames(features[at]).length };
}

/** Where the schema's group is, if it has one. */
export function groupColumns(schema?: Pick<Schema, "features">): GroupColumns | undefined {
  const at = schema?.features.findIndex(({ group }) => group) ?? -1;
  return at < 0 ? undefined : columnsAt(schema!.features, at);
}

/** A number for each row's group: the identifier itself, or the number of its level. */
export function groupCodes({ column, width }: GroupColumns, { shape: [rows, columns], data }: Rows): Float64Array {
  return new Float64Array(rows).map((_, row) => {
    const cells = data!.subarray(row * columns + column, row * columns + column + width);
    const code = width > 1 ? cells.indexOf(1) : cells[0];
    return Number.isNaN(code) ? NO_LEVEL : code;
  });
}

/** `schema` with its group marked: the input at `position` in the table, or else one that repeats an identifier. */
export function withGroup(schema: Schema, x: Rows, position: number | undefined, notices: string[]): Schema {
  const { features } = schema;
  const isMeant = ({ name, kind, position: own }: Column): boolean =>
    position === undefined ? kind !== "date" && isNamedIdentifier(name) : own === position;
  const candidates = features.filter(isMeant).map((feature) => ({
    feature,
    codes: [...new Set(groupCodes(columnsAt(features, features.indexOf(feature)), x))],
  }));
  if (position !== undefined && !(candidates[0]?.codes.length >= LEAST_GROUPS.named)) {
    throw new RangeError(
      `The group must be an input with at least ${LEAST_GROUPS.named} values: name another, or add it to --features`,
    );
  }
  const repeats = (codes: number[]): boolean => repeatsIn(x.shape[0], codes.length) && codes.every(Number.isInteger);
  const found = candidates.find(({ feature }) => feature.hashed) ??
    candidates.filter(({ codes }) => position !== undefined || repeats(codes))
      .sort((a, b) => b.codes.length - a.codes.length).at(0);
  if (!found) return schema;
  if (position === undefined) {
    notices.push(
      `Took the column ${quoted(found.feature.name)} as ${found.codes.length.toLocaleString("en-US")} groups of rows.`,
    );
  }
  return { ...schema, features: features.map((own) => own === found.feature ? { ...own, group: true } : own) };
}

/** `schema` with the input at `position` marked as the time. */
export function withTime(schema: Schema, x: Rows, position: number): Schema {
  const { features } = schema;
  const at = features.findIndex((own) => own.position === position && own.kind !== "category");
  if (at < 0 || new Set(groupCodes(columnsAt(features, at), x)).size < LEAST_GROUPS.named) {
    throw new RangeError(
      `The time must be an input of at least ${LEAST_GROUPS.named} dates or numbers: name another, or add it to --features`,
    );
  }
  return { ...schema, features: features.with(at, { ...features[at], time: true }) };
}

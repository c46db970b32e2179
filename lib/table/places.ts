/** Finding columns by name. */

import { nearestName } from "../spelling.ts";
import { INDEX_NAME, isIndex } from "./row_index.ts";
import type { Column, Schema } from "./schema.ts";
import { cleanName, counted, quoted, type Sheet } from "./sheet.ts";

/** A longer name is not offered for a misspelt one. */
const LONGEST_SPELT = 200;

const loose = (text: string): string => text.toLowerCase().replace(/[\s_]+/g, " ");

/** A column that a table lacks. */
export class MissingColumnError extends RangeError {}

/** The position of the column called `given`, in any case if that is clear. With `numbered`, also of column number `given`, from 1. */
export function findColumn(
  sheet: Pick<Sheet, "names" | "header" | "index">,
  given: string,
  numbered: boolean,
): number {
  const { names, header } = sheet;
  const name = cleanName(given);
  const exact = names.indexOf(name);
  if (exact >= 0 && !names.includes(name, exact + 1)) return exact;
  for (const key of [String, loose]) {
    const found = [...names.keys()].filter((j) => key(names[j]) === key(name));
    if (found.length === 1) return found[0];
    if (found.length > 1) {
      throw new RangeError(
        `Columns ${found.map((j) => j + 1).join(" and ")} are both called ${quoted(name)}: rename one`,
      );
    }
  }
  const index = names.findIndex((_, j) => isIndex(sheet, j));
  if (name === INDEX_NAME && index >= 0) return index;
  if (numbered && /^[1-9]\d*$/.test(name) && Number(name) <= names.length) return Number(name) - 1;
  if (!header) {
    throw new MissingColumnError(
      `There is no column ${
        quoted(name)
      }, as no header was found: use a number from 1 to ${names.length}, or pass --header yes`,
    );
  }
  const near = nearestName(name, names.filter(({ length }) => length <= LONGEST_SPELT));
  const hint = near === undefined ? "" : `Did you mean ${quoted(near)}? `;
  throw new MissingColumnError(
    `There is no column ${quoted(name)}. ${hint}The columns are ${names.slice(0, 40).map(quoted).join(", ")}${
      names.length > 40 ? ", …" : ""
    }`,
  );
}

/** The names of the columns that Covary's commands add to a table. An input of such a name gets a prefix there. */
const ADDED = /(^|_)(mean|sd|lower|upper|q0\.\d+)$|^(label|probability|p_.*)$|(^|_)(sample|draw)_\d+$/;

/** The position of a model's column in a table with a header. It goes by name, even if that is blank. */
function placeByName(sheet: Sheet, { name, position }: Column): number {
  const { names } = sheet;
  const renamed = names.indexOf(`input_${name}`);
  if (renamed >= 0 && ADDED.test(name) && names[position] !== name) return renamed;
  if (name !== `${position + 1}` || names.includes(name)) return findColumn(sheet, name, false);
  if (names[position] === "") return position;
  if (names.includes("") && names.indexOf("") === names.lastIndexOf("")) return names.indexOf("");
  throw new MissingColumnError(
    `The model uses column ${name} of its training table, which had no name: leave its name blank here too, or call it "${name}"`,
  );
}

/** Where a model's `columns` are in another table: by name, or by place if either table has no names. */
export function placesOf(sheet: Sheet, schema: Schema, columns: readonly Column[]): number[] {
  if (sheet.header && schema.header) return columns.map((column) => placeByName(sheet, column));
  const { names, notices } = sheet;
  // Covary's own output numbers the columns of a table that had no header, and then adds its own.
  const numbered = names.findIndex((name, j) => name !== `${j + 1}`);
  const own = [...names.keys()].filter((j) => numbered > 0 ? j < numbered : !isIndex(sheet, j));
  const inOrder = columns.map(({ position }) => position).sort((a, b) => a - b);
  const fitting = [own, [...names.keys()]].find(({ length }) => length === schema.width || length === inOrder.length);
  if (!fitting) {
    throw new MissingColumnError(
      `Without a header, columns go by their place, and this table has ${names.length}: give it the ${schema.width} ` +
        `columns of the training table, or just the ${counted(schema.features.length, "input")} in their order`,
    );
  }
  const places = columns.map(({ position }) =>
    fitting[fitting.length === schema.width ? position : inOrder.indexOf(position)]
  );
  const taken = places.slice(0, Math.min(8, schema.features.length)).map((place) => quoted(names[place])).join(", ");
  const warning = `Warning: the model knows no names, so its inputs were taken in this order: ${taken}.`;
  if (sheet.header && numbered === 0 && !notices.includes(warning)) notices.push(warning);
  return places;
}

/** Whether `sheet` has a model's `columns`. */
export function hasColumns(sheet: Sheet, schema: Schema, columns: readonly Column[]): boolean {
  try {
    placesOf({ ...sheet, notices: [] }, schema, columns);
    return true;
  } catch (error) {
    if (error instanceof MissingColumnError) return false;
    throw error;
  }
}

/** Finding columns by name, and telling what each holds. */

import { closest, distance } from "fastest-levenshtein";
import { type Cells, levelOf } from "./cells.ts";
import { isDate } from "./dates.ts";
import { numberIn } from "./numbers.ts";
import type { Column, Schema } from "./schema.ts";
import { cleanName, counted, quoted, type ReadOptions, type Sheet } from "./sheet.ts";

/** The most categories in a column that is taken unasked, and in one that is named. */
const MAX_LEVELS = { unasked: 64, named: 1000 };

/** The position of the column called `given`, in any case if that is clear. With `numbered`, also of column number `given`, from 1. */
export function findColumn(
  { names, header }: Pick<Sheet, "names" | "header">,
  given: string,
  numbered: boolean,
): number {
  const name = cleanName(given);
  const loose = (text: string): string => text.toLowerCase().replace(/[\s_]+/g, " ");
  for (const key of [String, loose]) {
    const found = [...names.keys()].filter((j) => key(names[j]) === key(name));
    if (found.length === 1) return found[0];
    if (found.length > 1) {
      throw new RangeError(
        `Columns ${found.map((j) => j + 1).join(" and ")} are both called ${quoted(name)}: rename one`,
      );
    }
  }
  if (numbered && /^[1-9]\d*$/.test(name) && Number(name) <= names.length) return Number(name) - 1;
  if (!header) {
    throw new RangeError(
      `There is no column ${
        quoted(name)
      }, as no header was found: use a number from 1 to ${names.length}, or pass --header yes`,
    );
  }
  const near = closest(name, names);
  const hint = distance(loose(name), loose(near)) <= Math.max(1, name.length / 3)
    ? `Did you mean ${quoted(near)}? `
    : "";
  throw new RangeError(
    `There is no column ${quoted(name)}. ${hint}The columns are ${names.slice(0, 40).map(quoted).join(", ")}${
      names.length > 40 ? ", …" : ""
    }`,
  );
}

/** Where the columns that a model was trained on are in another table: by name, or by place if either has no header. */
export function placesOf(sheet: Sheet, schema: Schema, columns: readonly Column[]): number[] {
  if (sheet.header && schema.header) return columns.map(({ name }) => findColumn(sheet, name, /^\d+$/.test(name)));
  const { length } = sheet.names;
  const [inOrder, features] = [columns, schema.features].map((own) =>
    own.map(({ position }) => position).sort((a, b) => a - b)
  );
  if (length === schema.width) return columns.map(({ position }) => position);
  if (length === inOrder.length) return columns.map(({ position }) => inOrder.indexOf(position));
  throw new RangeError(
    `Without a header, columns go by their place, and this table has ${length}: ` +
      `give it the ${schema.width} columns of the training table, or just the ${
        counted(features.length, "input")
      } in their order`,
  );
}

/** What the column at `position` holds, or why it is of no use. One that was `named` is taken if it can be at all. */
export function examine(
  sheet: Sheet,
  cells: Cells,
  position: number,
  named: boolean,
  options: ReadOptions,
): Column | string {
  const [{ numbers, texts }, words] = [cells.contents[position], cells.words(position)];
  const [given, count] = [
    sheet.names[position],
    (some: string[]): number => some.reduce((total, text) => total + texts.get(text)!.count, 0),
  ];
  const column = { name: given || `${position + 1}`, position };
  const present = numbers + count(words);
  if (present === 0) return "it is empty";
  const distinct = (limit: number): number => cells.distinctNumbers(position, limit).size;
  if (!named) {
    const unique = (): boolean => words.length + distinct(present) === present;
    if (position === 0 && /^(unnamed: 0|row.?names?)?$/i.test(given) && unique()) return "it holds row names";
    if (
      present > 2 &&
      /^(#|id|index|row)$|[_. ]id$|[a-z](Id|ID)$/.test(
        given.replace(/^(ID|Id|Index|Row)$|[_. ]I[Dd]$/, (own) => own.toLowerCase()),
      ) &&
      ![...cells.distinctNumbers(position, 100)].some((value) => value % 1 !== 0) && unique()
    ) {
      return "it is an identifier";
    }
  }

  const dates = words.filter(isDate);
  const doubtful = words.filter((text) => !Number.isNaN(numberIn(text, ".")) || !Number.isNaN(numberIn(text, ",")));
  const numeric = numbers + count(doubtful);
  if (2 * count(dates) > present) {
    if (dates.length < words.length) throw cells.misfit(position, words.find((text) => !isDate(text))!, "date");
    return { ...column, kind: "date", dateOrder: cells.dateOrder(position, options.dateOrder) };
  }
  if (words.length === 0) return { ...column, kind: "number" };
  // A few words among numbers are mistakes, unless the numbers are themselves a few codes, as in 1, 2, 3 and "more".
  const codes = cells.distinctNumbers(position, 12);
  const areCodes = doubtful.length === 0 && codes.size <= 12 && codes.size < numbers / 2 &&
    [...codes].every(Number.isInteger) && count(words) > 0.05 * present;
  if (2 * numeric >= present && !areCodes) throw cells.misfit(position, doubtful[0] ?? words[0], "number");

  const limit = MAX_LEVELS[named ? "named" : "unasked"];
  const levels = [
    ...new Set([
      ...[...texts.keys()].slice(0, limit + 1).map(levelOf),
      ...[...cells.distinctNumbers(position, limit)].map(String),
    ]),
  ].sort();
  if (levels.length > limit || (!named && levels.length > 2 && 2 * levels.length > present)) {
    return `it looks like an identifier or free text, with ${
      levels.length > limit ? `over ${limit}` : levels.length
    } different values`;
  }
  return { ...column, kind: "category", levels };
}

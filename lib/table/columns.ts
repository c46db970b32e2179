/** Telling what a column holds. */

import type { Cells } from "./cells.ts";
import { digitDates, wordDates } from "./dates/column.ts";
import { areYearless } from "./dates/evidence.ts";
import { levelOf } from "./decoder.ts";
import { areBearings, isCoordinate } from "./degrees.ts";
import { numberIn } from "./numbers.ts";
import { findColumn } from "./places.ts";
import { asQuantity } from "./quantities.ts";
import { areRowNumbers, INDEX_NAME, isIndex } from "./row_index.ts";
import type { Column } from "./schema.ts";
import { type Opening, quoted } from "./sheet.ts";

/** The most categories in a column that is taken unasked, and in one that is named. */
export const MAX_LEVELS = { unasked: 64, named: 1000 };
/** Where gaps are filled, an unseen level costs no row. The second then holds for both, up to so many zeros and ones. */
const MOST_INDICATORS = 2e7;

/** A target may have this many classes, however few rows each has. */
const FEW_CLASSES = 10;

/** How a column comes to be looked at. One that is named is taken if it can be at all. Only inputs can be dates in digits. */
export type Use = "target" | "named input" | "unasked input";

function presentIn(cells: Cells, position: number): number {
  return cells.contents[position].numbers + cells.countOf(position, cells.words(position));
}

/** How many different values a column has. */
export function distinctIn(cells: Cells, position: number): number {
  return cells.words(position).length + cells.distinctNumbers(position, Infinity).size;
}

function isUnique(cells: Cells, position: number): boolean {
  return distinctIn(cells, position) === presentIn(cells, position);
}

/** Why the column only labels its rows, if it does. */
function asLabels(cells: Cells, position: number): string | undefined {
  const name = cells.sheet.names[position];
  const hasWords = cells.words(position).length > 0;
  const numbers = (limit: number): number[] => [...cells.distinctNumbers(position, limit)];
  if (isIndex(cells.sheet, position)) {
    return (hasWords ? isUnique(cells, position) : areRowNumbers(numbers(Infinity))) ? "it holds row names" : undefined;
  }
  if (presentIn(cells, position) <= 2) return undefined;
  // R calls a nameless first column X when it reads it back.
  const mayCount = name === "X" && position <= 1 && isIndex(cells.sheet, 0) && !hasWords;
  const isNamedSo = /^(#|id|index|row)$|[_. ]id$/i.test(name) || /[a-z](Id|ID)$/.test(name);
  const isIdentifier = (isNamedSo || mayCount) && numbers(100).every(Number.isInteger) && isUnique(cells, position);
  return isIdentifier ? "it is an identifier" : undefined;
}

/** Whether the column is degrees with compass letters. Watts and siemens look alike, so W or S alone needs more to go on. */
function isCompass(cells: Cells, position: number): boolean {
  const { names } = cells.sheet;
  const words = cells.words(position);
  const named = isCoordinate(names[position]);
  if (!areBearings(words, named)) return false;
  const hasPartner = (): boolean => names.some((_, j) => j !== position && areBearings(cells.words(j), false));
  return named || words.some((word) => /[NE]/.test(word)) || hasPartner();
}

/** Refuses a few words among numbers, unless the numbers are themselves a few codes, as in 1, 2, 3 and "more". */
function checkNoStrayWords(cells: Cells, position: number): void {
  const { numbers } = cells.contents[position];
  const words = cells.words(position);
  const present = presentIn(cells, position);
  const doubtful = words.filter((text) => !Number.isNaN(numberIn(text, ".")) || !Number.isNaN(numberIn(text, ",")));
  const codes = cells.distinctNumbers(position, 12);
  const areCodes = doubtful.length === 0 && codes.size <= 12 && codes.size < numbers / 2 &&
    [...codes].every(Number.isInteger) && cells.countOf(position, words) > 0.05 * present;
  const numeric = numbers + cells.countOf(position, doubtful);
  if (2 * numeric >= present && !areCodes) throw cells.misfit(position, doubtful[0] ?? words[0], "number");
}

/** The most categories in a column that is taken unasked. */
export function unaskedLevels({ rows }: Cells, fills: boolean): number {
  return Math.min(MAX_LEVELS.named, Math.max(MAX_LEVELS.unasked, fills ? Math.floor(MOST_INDICATORS / rows) : 0));
}

function asCategories(column: Column, cells: Cells, use: Use, fills: boolean): Column | string {
  const { position } = column;
  const limit = use === "unasked input" ? unaskedLevels(cells, fills) : MAX_LEVELS.named;
  const texts = [...cells.contents[position].texts.keys()].slice(0, limit + 1).map(levelOf);
  const levels = [...new Set([...texts, ...Array.from(cells.distinctNumbers(position, limit), String)])].sort();
  const few = { target: FEW_CLASSES, "named input": Infinity, "unasked input": 2 }[use];
  const mostlyDifferent = levels.length > few && 2 * levels.length > presentIn(cells, position);
  if (levels.length <= limit && !mostlyDifferent) return { ...column, kind: "category", levels };
  if (areYearless(cells.words(position))) return "its dates have no year";
  const count = levels.length > limit ? `over ${limit}` : levels.length;
  return `it looks like an identifier or free text, with ${count} different values`;
}

function nameAt(sheet: Cells["sheet"], position: number): string {
  const isTheIndex = isIndex(sheet, position) && findColumn(sheet, INDEX_NAME, false) === position;
  return sheet.names[position] || (isTheIndex ? INDEX_NAME : `${position + 1}`);
}

/** What the column at `position` holds, or why it is of no use. */
export function examine(cells: Cells, position: number, use: Use, options: Opening, fills = false): Column | string {
  if (presentIn(cells, position) === 0) return "it is empty";
  const column: Column = { name: nameAt(cells.sheet, position), position, kind: "number" };
  const hasWords = cells.words(position).length > 0;
  if (hasWords || use !== "target") {
    const dates = (hasWords ? wordDates : digitDates)(column, cells, options.dateOrder);
    if (dates) return dates;
  }
  const labels = use === "unasked input" && asLabels(cells, position);
  if (labels) return labels;
  const decimal = cells.sheet.knownDecimals?.[position];
  if (!hasWords) return asQuantity({ ...column, ...decimal && { decimal } }, cells, options);
  if (isCompass(cells, position)) return { ...column, compass: true };
  checkNoStrayWords(cells, position);
  return asCategories(column, cells, use, fills);
}

/** The column at `position` as hashes, if it has text, and too many values to be taken as categories unasked. */
export function hashedAt(cells: Cells, position: number, fills: boolean): Column | undefined {
  if (cells.words(position).length === 0) return undefined;
  const column: Column = { name: nameAt(cells.sheet, position), position, kind: "number" };
  return typeof asCategories(column, cells, "unasked input", fills) === "string"
    ? { ...column, hashed: true }
    : undefined;
}

/** The column at `position` as categories, whatever it holds. */
export function categoriesAt(cells: Cells, position: number, use: Exclude<Use, "unasked input">): Column {
  const column: Column = { name: nameAt(cells.sheet, position), position, kind: "category" };
  const found = presentIn(cells, position) === 0 ? "it is empty" : asCategories(column, cells, use, false);
  if (typeof found !== "string") return found;
  throw new RangeError(
    `The column ${quoted(column.name)} cannot be categories, as ${found}: leave it out of --categories`,
  );
}

/** Choosing a table's targets and inputs. */

import { groupBy } from "../group.ts";
import type { Cells } from "./cells.ts";
import { areCodes } from "./codes.ts";
import { categoriesAt, distinctIn, examine, hashedAt, unaskedLevels, type Use } from "./columns.ts";
import { repeatsIn } from "./groups.ts";
import { isNamedIdentifier } from "./meanings.ts";
import { findColumn } from "./places.ts";
import { runningNumbers } from "./running_numbers.ts";
import type { Column, Schema } from "./schema.ts";
import { type Opening, quoted } from "./sheet.ts";

/** Which columns are asked for, each by its name or by its number from 1. */
export interface Choice extends Opening {
  readonly features?: readonly (string | number)[];
  readonly categories?: readonly (string | number)[];
  readonly ignore?: readonly (string | number)[];
  readonly noise?: string | number;
  readonly time?: string | number;
  /** With `true`, the groups are to be found. */
  readonly group?: string | number | true;
  readonly gaps?: "fill" | "drop";
}

export function namedColumn(cells: Cells, given: string, use: Use, options: Opening): Column {
  const found = examine(cells, findColumn(cells.sheet, given, true), use, options);
  if (typeof found !== "string") return found;
  throw new RangeError(`The column ${quoted(given)} cannot be used, as ${found}: choose another`);
}

/** A name with a comma in it arrives in pieces, when it comes from a command line. This joins them again. */
export function wholeNames(given: readonly (string | number)[], names: readonly string[]): string[] {
  if (given.length === 0) return [];
  const length = given.findLastIndex((_, i) => names.includes(given.slice(0, i + 1).join().trim())) + 1 || 1;
  return [given.slice(0, length).join(), ...wholeNames(given.slice(length), names)];
}

/** A column that is mostly gaps is left out, unless gaps are filled and it has at least so many values. */
const LEAST_PRESENT = 10;

/** How many cells of a column hold anything, with texts such as a dash that are gaps only among numbers. */
function writtenIn(cells: Cells, position: number): number {
  const { numbers, texts } = cells.contents[position];
  return numbers + cells.countOf(position, texts.keys());
}

function sentinelCount(cells: Cells, { position, sentinels }: Column): number {
  return sentinels ? cells.numbersOf(position).plain.filter((value) => sentinels.includes(value)).length : 0;
}

/** The positions of the columns that are `given`. */
function positionsOf({ sheet }: Cells, given: readonly (string | number)[] = []): number[] {
  return wholeNames(given, sheet.names).map((name) => findColumn(sheet, name, true));
}

/** The identifier of groups, if that is text with too many values for categories: the one that is named, or else the finest. */
function hashedGroup(cells: Cells, excluded: readonly number[], { group, gaps, features }: Choice): Column | undefined {
  const fills = gaps === "fill";
  if (group !== true) return group === undefined ? undefined : hashedAt(cells, positionsOf(cells, [group])[0], fills);
  if (!fills) return undefined;
  const identifiers = (features ? positionsOf(cells, features) : [...cells.sheet.names.keys()])
    .filter((j) => !excluded.includes(j) && isNamedIdentifier(cells.sheet.names[j]))
    .map((position) => ({ position, count: distinctIn(cells, position) }))
    .filter(({ count }) => repeatsIn(cells.rows - cells.emptyRows(), count));
  const [finest] = identifiers.sort((a, b) => b.count - a.count);
  return finest && hashedAt(cells, finest.position, fills);
}

/** Every usable column that is not `excluded`. An index comes first, wherever its format keeps it. */
function usableInputs(cells: Cells, excluded: readonly number[], choice: Choice): Column[] {
  const categories = positionsOf(cells, choice.categories);
  const { sheet } = cells;
  const fills = choice.gaps === "fill";
  const rows = cells.rows - cells.emptyRows();
  const needed = fills ? Math.min(LEAST_PRESENT, rows / 2) : rows / 2;
  const tooFew = (count: number): string | undefined =>
    count > 0 && count < needed ? `${rows - count} of its ${rows} values are missing` : undefined;
  return [...new Set([...sheet.index ?? [], ...sheet.names.keys()])].flatMap((j) => {
    if (excluded.includes(j)) return [];
    if (categories.includes(j)) return [categoriesAt(cells, j, "named input")];
    const name = sheet.names[j];
    const present = writtenIn(cells, j);
    const column = tooFew(present) ?? examine(cells, j, "unasked input", choice, fills);
    const found = typeof column === "string" ? column : tooFew(present - sentinelCount(cells, column)) ?? column;
    if (typeof found !== "string") return [name ? { ...found, position: findColumn(sheet, name, false) } : found];
    if (name || present > 0) sheet.notices.push(`Left out the column ${quoted(name || `${j + 1}`)}: ${found}.`);
    return [];
  });
}

/** Inputs that nobody named, as people mean them: running numbers are left out, and codes are categories. */
function asMeant(
  cells: Cells,
  inputs: readonly Column[],
  targets: readonly Column[],
  { gaps, time }: Choice,
): Column[] {
  const { notices } = cells.sheet;
  const isOpen = ({ position }: Column): boolean => time === undefined || position !== positionsOf(cells, [time])[0];
  const running = runningNumbers(cells, inputs, targets).filter(isOpen);
  for (const { name } of running) {
    notices.push(
      `Left out the column ${quoted(name)}: it is a running number. To keep it, list the inputs with --features.`,
    );
  }
  const kept = inputs.filter((input) => !running.includes(input));
  const codes = kept.filter(isOpen).filter((input) =>
    areCodes(cells, input, targets[0], unaskedLevels(cells, gaps === "fill"))
  );
  if (codes.length > 0) {
    const names = codes.map(({ name }) => quoted(name)).join(", ");
    notices.push(`Took the numbers in ${names} for codes. If they are quantities, list the inputs with --features.`);
  }
  return kept.map((input) => codes.includes(input) ? categoriesAt(cells, input.position, "named input") : input);
}

/** Refuses a column that is both ignored and asked for, or is among the categories and not `used`. */
function checkConsistent(cells: Cells, used: readonly Column[], choice: Choice): void {
  const nameAt = (position: number): string => quoted(cells.sheet.names[position] || `${position + 1}`);
  const isUsed = (at: number): boolean => used.some(({ position }) => position === at);
  const ignored = positionsOf(cells, choice.ignore).find(isUsed);
  if (ignored !== undefined) {
    throw new RangeError(`The column ${nameAt(ignored)} is both asked for and in --ignore: name it once`);
  }
  const unused = positionsOf(cells, choice.categories).find((at) => !isUsed(at));
  if (unused !== undefined) {
    throw new RangeError(
      `The column ${nameAt(unused)} is in --categories, and is no input: make it one, or leave it out there`,
    );
  }
}

/** `column`, with a level for its gaps if it is a category that has some. They often mean that there is none. */
function withGapLevel(column: Column, cells: Cells): Column {
  const hasGaps = writtenIn(cells, column.position) < cells.rows - cells.emptyRows();
  return column.levels && hasGaps ? { ...column, levels: ["", ...column.levels] } : column;
}

/** Two of `levels` that may be spellings of one. */
function lookalikes(levels: readonly string[]): string[] | undefined {
  const plain = (level: string): string =>
    level.normalize("NFKC").toLowerCase().replace(/\.$/, "").replace(/\s+/g, " ");
  const words = levels.filter((level) => level.length > 2); // a and A are more likely two codes
  return [...groupBy(words, plain).values()].find(({ length }) => length > 1)?.slice(0, 2);
}

/** So many columns of categories get a line each. */
const MOST_LISTED = 5;

function categoryNotices(columns: readonly Column[]): string[] {
  if (columns.length <= MOST_LISTED) {
    return columns.map(({ name, levels }) =>
      `Read the column ${quoted(name)} as categories, ${levels!.length} of them.`
    );
  }
  const first = columns.slice(0, MOST_LISTED).map(({ name }) => quoted(name));
  return [`Read ${columns.length} columns as categories: ${first.join(", ")}, and more.`];
}

function chooseColumns(cells: Cells, choice: Choice): Pick<Schema, "features" | "targets" | "noise"> {
  const { names, notices } = cells.sheet;
  const categories = positionsOf(cells, choice.categories);
  const listed = (given: readonly (string | number)[], use: "target" | "named input"): Column[] =>
    wholeNames(given, names).map((name) => {
      const position = findColumn(cells.sheet, name, true);
      return categories.includes(position) ? categoriesAt(cells, position, use) : namedColumn(cells, name, use, choice);
    });
  const targets = listed([choice.target!].flat(), "target");
  const [noise] = listed(choice.noise === undefined ? [] : [choice.noise], "target");
  const taken = [...targets, ...noise ? [noise] : []];
  const words = taken.find(({ kind }, j) => kind === "category" && (j > 0 || targets.length > 1));
  if (words) {
    throw new RangeError(
      `The column ${quoted(words.name)} is text: several targets, and noise variances, must be numbers`,
    );
  }

  const excluded = [...taken.map(({ position }) => position), ...positionsOf(cells, choice.ignore)];
  const group = hashedGroup(cells, excluded, choice);
  const isGroup = (name: string): boolean => findColumn(cells.sheet, name, true) === group?.position;
  const unasked = (): Column[] =>
    asMeant(cells, usableInputs(cells, [...excluded, ...group ? [group.position] : []], choice), targets, choice);
  const inputs = choice.features
    ? wholeNames(choice.features, names).flatMap((name) => isGroup(name) ? [group!] : listed([name], "named input"))
    : [...unasked(), ...group ? [group] : []];
  const features = choice.gaps === "fill" ? inputs.map((column) => withGapLevel(column, cells)) : inputs;
  const all = [...features, ...taken];
  checkConsistent(cells, all, choice);
  const twice = all.find(({ position }, j) => all.findIndex((other) => other.position === position) < j);
  if (twice) {
    throw new RangeError(
      `The column ${quoted(twice.name)} is named twice, among the targets and the features: name it once`,
    );
  }
  if (features.length === 0) {
    throw new RangeError(
      `There is no usable column besides the target. ${notices.join(" ")} Add an input, or name one with --features`,
    );
  }
  notices.push(...categoryNotices(inputs.filter(({ levels }) => levels)));
  for (const { name, compass, levels = [] } of all) {
    const alike = lookalikes(levels)?.map(quoted).join(" and ");
    if (alike) {
      notices.push(
        `Warning: ${alike} in ${quoted(name)} were taken as two categories. If they are one, spell them alike.`,
      );
    }
    if (compass) notices.push(`Read the column ${quoted(name)} as degrees, with south and west negative.`);
  }
  return { features, targets, ...noise && { noise } };
}

/** The schema of a training table, with all that was worked out or told about it. */
export function schemaFor(cells: Cells, choice: Choice): Schema {
  const { names, header } = cells.sheet;
  const { missing = [], delimiter, encoding, sheet } = choice;
  return {
    ...chooseColumns(cells, choice),
    width: names.length,
    header,
    missing: [...new Set(missing)],
    ...choice.sentinels === "keep" && { sentinels: choice.sentinels },
    ...choice.gaps === "fill" && { gaps: choice.gaps },
    ...delimiter && { delimiter },
    ...encoding && { encoding },
    ...sheet && { sheet },
  };
}

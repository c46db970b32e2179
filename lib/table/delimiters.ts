/** Cutting lines into cells, and finding what stands between them. */

import Papa from "papaparse";
import { isGap } from "./numbers.ts";
import { commonest, filled, isValue, type Row, startsComment, tally } from "./rows.ts";
import { expectedAmong, type Opening } from "./sheet.ts";

// @ts-types="@types/papaparse"

/** Runs of spaces and tabs outside quotation marks as single tabs. */
export function tabbed(text: string): string {
  return text.replace(
    /"[^"\n]*"|^[ \t]+|[ \t]+/gm,
    (match, at) =>
      match[0] === '"' ? match : at === 0 || text[at - 1] === "\n" || text[at + match.length] === "\n" ? "" : "\t",
  );
}

/** The rows of `text`, or its first `preview`. A space stands for any run of spaces and tabs. */
export function parseRows(text: string, delimiter: string, preview = 0): Papa.ParseResult<string[]> {
  // A space between a delimiter and a quotation mark would hide the mark from the parser.
  const tight = delimiter === " "
    ? tabbed(text)
    : text.replace(/"[^"]*"|([,;|]) +(?=")/g, (match, mark) => mark === delimiter ? mark : match);
  return Papa.parse<string[]>(tight, { delimiter: delimiter === " " ? "\t" : delimiter, newline: "\n", preview });
}

/** No text holds this, so under it every line is one cell. */
const NONE = "\0";
const DELIMITERS = ["\t", ";", ",", "|", " ", NONE];
/** How much less likely some are, before the rows are seen. */
const HANDICAPS: Readonly<Record<string, number>> = { [NONE]: 0.7, " ": 0.75 };
const SNIFFED_LINES = 200;

/** Whether rows of `width` cells under `delimiter` are what a model's table would give. */
function suitsModel(rows: readonly Row[], width: number, delimiter: string, options: Opening): boolean {
  const { schema } = options;
  if (!schema || schema.features.some(({ decimal }) => decimal === delimiter)) return false;
  if (rows.some((row) => expectedAmong(row, options) > 0)) return true;
  return (width === schema.width || width === schema.features.length) && tally(rows[0], [...rows[0].keys()]).values > 0;
}

/** The delimiter under which rows are most alike in length, and their cells most often values. */
export function sniff(text: string, options: Opening): string {
  const lines = text.split("\n", 10 * SNIFFED_LINES).filter((line) => /\S/.test(line));
  const plain = lines.filter((line) => !startsComment([line]));
  const sample = (plain.length > 1 ? plain : lines).slice(0, SNIFFED_LINES).join("\n").slice(0, 2 ** 19);
  const merit = (delimiter: string): number => {
    const rows = parseRows(sample, delimiter).data.filter((row) => filled(row) > 0);
    const width = commonest(rows.map(({ length }) => length));
    const alike = rows.filter(({ length }) => length === width);
    if (alike.length === 0 || (width === 1 && delimiter !== NONE)) return 0;
    const cells = alike.slice(0, 60).flatMap((row) => row.slice(0, 200)).map((cell) => cell.trim());
    const values = cells.filter((cell) => isValue(cell) || isGap(cell, true)).length / cells.length;
    const prior = (HANDICAPS[delimiter] ?? 1) * (suitsModel(alike, width, delimiter, options) ? 2 : 1);
    return prior * alike.length / rows.length * (1 + values);
  };
  const candidates = [...new Set([options.schema?.delimiter ?? [], DELIMITERS].flat())];
  const merits = candidates.map(merit);
  return candidates[merits.indexOf(Math.max(...merits))];
}

/** A line of names with each in quotation marks, if `width` of them are parted by wide gaps or followed by units. */
function withWholeNames(line: string, width: number): string {
  const [, mark, rest] = /^(\s*(?:#+|%|\/\/)?)([^]*)$/.exec(line)!;
  if (line.includes('"') || rest.trim().split(/\s+/).length <= width) return line;
  const names = [/\s+(?![\s([])/, /\s{2,}|\t/].map((gap) => rest.trim().split(gap)).find(({ length }) =>
    length === width
  );
  return names && !names.some(isValue) ? `${mark} ${names.map((name) => `"${name}"`).join(" ")}` : line;
}

/** `text`, with the lines above its first row of values made fit to be cut at `delimiter`. */
export function withTidyPreamble(text: string, delimiter: string): string {
  const lines = text.split("\n", 10 * SNIFFED_LINES);
  const isData = (line: string): boolean => {
    const [row = []] = parseRows(line, delimiter).data;
    const { values, words } = tally(row, [...row.keys()]);
    return !startsComment(row) && values > 0 && values >= words;
  };
  const first = lines.slice(0, 2 * SNIFFED_LINES).findIndex(isData);
  if (first <= 0) return text;
  const below = parseRows(lines.slice(first, first + 30).join("\n"), delimiter).data.filter((row) => filled(row) > 0);
  const width = commonest(below.map(({ length }) => length));
  const tidied = (line: string): string => {
    const isFree = delimiter === " " || startsComment([line]); // where a quotation mark need not close a cell
    const closed = isFree && parseRows(line, delimiter).errors.length > 0 ? line.replaceAll('"', "”") : line;
    return delimiter === " " ? withWholeNames(closed, width) : closed;
  };
  const above = lines.slice(0, first);
  return above.map(tidied).join("\n") + text.slice(above.join("\n").length);
}

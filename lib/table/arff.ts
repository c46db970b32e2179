/** Weka's ARFF, turned into CSV. */

import { checkLimit } from "./limits.ts";
import { quoted } from "./sheet.ts";

const QUOTED = `'(?:[^'\\\\]|\\\\.)*'|"(?:[^"\\\\]|\\\\.)*"`;
const ATTRIBUTE = new RegExp(`^[ \\t]*@attribute\\s+(${QUOTED}|[^\\s{]+)[ \\t]*(.*)$`, "gim");
const CELL = new RegExp(`(?:${QUOTED}|[^,\\t])+`, "g");

/** Whether the first line that is no comment declares a relation. */
export function isArff(text: string): boolean {
  return /^\s*@relation\b/i.test(/^[ \t]*[^%\s].*/m.exec(text)?.[0] ?? "");
}

/** A name or a value as a cell of CSV. */
function csvCell(given: string): string {
  const text = given.trim();
  const bare = /^(['"]).*\1$/.test(text) ? text.slice(1, -1).replace(/\\(.)/g, "$1") : text;
  return /[",]/.test(bare) ? `"${bare.replaceAll('"', '""')}"` : bare;
}

/** A sparse row lists only some cells, by number from 0. The others are 0, or the first of their column's categories. */
function sparseRow(line: string, zeros: readonly string[]): string[] {
  const row = [...zeros];
  for (const entry of line.slice(1, line.indexOf("}")).trim().match(CELL) ?? []) {
    const [, place, value] = /^\s*(\d+)\s+(.*)$/.exec(entry) ?? [];
    if (!(Number(place) < zeros.length)) {
      throw new SyntaxError(`The sparse row ${quoted(line)} names no attribute with ${quoted(entry)}: mend it`);
    }
    row[Number(place)] = csvCell(value);
  }
  return row;
}

/** The opening `text` of a file as CSV with a header, how many lines were above that, and what turns later ones into CSV. */
export function arffOf(text: string): { text: string; above: number; translate(lines: string): string } {
  const data = /^[ \t]*@data[ \t]*\n/im.exec(text);
  const attributes = [...text.slice(0, data?.index).matchAll(ATTRIBUTE)];
  if (!data || attributes.length === 0) {
    throw new SyntaxError("The ARFF file lacks @attribute or @data lines: get it again");
  }
  checkLimit("columns", attributes.length);
  const zeros = attributes.map(([, , type]) => csvCell(/^\{(.*)\}/.exec(type)?.[1].match(CELL)?.[0] ?? "0"));
  const lineOf = (line: string): string => {
    if (line.startsWith("%")) return "";
    if (line.startsWith("{")) return sparseRow(line, zeros).join();
    return /['"\t]/.test(line) ? line.match(CELL)?.map(csvCell).join() ?? "" : line;
  };
  const translate = (lines: string): string => lines.split("\n").map((line) => line.trim()).map(lineOf).join("\n");
  const names = attributes.map(([, name]) => csvCell(name));
  const above = text.slice(0, data.index).split("\n").length - 1;
  return { above, text: `${names.join()}\n${translate(text.slice(data.index + data[0].length))}`, translate };
}

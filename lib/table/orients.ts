/** The ways in which JavaScript, pandas and R lay a table out in JSON. */

import { type Fields, isRecord, parseInOrder, parseJson, rowsOf } from "./json_values.ts";
import { gridSheet } from "./grid.ts";
import { checkLimit } from "./limits.ts";
import { areRowNumbers, INDEX_NAME } from "./row_index.ts";
import { isValue, SAMPLE_ROWS } from "./rows.ts";
import { expectedAmong, type Opening, type Sheet } from "./sheet.ts";
import { namedSheet, typedBatch } from "./typed.ts";

/** Named columns, and a label for each row if the layout has them. */
interface Frame {
  readonly names: readonly unknown[];
  readonly rows: readonly unknown[][];
  readonly labels?: readonly unknown[];
}

/** A key is always text, and may stand for a number. */
const unquoted = (key: string): unknown => /^-?\d+(\.\d+)?$/.test(key) ? Number(key) : key;

/** Whether the `outer` keys of an object of objects are its rows, and the `inner` ones its columns. */
function isByRow(outer: readonly string[], inner: readonly string[], options: Opening): boolean {
  const clues = (keys: readonly string[]): number[] => [
    Number(expectedAmong(keys, options) === 0),
    Number(keys.slice(0, SAMPLE_ROWS).every(isValue)),
    keys.length,
  ];
  const rival = clues(inner);
  return (clues(outer).map((clue, i) => clue - rival[i]).find((gap) => gap !== 0) ?? 0) > 0;
}

/** The orients "columns" and "index" of pandas. */
function keyedFrame(table: Map<string, Map<string, unknown>>, options: Opening): Frame {
  const outer = [...table.keys()];
  const inner = [...new Set([...table.values()].flatMap((own) => [...own.keys()]))];
  checkLimit("cells", outer.length * inner.length);
  const byRow = isByRow(outer, inner, options);
  const [labels, names] = byRow ? [outer, inner] : [inner, outer];
  const cellAt = (label: string, name: string): unknown =>
    byRow ? table.get(label)!.get(name) : table.get(name)!.get(label);
  return { names, labels: labels.map(unquoted), rows: labels.map((label) => names.map((name) => cellAt(label, name))) };
}

/** A list for each column. */
function listedFrame(columns: Fields): Frame {
  const lists = Object.values(columns) as Fields[];
  const keys = [...new Set(lists.flatMap(Object.keys))];
  checkLimit("cells", lists.length * keys.length);
  return { names: Object.keys(columns), rows: keys.map((key) => lists.map((list) => list[key])) };
}

function recordFrame(records: readonly unknown[]): Frame {
  const names = [...new Set(records.filter(isRecord).flatMap(Object.keys))];
  return { names, rows: rowsOf(records, names) };
}

/** Labels go after the columns, which so keep their numbers. Those that only count the rows are left out. */
function sheetOf({ names, rows, labels }: Frame, options: Opening, notices: string[]): Sheet {
  const levels = labels?.length === rows.length ? labels.map((label) => [label].flat()) : [];
  const kept = [...levels[0]?.keys() ?? []].filter((level) =>
    !areRowNumbers(levels.map((own) => own[level] as number))
  );
  const all = [...names, ...kept.map(() => "")];
  checkLimit("cells", rows.length * all.length);
  const whole = kept.length === 0
    ? rows
    : rows.map((row, i) => [...names.map((_, j) => row[j]), ...kept.map((level) => levels[i][level])]);
  const index = kept.map((_, level) => names.length + level);
  return { ...namedSheet(all, [typedBatch(whole, all.length)], options), index, notices };
}

const isObject = (value: unknown): boolean => typeof value === "object" && value !== null;

/** The table in `text`, at its top or under one key. */
export function wholeSheet(text: string, options: Opening, notices: string[]): Sheet {
  const ofFrame = (frame: Frame): Sheet => sheetOf(frame, options, notices);
  const ofRows = (rows: unknown[]): Sheet =>
    rows.every(Array.isArray) ? gridSheet(rows, options, notices) : ofFrame(recordFrame(rows));
  const value = parseJson(text);
  if (!isRecord(value)) return ofRows(value as unknown[]);

  const { columns, data, index, schema } = value;
  if (Array.isArray(columns) && Array.isArray(data) && data.every(Array.isArray)) {
    return ofFrame({ names: columns, rows: data, labels: Array.isArray(index) ? index : undefined });
  }
  if (Array.isArray(data) && isRecord(schema) && "pandas_version" in schema) {
    const sheet = ofRows(data);
    return { ...sheet, index: sheet.names[0] === INDEX_NAME ? [0] : [] };
  }
  const parts = Object.values(value);
  const tables = parts.filter((own) => Array.isArray(own) && own.length > 0 && own.every(isObject));
  if (tables.length === 1) return ofRows(tables[0] as unknown[]);
  if (tables.length > 0 || parts.length === 0 || !parts.every(isObject)) return ofRows([value]);
  return ofFrame(parts.every(isRecord) ? keyedFrame(parseInOrder(text), options) : listedFrame(value));
}

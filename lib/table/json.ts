/** JSON and JSON Lines. */

import { checkLimit } from "./limits.ts";
import type { Batch, ReadOptions, Sheet } from "./sheet.ts";
import { gridSheet, namedSheet, typedBatch } from "./typed.ts";

/** The sheet in pieces of `text`. */
export async function jsonSheet(
  text: AsyncIterator<string>,
  options: ReadOptions,
  notices: string[],
  live: boolean,
): Promise<Sheet> {
  let all = "";
  for (let next; !(next = await text.next()).done;) {
    checkLimit("wholeBytes", (all += next.value).length);
    const first = live && firstRecord(all);
    if (first) return liveRecords(Object.keys(first), all, text, options);
  }
  return wholeSheet(all, options, notices);
}

type Fields = Record<string, unknown>;
const isRecord = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (whole) {
    const lines = text.split(/\r\n?|\n/);
    return lines.flatMap((line, i) => {
      try {
        return line.trim() === "" ? [] : [JSON.parse(line)];
      } catch (cause) {
        const first = i === lines.findIndex((own) => own.trim() !== "");
        throw new SyntaxError(
          `${first ? "The file" : `Line ${i + 1}`} is not valid JSON (${
            ((first ? whole : cause) as Error).message
          }): mend it`,
        );
      }
    });
  }
}

/** The first line of `text`, if that is a whole object of plain values. */
function firstRecord(text: string): Fields | undefined {
  const [line] = /^\s*\{.*\}\s*?\n/.exec(text) ?? [];
  const record = line && parseJson(line);
  return isRecord(record) && Object.values(record).every((value) => Object(value) !== value) ? record : undefined;
}

function rowsOf(records: readonly unknown[], names: readonly string[]): unknown[][] {
  if (!records.every(isRecord)) {
    throw new SyntaxError("The JSON is no table: write a list of objects, one for each row");
  }
  return records.map((record) => names.map((name) => Object.hasOwn(record, name) ? record[name] : null));
}

/** JSON Lines as they arrive, from the text that is `pending` and the `rest`. */
function liveRecords(
  names: readonly string[],
  pending: string,
  rest: AsyncIterator<string>,
  options: ReadOptions,
): Sheet {
  async function* batches(): AsyncGenerator<Batch> {
    for (let ended = false;;) {
      const lines = pending.split("\n");
      checkLimit("line", (pending = lines.pop()!).length);
      yield typedBatch(rowsOf(lines.filter((line) => line.trim()).map(parseJson), names), names.length);
      if (ended) return;
      const { done, value } = await rest.next();
      [pending, ended] = [pending + (done ? "\n" : value), done!];
    }
  }
  return namedSheet(names, batches(), options);
}

/** Records, rows or columns, as JavaScript and pandas write them, at the top or under one key. */
function wholeSheet(text: string, options: ReadOptions, notices: string[]): Sheet {
  const sheetOf = (names: readonly unknown[], rows: readonly unknown[][]): Sheet => ({
    ...namedSheet(names, [typedBatch(rows, names.length)], options),
    notices,
  });
  let value = parseJson(text);
  if (isRecord(value)) {
    const [{ columns, data }, entries] = [value, Object.entries(value)];
    if (Array.isArray(columns) && Array.isArray(data) && data.every(Array.isArray)) return sheetOf(columns, data);
    const tables = entries.filter(([, own]) =>
      Array.isArray(own) && own.length > 0 && own.every((row) => typeof row === "object" && row !== null)
    );
    if (
      tables.length === 0 && entries.length > 0 && entries.every(([, own]) => typeof own === "object" && own !== null)
    ) {
      const keys = [...new Set(entries.flatMap(([, own]) => Object.keys(own!)))];
      return sheetOf(entries.map(([name]) => name), keys.map((key) => entries.map(([, own]) => (own as Fields)[key])));
    }
    value = tables.length === 1 ? tables[0][1] : [value];
  }
  const rows = value as unknown[];
  if (rows.every(Array.isArray)) return gridSheet(rows, options, notices);
  const names = [...new Set(rows.filter(isRecord).flatMap(Object.keys))];
  checkLimit("cells", rows.length * names.length);
  return sheetOf(names, rowsOf(rows, names));
}

/** JSON and JSON Lines. */

import { type Fields, isRecord, parseJson, rowsOf } from "./json_values.ts";
import { checkLimit } from "./limits.ts";
import { wholeSheet } from "./orients.ts";
import { type Batch, numberedFrom, type Opening, type Sheet } from "./sheet.ts";
import { namedSheet, typedBatch } from "./typed.ts";

/** The sheet in pieces of `text`. */
export async function jsonSheet(
  text: AsyncIterator<string>,
  options: Opening,
  notices: string[],
  live: boolean,
): Promise<Sheet> {
  let all = "";
  for (let next; !(next = await text.next()).done;) {
    checkLimit("wholeBytes", (all += next.value).length);
    const first = live && firstRecord(all);
    if (first) return liveRecords(Object.keys(first), all, text, options);
  }
  return { ...wholeSheet(all, options, notices), milliseconds: true };
}

/** The first line of `text`, if that is a whole object of plain values. */
function firstRecord(text: string): Fields | undefined {
  const [line] = /^\s*\{.*\}\s*?\n/.exec(text) ?? [];
  const record = line && parseJson(line);
  return isRecord(record) && Object.values(record).every((value) => Object(value) !== value) ? record : undefined;
}

/** JSON Lines as they arrive, from the text that is `pending` and the `rest`. */
function liveRecords(
  names: readonly string[],
  pending: string,
  rest: AsyncIterator<string>,
  options: Opening,
): Sheet {
  async function* batches(): AsyncGenerator<Batch> {
    for (let ended = false, before = 0;;) {
      const lines = pending.split("\n");
      checkLimit("line", (pending = lines.pop()!).length);
      const rows = rowsOf(lines.filter((line) => line.trim()).map(parseJson), names);
      yield typedBatch(rows, names.length, numberedFrom(before + 1, rows.length));
      before += rows.length;
      if (ended) return;
      const { done, value } = await rest.next();
      [pending, ended] = [pending + (done ? "\n" : value), done!];
    }
  }
  return { ...namedSheet(names, batches(), options), milliseconds: true };
}

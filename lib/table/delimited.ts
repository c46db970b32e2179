/** Delimited text, read a block of lines at a time. */

import { arffOf, isArff } from "./arff.ts";
import { parseRows, sniff, tabbed, withTidyPreamble } from "./delimiters.ts";
import { Layout } from "./layout.ts";
import { checkLimit } from "./limits.ts";
import { filled, type Row, SAMPLE_ROWS } from "./rows.ts";
import { scan } from "./scan.ts";
import { type Batch, batchOf, type Opening, quoted, type Sheet } from "./sheet.ts";

/** Characters in a block, and in the tail that is held back so that a footer falls in the last block. */
const BLOCK = 2 ** 18;
const TAIL = 2 ** 12;

/** Blocks of whole lines that end in "\n", with whether each is the last. `live` ones come as soon as they can. */
async function* blocksOf(pieces: AsyncIterable<string>, live: boolean): AsyncGenerator<[text: string, last: boolean]> {
  // Loggers that lose power leave zeros in their files.
  const unified = (text: string): string =>
    (text.includes("\r") ? text.replace(/\r*\n|\r/g, "\n") : text).replaceAll("\0", "");
  const [block, tail] = live ? [0, 0] : [BLOCK, TAIL];
  let pending = "";
  let isFirst = true;
  for await (const piece of pieces) {
    if (isFirst && piece.slice(0, TAIL).split("\0").length > 3) {
      throw new SyntaxError("This is not text, Parquet or .xlsx: save the table as CSV");
    }
    isFirst = false;
    if ((pending += piece).length < block + tail) continue;
    const cut = 1 + pending.lastIndexOf(pending.includes("\n") ? "\n" : "\r", pending.length - tail);
    checkLimit("line", pending.length - cut - tail);
    if (cut > 0) yield [unified(pending.slice(0, cut)), false];
    pending = pending.slice(cut);
  }
  yield [unified(pending).replaceAll("\x1a", "").replace(/\n?$/, "\n"), true];
}

/** The sheet in `pieces` of text. */
export async function delimitedSheet(
  pieces: AsyncIterable<string>,
  options: Opening,
  notices: string[],
  live: boolean,
): Promise<Sheet> {
  const blocks = blocksOf(pieces, live);
  let translate = (text: string): string => text;
  const next = async (): Promise<[string, boolean]> => {
    const [text, last] = (await blocks.next()).value;
    return [translate(text), last];
  };
  let [text, last] = await next();
  // A live table is laid out from its first row with a number, and the line before or after that.
  const isEnough = (): boolean =>
    text.split("\n", 30).length === 30 || (live && /^[^#\n].*\n(.*\n)*(?!#).*\d.*\n/m.test(text));
  while (!last && !isEnough() && text.length < 64 * BLOCK) {
    [text, last] = await next().then(([more, end]) => [text + more, end]);
  }
  while (isArff(text) && !last && !/^\s*@data\s*$/im.test(text)) {
    checkLimit("line", text.length);
    [text, last] = await next().then(([more, end]) => [text + more, end]);
  }
  const arff = isArff(text) ? arffOf(text) : undefined;
  if (arff) {
    translate = arff.translate;
    text = arff.text;
  }
  const [declaration = "", declared] = /^"?sep=(.)"?\n/.exec(text) ?? [];
  text = text.slice(declaration.length);
  const delimiter = arff ? "," : options.delimiter ?? declared ?? sniff(text, options);
  checkLimit("columns", filled(parseRows(text.split("\n", 1)[0], delimiter).data[0] ?? []));
  text = withTidyPreamble(text, delimiter);

  /** The rows of the current block, and of as many more as it takes to close a quotation. */
  const parsed = async (): Promise<Row[]> => {
    for (const start = text.length;; [text, last] = await next().then(([more, end]) => [text + more, end])) {
      const { data, errors } = parseRows(text, delimiter);
      const [error] = errors.filter(({ type }) => type === "Quotes");
      if (!error) return data.slice(0, -1); // the parser sees a row after the last newline
      checkLimit("line", text.length - start);
      if (!last && error.code === "MissingQuotes") continue;
      const row = quoted(data[error.row!].join(" ").split("\n")[0]);
      throw new SyntaxError(
        `A quotation mark is not closed at the end of its cell, in the row ${row}: close it, and double any inside the cell`,
      );
    }
  };

  const first = await parsed();
  const layout = new Layout(first.slice(0, SAMPLE_ROWS), options, notices, {
    spaced: delimiter === " ",
    above: arff?.above,
  });
  async function* batches(): AsyncGenerator<Batch> {
    try {
      yield batchOf(layout.sort(first.slice(layout.start)));
      while (!last) {
        [text, last] = await next();
        const fast = last
          ? undefined
          : delimiter === " "
          ? scan(tabbed(text), "\t", layout.decimals)
          : scan(text, delimiter, layout.decimals);
        yield batchOf(fast ? layout.release() : layout.sort(await parsed()));
        if (fast) yield { ...fast, rowNumbers: layout.pass(fast.rows) };
      }
      layout.finish();
    } finally {
      await blocks.return(undefined);
    }
  }
  return { ...layout, delimiter, batches: batches() };
}

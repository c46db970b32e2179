/** Delimited text, read and written through Papa Parse. */

// @ts-types="@types/papaparse"
import Papa from "papaparse";
import { Layout, SAMPLE_ROWS } from "./layout.ts";
import { checkLimit } from "./limits.ts";
import { isGap, numberIn } from "./numbers.ts";
import { commonest, isValue, type Row } from "./rows.ts";
import { scan } from "./scan.ts";
import { type Batch, batchOf, quoted, type ReadOptions, type Sheet } from "./sheet.ts";

/** Characters in a block, and in the tail that is held back so that a footer falls in the last block. */
const [BLOCK, TAIL] = [2 ** 18, 2 ** 12];

/** Runs of spaces and tabs outside quotation marks as single tabs. */
function tabbed(text: string): string {
  return text.replace(
    /"[^"\n]*"|^[ \t]+|[ \t]+/gm,
    (match, at) =>
      match[0] === '"' ? match : at === 0 || text[at - 1] === "\n" || text[at + match.length] === "\n" ? "" : "\t",
  );
}

function parse(text: string, delimiter: string, preview = 0): Papa.ParseResult<string[]> {
  // A space between a delimiter and a quotation mark would hide the mark from the parser.
  const tight = delimiter === " "
    ? tabbed(text)
    : text.replace(/"[^"]*"|([,;|]) +(?=")/g, (match, mark) => mark === delimiter ? mark : match);
  return Papa.parse<string[]>(tight, { delimiter: delimiter === " " ? "\t" : delimiter, newline: "\n", preview });
}

/** The delimiter under which rows are most alike in length, and their cells most often values. */
function sniff(text: string): string {
  const merit = (delimiter: string): number => {
    const rows = parse(text, delimiter, 60).data.filter((row) => row.join("").trim() !== "" && !/^\s*#/.test(row[0]));
    const width = commonest(rows.map(({ length }) => length));
    const alike = rows.filter(({ length }) => length === width);
    const cells = alike.flatMap((row) => row.slice(0, 200)).map((cell) => cell.trim());
    const values = cells.filter((cell) => isValue(cell) || isGap(cell, true)).length / cells.length;
    const penalty = delimiter === "\0" ? 0.7 : width === 1 ? 0 : delimiter === " " ? 0.75 : 1;
    return penalty * alike.length / rows.length * (1 + values) || 0;
  };
  return ["\t", ";", ",", "|", " ", "\0"].map((delimiter) => ({ delimiter, merit: merit(delimiter) })).reduce((a, b) =>
    b.merit > a.merit ? b : a
  ).delimiter;
}

/** Blocks of whole lines that end in "\n", with whether each is the last. `live` ones come as soon as they can. */
async function* blocksOf(pieces: AsyncIterable<string>, live: boolean): AsyncGenerator<[text: string, last: boolean]> {
  const unified = (text: string): string => text.includes("\r") ? text.replace(/\r*\n|\r/g, "\n") : text;
  const [block, tail] = live ? [0, 0] : [BLOCK, TAIL];
  let pending = "";
  for await (const piece of pieces) {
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
  options: ReadOptions,
  notices: string[],
  live: boolean,
): Promise<Sheet> {
  const blocks = blocksOf(pieces, live);
  const next = async (): Promise<[string, boolean]> => (await blocks.next()).value;
  let [text, last] = await next();
  // A live table is laid out from its first row with a number, and the line before or after that.
  const isEnough = (): boolean =>
    text.split("\n", 30).length === 30 || (live && /^[^#\n].*\n(.*\n)*(?!#).*\d.*\n/m.test(text));
  while (!last && !isEnough() && text.length < 64 * BLOCK) {
    [text, last] = await next().then(([more, end]) => [text + more, end]);
  }
  const [declaration = "", declared] = /^"?sep=(.)"?\n/.exec(text) ?? [];
  text = text.slice(declaration.length);
  const delimiter = options.delimiter ?? declared ?? sniff(text);

  /** The rows of the current block, and of as many more as it takes to close a quotation. */
  const parsed = async (): Promise<Row[]> => {
    for (const start = text.length;; [text, last] = await next().then(([more, end]) => [text + more, end])) {
      const { data, errors } = parse(text, delimiter);
      const [error] = errors.filter(({ type }) => type === "Quotes");
      if (!error) return data;
      checkLimit("line", text.length - start);
      if (!last && error.code === "MissingQuotes") continue;
      const row = quoted(data[error.row!].join(" ").split("\n")[0]);
      throw new SyntaxError(
        `A quotation mark is not closed at the end of its cell, in the row ${row}: close it, and double any inside the cell`,
      );
    }
  };

  const first = await parsed();
  const layout = new Layout(first.slice(0, SAMPLE_ROWS), options, notices);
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
        if (fast) yield fast;
        layout.count(fast?.rows ?? 0);
      }
      layout.finish();
    } finally {
      await blocks.return(undefined);
    }
  }
  return { ...layout, batches: batches() };
}

/** CSV lines. A cell that a spreadsheet would run as a formula gets an apostrophe before it. */
export function writeRows(rows: readonly (readonly (string | number)[])[]): string {
  const isNumber = (cell: string): boolean =>
    /^[-+][\d.,e+-]+$/i.test(cell) && !(Number.isNaN(numberIn(cell, ".")) && Number.isNaN(numberIn(cell, ",")));
  const safe = (cell: string | number): string | number =>
    typeof cell === "string" && /^(\s*[-+=@]|[\t\r])/.test(cell) && !isNumber(cell.trim()) ? `'${cell}` : cell;
  return rows.length === 0 ? "" : Papa.unparse(rows.map((row) => row.map(safe)), { newline: "\n" }) + "\n";
}

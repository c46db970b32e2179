/** Opening a table of any format. The format is told from the contents, and each one's library is loaded only if needed. */

import { type Bytes, openBytes, textOf, whole } from "./bytes.ts";
import { delimitedSheet } from "./delimited.ts";
import { Layout, SAMPLE_ROWS } from "./layout.ts";
import { checkLimit } from "./limits.ts";
import { type Batch, batchOf, cleanName, quoted, type ReadOptions, type Sheet, type Source } from "./sheet.ts";

/** The sheet in `source`. */
export async function openSheet(source: Source, options: ReadOptions): Promise<Sheet> {
  const [bytes, notices] = [await openBytes(source), [] as string[]];
  const magic = String.fromCharCode(...bytes.head.subarray(0, 4));
  if (magic === "PAR1") return parquetSheet(bytes);
  if (magic === "PK\x03\x04") return excelSheet(bytes, options, notices);
  if (magic === "\xd0\xcf\x11\xe0") {
    throw new SyntaxError("This is an old .xls file, or one with a password: save it as .xlsx or CSV");
  }
  const text = textOf(bytes, options.encoding, notices);
  const opening = new TextDecoder().decode(bytes.head.filter((byte) => byte > 0 && byte < 128));
  if (!/^\s*(\{\s*["}]|\[\s*[[{\]])/.test(opening)) return delimitedSheet(text, options, notices);
  let all = "";
  for await (const piece of text) checkLimit("wholeBytes", (all += piece).length);
  return jsonSheet(all, options, notices);
}

function cellOf(value: unknown): string {
  if (value instanceof Date) {
    return Number.isNaN(value.getTime()) ? "" : value.toISOString().replace("T00:00:00.000Z", "");
  }
  return typeof value === "object"
    ? value ? JSON.stringify(value, (_, part) => typeof part === "bigint" ? `${part}` : part) : ""
    : `${value ?? ""}`;
}

/** Values that a format has typed already. Its numbers are never read again from text. */
function typedBatch(rows: readonly (readonly unknown[])[], width: number): Batch {
  checkLimit("cells", rows.length * width);
  const numbers = new Float64Array(rows.length * width).fill(NaN);
  rows.forEach((row, i) =>
    row.forEach((value, j) => j < width && typeof value === "number" && (numbers[i * width + j] = value))
  );
  return { rows: rows.length, numbers, cell: (row, column) => cellOf(rows[row][column]) };
}

function namedSheet(names: readonly unknown[], batches: Sheet["batches"], options: ReadOptions = {}): Sheet {
  checkLimit("columns", names.length);
  return {
    names: names.map((name) => cleanName(cellOf(name))),
    header: true,
    decimals: names.map(() => options.decimal ?? "."),
    batches,
    notices: [],
  };
}

/** Rows among which the header has still to be found. */
function gridSheet(grid: readonly (readonly unknown[])[], options: ReadOptions, notices: string[]): Sheet {
  const rows = grid.map((row) => row.map(cellOf));
  const layout = new Layout(rows.slice(0, SAMPLE_ROWS), options, notices, ".");
  const [kept, originals] = [
    layout.sort(rows.slice(layout.start)),
    new Map(rows.map((row, i) => [row as readonly string[], grid[i]])),
  ];
  layout.finish();
  return {
    ...layout,
    batches: [kept.length > 0 ? typedBatch(kept.map((row) => originals.get(row)!), layout.names.length) : batchOf([])],
  };
}

/** `read`, with a library's error put in plain words. */
async function through<T>(format: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (cause) {
    throw new SyntaxError(
      `The file cannot be read as ${format} (${(cause as Error).message}): get it again, or save it as CSV`,
      { cause },
    );
  }
}

async function parquetSheet(bytes: Bytes): Promise<Sheet> {
  const [{ buffer: file }, parquet, { compressors }] = [
    await whole(bytes),
    await import("hyparquet"),
    await import("hyparquet-compressors"),
  ];
  const metadata = await through("Parquet", () => parquet.parquetMetadataAsync(file));
  const names = parquet.parquetSchema(metadata).children.map(({ element }) => element.name);
  checkLimit("cells", Number(metadata.num_rows) * names.length);
  async function* batches(): AsyncGenerator<Batch> {
    let rowEnd = 0;
    for (const group of metadata.row_groups) {
      const range = { rowStart: rowEnd, rowEnd: rowEnd += Number(group.num_rows) };
      const records = await through(
        "Parquet",
        () => parquet.parquetReadObjects({ file, metadata, compressors, ...range }),
      );
      yield typedBatch(records.map((record) => names.map((name) => record[name])), names.length);
    }
  }
  return namedSheet(names.map((name) => name === "__index_level_0__" ? "" : name), batches());
}

async function excelSheet(bytes: Bytes, options: ReadOptions, notices: string[]): Promise<Sheet> {
  const [{ buffer }, { default: read }, { unzipSync }] = [
    await whole(bytes),
    await import("read-excel-file/universal"),
    await import("fflate"),
  ];
  let unpacked = 0;
  await through(
    ".xlsx",
    () =>
      Promise.resolve(
        unzipSync(new Uint8Array(buffer), { filter: ({ originalSize }) => (unpacked += originalSize) < 0 }),
      ),
  );
  checkLimit("wholeBytes", unpacked);
  const sheets = (await through(".xlsx", () => read(buffer))).filter(({ data }) => data.length > 0);
  const chosen = sheets.find(({ sheet }) => sheet === (options.sheet ?? sheet));
  const listed = sheets.map(({ sheet }) => quoted(sheet)).join(", ");
  if (!chosen) {
    throw new RangeError(
      options.sheet
        ? `There is no sheet ${quoted(options.sheet)}: choose from ${listed}`
        : "The file is empty: it needs rows of data",
    );
  }
  if (sheets.length > 1 && !options.sheet) {
    notices.push(`Read the first of the sheets ${listed}. --sheet picks another.`);
  }
  return gridSheet(chosen.data, options, notices);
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

/** Records, rows or columns, as JavaScript and pandas write them, at the top or under one key. */
function jsonSheet(text: string, options: ReadOptions, notices: string[]): Sheet {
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
  if (!rows.every(isRecord)) throw new SyntaxError("The JSON is no table: write a list of objects, one for each row");
  const names = [...new Set(rows.flatMap(Object.keys))];
  checkLimit("cells", rows.length * names.length);
  return sheetOf(names, rows.map((row) => names.map((name) => Object.hasOwn(row, name) ? row[name] : null)));
}

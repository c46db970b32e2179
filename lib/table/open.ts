/** Opening a table of any format. The format is told from the contents, and each one's library is loaded only if needed. */

import { type Bytes, openBytes, textOf, whole } from "./bytes.ts";
import { delimitedSheet } from "./delimited.ts";
import { jsonSheet } from "./json.ts";
import { checkLimit } from "./limits.ts";
import { type Batch, quoted, type ReadOptions, type Sheet, type Source } from "./sheet.ts";
import { gridSheet, namedSheet, typedBatch } from "./typed.ts";

/** The sheet in `source`. If it is `live`, rows of delimited text and of JSON Lines come as soon as their lines end. */
export async function openSheet(source: Source, options: ReadOptions, live = false): Promise<Sheet> {
  const [bytes, notices] = [await openBytes(source, live), [] as string[]];
  const magic = String.fromCharCode(...bytes.head.subarray(0, 4));
  if (magic === "PAR1") return parquetSheet(bytes);
  if (magic === "PK\x03\x04") return excelSheet(bytes, options, notices);
  if (magic === "\xd0\xcf\x11\xe0") {
    throw new SyntaxError("This is an old .xls file, or one with a password: save it as .xlsx or CSV");
  }
  const text = textOf(bytes, options.encoding, notices);
  const opening = new TextDecoder().decode(bytes.head.filter((byte) => byte > 0 && byte < 128));
  if (!/^\s*(\{\s*["}]|\[\s*[[{\]])/.test(opening)) return delimitedSheet(text, options, notices, live);
  return jsonSheet(text, options, notices, live);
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

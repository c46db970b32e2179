/** Opening a table of any format. The format is told from the contents, and each one's library is loaded only if needed. */

import { isSource, openBytes, whole } from "./bytes.ts";
import { delimitedSheet } from "./delimited.ts";
import { excelSheet } from "./excel.ts";
import { jsonSheet } from "./json.ts";
import { checkReadOptions } from "./options.ts";
import { parquetSheet } from "./parquet.ts";
import { columnsIn, type Records, sheetOfColumns } from "./records.ts";
import type { Opening, Sheet, Source } from "./sheet.ts";
import { textOf } from "./text.ts";
import { namesInZip, tableInZip, unzipped } from "./zip.ts";

/** The sheet in `source`. If it is `live`, rows of delimited text and of JSON Lines come as soon as their lines end. */
export async function openSheet(source: Source, options: Opening, live = false): Promise<Sheet> {
  checkReadOptions(options);
  return await sheetIn(source, options, { notices: [], live, zipped: false });
}

/** The same, or the sheet of records in memory. */
export async function openTable(source: Source | Records, options: Opening): Promise<Sheet> {
  if (isSource(source)) return await openSheet(source, options);
  checkReadOptions(options);
  return sheetOfColumns(columnsIn(source), options);
}

/** How a file was reached. */
interface Way {
  readonly notices: string[];
  readonly live: boolean;
  readonly zipped: boolean;
}

async function sheetIn(source: Source, options: Opening, way: Way): Promise<Sheet> {
  const { notices, live } = way;
  const bytes = await openBytes(source, live);
  const magic = String.fromCharCode(...bytes.head.subarray(0, 4));
  if (magic === "PAR1") return parquetSheet(bytes, notices);
  if (magic === "PK\x03\x04") return zipSheet(await whole(bytes), options, way);
  if (magic === "\xd0\xcf\x11\xe0") {
    throw new SyntaxError("This is an old .xls file, or one with a password: save it as .xlsx or CSV");
  }
  const text = textOf(bytes, options, notices);
  const opening = new TextDecoder().decode(bytes.head.filter((byte) => byte > 0 && byte < 128));
  if (!/^\s*(\{\s*["}]|\[\s*[[{\]])/.test(opening)) return delimitedSheet(text, options, notices, live);
  return jsonSheet(text, options, notices, live);
}

/** A workbook is a zip too. */
async function zipSheet(zip: Uint8Array<ArrayBuffer>, options: Opening, way: Way): Promise<Sheet> {
  const names = await namesInZip(zip);
  if (names.some((name) => name.startsWith("xl/"))) return excelSheet(zip, options, way.notices);
  if (names.includes("mimetype") || names.includes("[Content_Types].xml")) {
    throw new SyntaxError("This is an office document, but no .xlsx workbook: save it as .xlsx or CSV");
  }
  if (way.zipped) throw new SyntaxError("This is a zip inside a zip: unpack it");
  const name = tableInZip(names, options, way.notices);
  const sheet = name === options.sheet ? undefined : options.sheet;
  return sheetIn(await unzipped(zip, name), { ...options, sheet }, { ...way, zipped: true });
}

/** Finding the table in a zip. */

import { through } from "./bytes.ts";
import { checkLimit } from "./limits.ts";
import { type Opening, quoted } from "./sheet.ts";

const TABLE = /\.(csv|tsv|tab|txt|dat|data|json|jsonl|ndjson|arff|parquet|xlsx)(\.gz)?$/i;
const NOTES = /(^|\/)[^/]*(readme|licen[cs]e|metadata)[^/]*$/i;
/** Folders, and what macOS and others hide in an archive. */
const HIDDEN = /\/$|(^|\/)(\.|__MACOSX\/)/;

/** The names of the entries, once their unpacked size is known to be within the limit. */
export async function namesInZip(zip: Uint8Array): Promise<string[]> {
  const { unzipSync } = await import("fflate");
  const entries: { name: string; originalSize: number }[] = [];
  await through("a zip or .xlsx", () => unzipSync(zip, { filter: (entry) => entries.push(entry) < 0 }));
  checkLimit("wholeBytes", entries.reduce((total, { originalSize }) => total + originalSize, 0));
  return entries.map(({ name }) => name);
}

/** The one of `names` that is asked for, or else the only table. */
export function tableInZip(names: readonly string[], { sheet, schema }: Opening, notices: string[]): string {
  const files = names.filter((name) => !HIDDEN.test(name));
  const asked = files.find((name) => name === (sheet ?? schema?.sheet));
  if (asked) return asked;
  const tables = files.length === 1 ? files : files.filter((name) => TABLE.test(name) && !NOTES.test(name));
  if (tables.length === 1 && (sheet === undefined || /\.xlsx$/i.test(tables[0]))) {
    if (files.length > 1) notices.push(`Read ${quoted(tables[0])} from the zip. --sheet picks another file.`);
    return tables[0];
  }
  if (files.length === 0) throw new RangeError("The zip is empty: it needs a table");
  throw new RangeError(`The zip holds ${files.slice(0, 20).map(quoted).join(", ")}: name one with --sheet`);
}

export async function unzipped(zip: Uint8Array, name: string): Promise<Uint8Array> {
  const { unzipSync } = await import("fflate");
  return await through("a zip", () => unzipSync(zip, { filter: (entry) => entry.name === name })[name]);
}

/** Reading a table that a test spells out. */

import { readTable, type TableOptions } from "../../../table.ts";
import { assertRejects } from "../../assert.ts";

export const bytes = (text: string) => new TextEncoder().encode(text);
export const read = (file: string | Uint8Array, options: TableOptions = {}) =>
  readTable(typeof file === "string" ? bytes(file) : file, options.schema ? options : { target: "y", ...options });
export const refuses = (file: string | Uint8Array, text: string, options?: TableOptions) =>
  assertRejects(() => read(file, options), Error, text);
export const day = (date: string) => Date.parse(date) / 86_400_000;

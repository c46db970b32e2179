/**
 * Reading tables as people save them, into what `fit` takes.
 *
 * ```ts
 * import { exact, fit } from "@covary/gp";
 * import { readTable } from "@covary/gp/table";
 *
 * const file = new TextEncoder().encode("day;site;load\n2024-01-31;north;1,5\n2024-02-01;south;2,25\n");
 * const data = await readTable(file, { target: "load" }); // or a path
 * const fitted = await fit(exact(), data);
 * ```
 *
 * @module
 */

export type { DateOrder } from "./lib/table/dates/days.ts";
export type { DateDigits } from "./lib/table/dates/digits.ts";
export type { Decimal } from "./lib/table/numbers.ts";
export { type Matrix, readTable, type TableData, type TableOptions } from "./lib/table/read.ts";
export type { Column, PercentScale, Schema } from "./lib/table/schema.ts";
export { type FilePart, type FileShards, readShards } from "./lib/table/shards.ts";
export type { ReadOptions, Source } from "./lib/table/sheet.ts";

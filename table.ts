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

export type { RecordData } from "./inference/model/data.ts";
export type { RecordFitOptions } from "./inference/model/fit_options.ts";
export type { DateOrder } from "./lib/table/dates/days.ts";
export type { Decimal } from "./lib/table/numbers.ts";
export type { RecordOptions, TableOptions, ValueOptions } from "./lib/table/options.ts";
export { columnNames, readTable } from "./lib/table/read.ts";
export type { RecordKey, Records } from "./lib/table/records.ts";
export type { Column, DateDigits, PercentScale, Schema } from "./lib/table/schema.ts";
export { type FilePart, type FileShards, readShards } from "./lib/table/shards.ts";
export type { ReadOptions, Source } from "./lib/table/sheet.ts";
export type { Matrix, TableData } from "./lib/table/table_data.ts";

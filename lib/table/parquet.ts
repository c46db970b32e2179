/** Parquet, read through hyparquet. */

import { type Bytes, through, whole } from "./bytes.ts";
import type { Fields } from "./json_values.ts";
import { checkLimit } from "./limits.ts";
import { cellReaders, TIMESTAMP_PARSERS as parsers } from "./parquet_times.ts";
import { areRowNumbers } from "./row_index.ts";
import { type Batch, numberedFrom, type Sheet } from "./sheet.ts";
import { namedSheet, typedBatch } from "./typed.ts";

/** An index in even steps, which pandas describes and does not store. */
interface Range {
  readonly name: string;
  readonly start: number;
  readonly step: number;
}

/** The index in the `metadata` of pandas: its stored columns, and the ranges that do more than count rows. */
function indexIn(metadata: string | undefined, rows: number): { stored: unknown[]; ranges: Range[] } {
  try {
    const stored: Partial<Range>[] = JSON.parse(metadata!).index_columns;
    const ranges = stored.flatMap(({ name, start, step }) => {
      if (typeof start !== "number" || typeof step !== "number") return [];
      return name || !areRowNumbers([start, start + step * (rows - 1)]) ? [{ name: name ?? "", start, step }] : [];
    });
    return { stored, ranges };
  } catch {
    return { stored: [], ranges: [] }; // it is not from pandas
  }
}

export async function parquetSheet(bytes: Bytes, notices: string[]): Promise<Sheet> {
  const { buffer: file } = await whole(bytes);
  const parquet = await import("hyparquet");
  const { compressors } = await import("hyparquet-compressors");
  const metadata = await through("Parquet", () => parquet.parquetMetadataAsync(file));
  const columns = await through(
    "Parquet",
    () => parquet.parquetSchema(metadata).children.map(({ element }) => element),
  );
  const rows = Number(metadata.num_rows);
  const { stored, ranges } = indexIn(metadata.key_value_metadata?.find(({ key }) => key === "pandas")?.value, rows);
  // pandas stores its index last, and shows it first.
  columns.sort((a, b) => Number(stored.includes(b.name)) - Number(stored.includes(a.name)));
  const readers = await through("Parquet", () => cellReaders(metadata, columns));
  const names = [...ranges, ...columns].map(({ name }) => name.replace(/^__index_level_\d+__$/, ""));
  checkLimit("cells", rows * names.length);

  async function* batches(): AsyncGenerator<Batch> {
    let rowEnd = 0;
    for (const group of metadata.row_groups) {
      const rowStart = rowEnd;
      rowEnd += Number(group.num_rows);
      const records = await through(
        "Parquet",
        () => parquet.parquetReadObjects({ file, metadata, compressors, parsers, rowStart, rowEnd }),
      );
      const rowOf = (record: Fields, i: number): unknown[] => [
        ...ranges.map(({ start, step }) => start + step * (rowStart + i)),
        ...columns.map(({ name }, j) => readers[j](record[name])),
      ];
      yield typedBatch(records.map(rowOf), names.length, numberedFrom(rowStart + 1, records.length));
    }
  }
  return { ...namedSheet(names, batches()), index: [...names.keys()].filter((j) => names[j] === ""), notices };
}

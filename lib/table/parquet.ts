/** Parquet, read through hyparquet. */

import { type Bytes, through, whole } from "./bytes.ts";
import type { Fields } from "./json_values.ts";
import { checkLimit } from "./limits.ts";
import { areRowNumbers } from "./row_index.ts";
import type { Batch, Sheet } from "./sheet.ts";
import { namedSheet, typedBatch } from "./typed.ts";

/** An index in even steps, which pandas describes and does not store. */
interface Range {
  readonly name: string;
  readonly start: number;
  readonly step: number;
}

/** The ranges in the `metadata` of pandas that do more than count rows. */
function rangesIn(metadata: string | undefined, rows: number): Range[] {
  try {
    const all: Partial<Range>[] = JSON.parse(metadata!).index_columns;
    return all.flatMap(({ name, start, step }) => {
      if (typeof start !== "number" || typeof step !== "number") return [];
      return name || !areRowNumbers([start, start + step * (rows - 1)]) ? [{ name: name ?? "", start, step }] : [];
    });
  } catch {
    return []; // it is not from pandas
  }
}

export async function parquetSheet(bytes: Bytes, notices: string[]): Promise<Sheet> {
  const { buffer: file } = await whole(bytes);
  const parquet = await import("hyparquet");
  const { compressors } = await import("hyparquet-compressors");
  const metadata = await through("Parquet", () => parquet.parquetMetadataAsync(file));
  const stored = await through(
    "Parquet",
    () => parquet.parquetSchema(metadata).children.map(({ element }) => element.name),
  );
  const rows = Number(metadata.num_rows);
  const ranges = rangesIn(metadata.key_value_metadata?.find(({ key }) => key === "pandas")?.value, rows);
  const names = [...stored.map((name) => name.replace(/^__index_level_\d+__$/, "")), ...ranges.map(({ name }) => name)];
  checkLimit("cells", rows * names.length);

  async function* batches(): AsyncGenerator<Batch> {
    let rowEnd = 0;
    for (const group of metadata.row_groups) {
      const rowStart = rowEnd;
      rowEnd += Number(group.num_rows);
      const records = await through(
        "Parquet",
        () => parquet.parquetReadObjects({ file, metadata, compressors, rowStart, rowEnd }),
      );
      const rowOf = (record: Fields, i: number): unknown[] => [
        ...stored.map((name) => record[name]),
        ...ranges.map(({ start, step }) => start + step * (rowStart + i)),
      ];
      yield typedBatch(records.map(rowOf), names.length);
    }
  }
  return { ...namedSheet(names, batches()), index: [...names.keys()].filter((j) => names[j] === ""), notices };
}

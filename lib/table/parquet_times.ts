/** Parquet's instants, times of day and durations, as the text that a CSV file would have for them. */

import type { FileMetaData, ParquetParsers, SchemaElement } from "hyparquet";
import { clockText, instantText } from "../time/instants.ts";

/** Nanoseconds in each of Arrow's units, from seconds down, and in each of Parquet's. */
const ARROW_UNITS = [1_000_000_000n, 1_000_000n, 1000n, 1n];
const PARQUET_UNITS = { MILLIS: 1_000_000n, MICROS: 1000n, NANOS: 1n };

/** Keep the digits beyond a millisecond, which a `Date` has no room for. */
export const TIMESTAMP_PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (count) => instantText(count * PARQUET_UNITS.MILLIS),
  timestampFromMicroseconds: (count) => instantText(count * PARQUET_UNITS.MICROS),
  timestampFromNanoseconds: (count) => instantText(count),
};

/** The unit of each column of durations. Parquet has no such type, so Arrow's writers add a schema of their own. */
async function durationUnits({ key_value_metadata: extras }: FileMetaData): Promise<Map<string, bigint>> {
  const encoded = extras?.find(({ key }) => key === "ARROW:schema")?.value;
  if (encoded === undefined) return new Map();
  const { tableFromIPC, Type } = await import("@uwdata/flechette");
  const { fields } = tableFromIPC(Uint8Array.from(atob(encoded), (byte) => byte.charCodeAt(0))).schema;
  return new Map(
    fields.flatMap(({ name, type }) => type.typeId === Type.Duration ? [[name, ARROW_UNITS[type.unit]]] : []),
  );
}

function timeOfDayUnit({ logical_type: type, converted_type: converted }: SchemaElement): bigint | undefined {
  if (type?.type === "TIME") return PARQUET_UNITS[type.unit];
  if (converted === "TIME_MILLIS") return PARQUET_UNITS.MILLIS;
  return converted === "TIME_MICROS" ? PARQUET_UNITS.MICROS : undefined;
}

/** For each of `columns`, a function from its stored value to its cell. */
export async function cellReaders(
  metadata: FileMetaData,
  columns: readonly SchemaElement[],
): Promise<((value: unknown) => unknown)[]> {
  const durations = await durationUnits(metadata);
  return columns.map((column) => {
    const unit = durations.get(column.name) ?? timeOfDayUnit(column);
    return (value) => unit && value !== null && value !== undefined ? clockText(BigInt(value as bigint) * unit) : value;
  });
}

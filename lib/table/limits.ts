/** Limits on tables, each set above what people bring, so that a wrong or hostile file is refused quickly. */

const LIMITS = {
  /** After decompression. */
  bytes: [2 ** 34, "bytes in a file"],
  /** JSON, Parquet and Excel files are read whole. */
  wholeBytes: [2 ** 29 - 2 ** 20, "bytes in a file that is not delimited text"],
  columns: [20_000, "columns"],
  line: [2 ** 22, "characters in a row"],
  cells: [4e8, "cells in a table"],
} as const;

/** Refuses an amount above its limit. */
export function checkLimit(name: keyof typeof LIMITS, amount: number): void {
  const [limit, what] = LIMITS[name];
  if (amount <= limit) return;
  const remedy = name === "line"
    ? "check that it is a table, and that its quotation marks are closed"
    : "use a part of it";
  throw new RangeError(`The file is over the limit of ${limit.toLocaleString("en-US")} ${what}: ${remedy}`);
}

/** Tables that are larger than memory, in one file or in many. */

import { isAbsolute, sep } from "node:path";
import * as fs from "node:fs";
import { checkOptions } from "../check.ts";
import { openSheet } from "./open.ts";
import { READ_OPTIONS } from "./options.ts";
import { type TableData, tableOf, type TableOptions } from "./read.ts";
import type { Schema } from "./schema.ts";
import type { Batch } from "./sheet.ts";

/** One file, and how to read it. */
export interface FilePart {
  /** As the pattern found it. */
  readonly path: string;
  /** In bytes. */
  readonly size: number;
  /** With the schema that all the files share. */
  readonly options: TableOptions;
}

/** Files as `fit` takes them. Iterating reads them, a batch at a time. */
export interface FileShards extends AsyncIterable<TableData> {
  /** The first rows of the first file. */
  readonly head: TableData;
  /** How the columns are read, as those rows decide. */
  readonly schema: Schema;
  /** The files, in the order of their names. */
  readonly parts: readonly FilePart[];
  /** What was left out or assumed. It grows as the files are read. */
  readonly notices: readonly string[];
  /** How many rows have been left out so far. */
  readonly dropped: number;
}

/** Cells in the first rows, which decide the schema, and in each later batch. */
const CELLS = 500_000;

/** The file's rows in batches. What was left out of them is told at the end. */
export async function* partBatches(
  { path, options }: Omit<FilePart, "size">,
  tell: (notice: string, dropped?: number) => void,
): AsyncGenerator<TableData> {
  try {
    const sheet = await openSheet(path, options);
    let [held, cells, dropped, example]: [Batch[], number, number, string?] = [[], 0, 0];
    const warnings = new Set<string>();
    const flush = async function* (): AsyncGenerator<TableData> {
      if (cells === 0 && options.schema) return;
      const table = await tableOf({ ...sheet, batches: held, notices: [] }, options, options.schema !== undefined);
      [held, cells, dropped] = [[], 0, dropped + table.dropped];
      if (table.dropped > 0) example ??= table.notices.at(-1);
      for (const notice of table.notices) if (notice.startsWith("Warning")) warnings.add(notice);
      if (table.x.shape[0] > 0) yield table;
    };
    for await (const batch of sheet.batches) {
      if (cells >= CELLS) yield* flush();
      held.push(batch);
      cells += batch.rows * sheet.names.length;
    }
    yield* flush();
    for (const notice of [...sheet.notices, ...warnings]) tell(notice);
    if (example) tell(`Left out ${dropped.toLocaleString("en-US")} in all. In one batch: ${example}`, dropped);
  } catch (cause) {
    throw new Error(`${path}: ${(cause as Error).message}`, { cause });
  }
}

/** The file that `pattern` names, or else those that match it, sorted. Node 20 has no glob of its own. */
async function filesMatching(pattern: string): Promise<string[]> {
  if (fs.existsSync(pattern)) return [pattern];
  const { glob } = await import("tinyglobby");
  const slashed = sep === "/" ? pattern : pattern.replaceAll(sep, "/");
  return (await glob(slashed, { absolute: isAbsolute(pattern), expandDirectories: false })).sort();
}

/** The files that match the glob `pattern`, or those in a list. Only their first rows are read now. */
export async function readShards(pattern: string | readonly string[], options: TableOptions): Promise<FileShards> {
  checkOptions("readShards", options, ["target", "features", "noise", "schema", ...READ_OPTIONS]);
  const { target, features: _, noise: __, ...reading } = options;
  if ((target === undefined) === (options.schema === undefined)) {
    throw new TypeError("readShards() needs either a target or a schema");
  }
  const paths = typeof pattern === "string" ? await filesMatching(pattern) : pattern;
  if (paths.length === 0) throw new RangeError(`No file matches ${pattern}: check the path`);
  const opening = partBatches({ path: paths[0], options }, () => {});
  const head: TableData = (await opening.next()).value;
  await opening.return(undefined);
  const parts = paths.map((path) => ({
    path,
    size: fs.statSync(path).size,
    options: { ...reading, schema: head.schema },
  }));
  const shards = {
    ...{ head, schema: head.schema, parts, dropped: 0 },
    notices: head.notices.slice(0, head.dropped > 0 ? -1 : undefined),
    onDropped(count: number): void {
      shards.dropped = count;
    },
    async *[Symbol.asyncIterator](): AsyncGenerator<TableData> {
      for (const part of parts) {
        yield* partBatches(part, (notice, dropped = 0) => {
          shards.notices.push(`${part.path}: ${notice}`);
          shards.dropped += dropped;
        });
      }
    },
  };
  return shards;
}

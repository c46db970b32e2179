/** Tables that are larger than memory, in one file or in many. */

import { builtIn, fileSystem } from "../built_in.ts";
import { checkOptions } from "../check.ts";
import { openSheet } from "./open.ts";
import { checkColumnLists, COLUMN_LISTS, READ_OPTIONS, type TableOptions } from "./options.ts";
import { tableOf } from "./read.ts";
import type { Schema } from "./schema.ts";
import type { Batch } from "./sheet.ts";
import { surveyOf } from "./survey.ts";
import type { TableData } from "./table_data.ts";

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
  /** Some rows from all over the files, with every category among them. Given a schema, the first rows. */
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

/** Cells in a batch. */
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
      if (cells === 0) return;
      const table = await tableOf({ ...sheet, batches: held, notices: [] }, options, true);
      [held, cells, dropped] = [[], 0, dropped + table.dropped];
      if (table.dropped > 0) example ??= table.notices.at(-1);
      for (const notice of table.notices) if (/^Warning|--sentinels|--percent/.test(notice)) warnings.add(notice);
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
  if (fileSystem().existsSync(pattern)) return [pattern];
  const { isAbsolute, sep } = builtIn!("node:path");
  const { glob } = await import("tinyglobby");
  const slashed = sep === "/" ? pattern : pattern.replaceAll(sep, "/");
  return (await glob(slashed, { absolute: isAbsolute(pattern), expandDirectories: false })).sort();
}

async function firstBatch(path: string, options: TableOptions): Promise<TableData> {
  for await (const table of partBatches({ path, options }, () => {})) return table;
  throw new RangeError(`${path}: The table has no complete row: it needs some below its header`);
}

/**
 * The files that match the glob `pattern`, or those in a list. They are read through once now to find their categories,
 * unless a `schema` has those or every column is continuous.
 */
export async function readShards(pattern: string | readonly string[], options: TableOptions): Promise<FileShards> {
  checkOptions("readShards", options, ["target", "features", "noise", "schema", ...COLUMN_LISTS, ...READ_OPTIONS]);
  checkColumnLists(options);
  const { target, features: _features, noise: _noise, categories: _categories, ignore: _ignore, ...reading } = options;
  if ((target === undefined) === (options.schema === undefined)) {
    throw new TypeError("readShards() needs either a target or a schema");
  }
  const paths = typeof pattern === "string" ? await filesMatching(pattern) : pattern;
  if (paths.length === 0) throw new RangeError(`No file matches ${pattern}: check the path`);
  const head = await (options.schema ? firstBatch(paths[0], options) : surveyOf(paths, options));
  const parts = paths.map((path) => ({
    path,
    size: fileSystem().statSync(path).size,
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

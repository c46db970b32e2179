/** Reading and writing the user's files. Errors name the file. */

import {
  closeSync,
  fsyncSync,
  openSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import process from "node:process";
import { readTable, type Table } from "../lib/table/csv.ts";
import { type Fitted, load } from "../mod.ts";
import { UsageError } from "./arguments.ts";

/** A fitted model, with the columns that it was trained on if that was from a table. */
export interface TableModel extends Fitted {
  readonly columns?: { readonly features: readonly string[]; readonly target: string };
}

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "There is no such file or folder: check the path",
  EISDIR: "This is a folder: name a file",
  EACCES: "Permission is denied: check who may use it",
  ENOSPC: "The disk is full: free some space",
};

/** `action`, with the file's name before any error. */
export async function about<T>(path: string, action: () => T | Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (cause) {
    if (cause instanceof UsageError) throw cause;
    const { code = "", message } = cause as Error & { code?: string };
    throw new Error(`${path}: ${REASONS[code] ?? message}`, { cause });
  }
}

export function openTable(path: string): Promise<Table> {
  return about(path, () => readTable(new Uint8Array(readFileSync(path))));
}

export function openModel(path: string): Promise<TableModel> {
  return about(path, () => load(readFileSync(path)));
}

/** Fails now, and not after a long fit, if `path` cannot be written or is one of the `inputs`. */
export function checkWritable(path: string, inputs: readonly string[]): Promise<void> {
  return about(path, () => {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw new Error(REASONS.EISDIR);
    const isInput = (input: string): boolean => {
      const other = statSync(input, { throwIfNoEntry: false });
      return other !== undefined && other.ino === existing?.ino && other.dev === existing.dev;
    };
    if (inputs.some(isInput)) {
      throw new UsageError(`${path} is an input, and would be overwritten: choose another name`);
    }
    if (existing && !existing.isFile()) return;
    closeSync(openSync(temporaryFor(path), "w"));
    rmSync(temporaryFor(path));
  });
}

function temporaryFor(path: string): string {
  return `${path}.${process.pid}.tmp`;
}

/** Writes beside `path` and then renames, so that at every moment the file is the whole old one or the whole new one. */
export function writeAtomically(path: string, contents: Uint8Array | string): Promise<void> {
  return about(path, () => {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) return writeFileSync(path, contents); // a pipe or a device must not be replaced
    const real = existing ? realpathSync(path) : path;
    try {
      const file = openSync(temporaryFor(real), "w", existing?.mode);
      try {
        writeFileSync(file, contents);
        fsyncSync(file);
      } finally {
        closeSync(file);
      }
      renameSync(temporaryFor(real), real);
    } finally {
      rmSync(temporaryFor(real), { force: true });
    }
  });
}

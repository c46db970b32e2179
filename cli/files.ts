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
import { type Fitted, load } from "../mod.ts";
import { readTable, type Source, type TableData, type TableOptions } from "../table.ts";
import { UsageError } from "./arguments.ts";
import { tell } from "./terminal.ts";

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

/** The file at `path`, or standard input for a dash. */
export function sourceOf(path: string): Source {
  return path === "-" ? process.stdin : path;
}

export function tellAbout(path: string, notices: readonly string[]): void {
  tell(...notices.map((notice) => `${path}: ${notice}`));
}

export async function openTable(path: string, options: TableOptions): Promise<TableData> {
  const data = await about(path, () => readTable(sourceOf(path), options));
  tellAbout(path, data.notices);
  return data;
}

export function openModel(path: string): Promise<Fitted> {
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

/** The same for a model and a report. */
export async function checkOutputs(
  { out, report }: { out?: string; report?: string },
  inputs: readonly string[],
): Promise<void> {
  if (out !== undefined && out === report) throw new UsageError("--out and --report name one file: give each its own");
  for (const file of [out, report]) if (file !== undefined) await checkWritable(file, inputs);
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

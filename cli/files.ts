/** Reading the user's files. Errors name the file. */

import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import process from "node:process";
import { readModelFile } from "../inference/files.ts";
import { checkLabeled } from "../inference/model/data.ts";
import { type Fitted, load } from "../mod.ts";
import { readTable, type Source, type TableData, type TableOptions } from "../table.ts";
import { UsageError } from "./arguments.ts";
import { tell } from "./terminal.ts";

export const REASONS: Readonly<Record<string, string>> = {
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

/** The table at `path`, which must have its targets. */
export async function openTable(path: string, options: TableOptions): Promise<TableData> {
  const data = await about(path, () => readTable(sourceOf(path), options));
  await about(path, () => checkLabeled(data));
  tellAbout(path, data.notices);
  return data;
}

/** Gives ever longer beginnings of an open `file`. It reads forwards only, since that may be a pipe. */
function startReader(file: number): (length: number) => Uint8Array {
  let start = new Uint8Array();
  return (length) => {
    if (length <= start.length) return start.subarray(0, length);
    const bytes = new Uint8Array(length);
    bytes.set(start);
    let filled = start.length;
    for (let count; filled < length && (count = readSync(file, bytes.subarray(filled))) > 0;) filled += count;
    start = bytes.subarray(0, filled);
    return start;
  };
}

export function readModel(path: string): Fitted {
  const file = openSync(path, "r");
  try {
    const status = fstatSync(file);
    return load(readModelFile(startReader(file), status.isFile() ? status.size : undefined));
  } finally {
    closeSync(file);
  }
}

/** The same, with the file's name before any error. */
export function openModel(path: string): Promise<Fitted> {
  return about(path, () => readModel(path));
}

/** Writing the user's files, so that none replaces an input or another output. */

import {
  type BigIntStats,
  closeSync,
  existsSync,
  fstatSync,
  fsyncSync,
  lstatSync,
  openSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, resolve } from "node:path";
import process from "node:process";
import { UsageError } from "./arguments.ts";
import { about, REASONS } from "./files.ts";

const [STDIN, STDOUT] = [0, 1];
/** The mode of a file that only its owner may read or write. */
const OWNER_ONLY = 0o600;

function statusOf(file: string | number): BigIntStats | undefined {
  if (typeof file === "number") return fstatSync(file, { bigint: true });
  return statSync(file, { bigint: true, throwIfNoEntry: false });
}

/** Whether two paths or descriptors are one regular file, by whatever links. */
function areOneFile(a: string | number, b: string | number): boolean {
  const [first, second] = [a, b].map(statusOf);
  return first !== undefined && first.isFile() && first.ino === second?.ino && first.dev === second.dev;
}

/** Whether `path` is a pipe or a device, which is written to and never replaced. */
const isSpecial = (path: string): boolean => statusOf(path)?.isFile() === false;

/** Where writing to `path` leads, through links whose target need not exist yet. */
function destinationOf(path: string): string {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) return path;
  return destinationOf(resolve(realpathSync(dirname(path)), readlinkSync(path)));
}

const temporaryFor = (path: string): string => `${destinationOf(path)}.${process.pid}.tmp`;

/** Refuses to stream the rows of `input` into that same file, which would then never end. */
export function checkNotPrintedTo(input: string): void {
  if (!areOneFile(input === "-" ? STDIN : input, STDOUT)) return;
  throw new UsageError("Standard output goes to the table that is being read: send it to another file");
}

/**
 * Fails now, and not after a long fit, if one of the `outputs` cannot be written, or would replace one of the `inputs`,
 * another output or what is printed. Each output stands under the name that the user knows it by.
 */
export async function checkOutputs(
  outputs: Readonly<Record<string, string | undefined>>,
  inputs: readonly (string | undefined)[],
): Promise<void> {
  const sources = inputs.flatMap((input): (string | number)[] =>
    input === undefined ? [] : [input === "-" ? STDIN : input]
  );
  const checked: [name: string, path: string][] = [];
  for (const [name, path] of Object.entries(outputs)) {
    if (path === undefined) continue;
    await about(path, () => {
      if (statusOf(path)?.isDirectory()) throw new Error(REASONS.EISDIR);
      if (isSpecial(path)) return;
      if (sources.some((source) => areOneFile(path, source))) {
        throw new UsageError(`${path} is an input, and would be overwritten: choose another name`);
      }
      if (areOneFile(path, STDOUT)) throw new UsageError(`${name} and standard output are one file: give each its own`);
      // Only the file system knows whether two new names are one, as where case does not count.
      closeSync(openSync(temporaryFor(path), "w"));
      const twin = checked.find(([, other]) => areOneFile(path, other) || existsSync(temporaryFor(other)));
      rmSync(temporaryFor(path));
      if (twin) throw new UsageError(`${twin[0]} and ${name} are one file: give each its own`);
      checked.push([name, path]);
    });
  }
}

/** Adds to a file. */
export type Write = (contents: Uint8Array | string) => Promise<void>;

/**
 * Lets `fill` write beside `path` and then renames, so that at every moment the file is the whole old one or the whole
 * new one. It keeps the old one's permissions, unless it `isPrivate`.
 */
export async function replaceFile<T>(path: string, fill: (write: Write) => Promise<T>, isPrivate = false): Promise<T> {
  const temporary = await about(path, () => isSpecial(path) ? undefined : temporaryFor(path));
  const mode = isPrivate ? OWNER_ONLY : statSync(path, { throwIfNoEntry: false })?.mode;
  const file = await about(path, () => openSync(temporary ?? path, "w", mode));
  try {
    const result = await fill((contents) => about(path, () => writeFileSync(file, contents)));
    if (temporary === undefined) return result;
    await about(path, () => {
      fsyncSync(file);
      renameSync(temporary, destinationOf(path));
    });
    return result;
  } finally {
    closeSync(file);
    if (temporary !== undefined) rmSync(temporary, { force: true });
  }
}

/** The same, with all the contents at once. */
export function writeAtomically(path: string, contents: Uint8Array | string, isPrivate = false): Promise<void> {
  return replaceFile(path, (write) => write(contents), isPrivate);
}

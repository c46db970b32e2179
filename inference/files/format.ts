/** From the bytes of a model file to the tree that it stores. It knows no kind of model. */

import {
  type Archive,
  checkComplete,
  checkDepth,
  dataStart,
  decodeArchive,
  FormatError,
  PREFIX_BYTES,
} from "../../lib/safetensors.ts";
import { describe, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { type Fitted, isFitted } from "../model/model.ts";

export const FORMAT = "covary";

/** The version of the format that `save` writes. */
export const VERSION = 2;

/** Bytes that `load` cannot open: no model file, a damaged one, or one from a newer release. */
export class ModelFileError extends Error {}

/** Code that a model uses and its file only names: the result of `defineKernel` or `defineLikelihood`, or a transform. */
export type Definition = (...args: never[]) => unknown;

/** What `accept` makes of the model in `bytes`, given the file's format version. Whatever it throws is a fault of the file. */
export function storedModel(
  bytes: Uint8Array | ArrayBuffer,
  definitions: readonly Definition[],
  accept: (stored: Fitted, version: number) => Fitted,
): Fitted {
  if (!(bytes instanceof Uint8Array || bytes instanceof ArrayBuffer)) {
    throw new TypeError(`load() needs the bytes of a file, got ${describe(bytes)}: pass await Deno.readFile(path)`);
  }
  return asModelFile(() => {
    const { metadata, tensors } = decodeArchive(bytes instanceof Uint8Array ? bytes : new Uint8Array(bytes));
    // The version comes before the checksum, since a newer format may work that out in another way.
    const version = versionOf(metadata);
    return assemble(String(metadata.model), tensors(), definitions, (stored) => accept(stored, version));
  });
}

/**
 * The bytes of a model file, for `load`. What cannot be one is refused from its header and its `size`, if that is known,
 * before the rest is read. `readStart` gives the first `length` bytes, or all if there are fewer.
 */
export function readModelFile(readStart: (length: number) => Uint8Array, size?: number): Uint8Array {
  return asModelFile(() => {
    const archive = decodeArchive(readStart(dataStart(readStart(PREFIX_BYTES), size ?? Infinity)));
    versionOf(archive.metadata);
    const declared = archive.size();
    if (size !== undefined) checkComplete(size, declared);
    if (size !== undefined && size > declared) throw new FormatError(`has ${size - declared} bytes after its arrays`);
    return readStart(declared + 1); // one byte more shows whether a pipe goes on
  });
}

function asModelFile<T>(read: () => T): T {
  try {
    return read();
  } catch (cause) {
    if (!(cause instanceof FormatError)) throw cause;
    throw new ModelFileError(
      `The file is damaged or is not a Covary model file: it ${cause.message}. Use another copy, or fit the model again`,
      { cause },
    );
  }
}

function versionOf(metadata: Archive["metadata"]): number {
  if (metadata.format !== FORMAT) throw new FormatError("holds safetensors that Covary did not write");
  const version = Number(metadata.version);
  if (!Number.isInteger(version) || version < 1) throw new FormatError("has no format version");
  if (version <= VERSION) return version;
  throw new ModelFileError(
    `The model file has format version ${version}, newer than the ${VERSION} that this release reads: upgrade Covary`,
  );
}

function assemble(
  outline: string,
  tensors: ReadonlyMap<string, Tensor>,
  definitions: readonly Definition[],
  accept: (stored: Fitted) => Fitted,
): Fitted {
  type Reference = { tensor?: string; defined?: string };
  const isReference = (value: unknown): value is Reference =>
    typeof ((value as Reference | null)?.tensor ?? (value as Reference | null)?.defined) === "string";
  checkDepth(outline);
  try {
    const stored = mapLeaves(JSON.parse(outline), isReference, ({ tensor, defined }) => {
      const found = tensor === undefined ? definitions.find(({ name }) => name === defined) : tensors.get(tensor);
      if (found) return found;
      if (tensor !== undefined) throw new RangeError(`the array ${describe(tensor)} is missing`);
      throw new ModelFileError(
        `The model uses ${describe(defined)}, which is not built in: pass it in load(bytes, { definitions })`,
      );
    });
    if (!isFitted(stored)) throw new TypeError("it is no fitted model");
    return accept(stored);
  } catch (cause) {
    if (cause instanceof ModelFileError) throw cause;
    throw new FormatError(`holds a model that this release cannot use (${(cause as Error).message})`, { cause });
  }
}

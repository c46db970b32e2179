/** Model files. `docs/model-files.md` gives the format. */

import { checkNoOptions, checkOptions } from "../lib/check.ts";
import {
  type Archive,
  checkComplete,
  checkDepth,
  dataStart,
  decodeArchive,
  encodeArchive,
  FormatError,
  PREFIX_BYTES,
} from "../lib/safetensors.ts";
import { describe, isTensor, type Tensor } from "../lib/tensor/tensor.ts";
import { mapLeaves } from "../lib/tensor/tree.ts";
import { migrate, VERSION } from "./files/migration.ts";
import { checkShapes } from "./files/shapes.ts";
import { validate } from "./files/validation.ts";
import { checkFitted, type Fitted, isFitted } from "./model/model.ts";
import { displayable } from "./prediction/display.ts";

export { holdsTrainingRows } from "./files/training_rows.ts";

/** Bytes that `load` cannot open: no model file, a damaged one, or one from a newer release. */
export class ModelFileError extends Error {}

/** Code that a model uses and its file only names: the result of `defineKernel` or `defineLikelihood`, or a transform. */
export type Definition = (...args: never[]) => unknown;

/** Options of {@linkcode load}. */
export interface LoadOptions {
  /** The user's own kernels, likelihoods and transforms that the model needs. */
  readonly definitions?: readonly Definition[];
}

const FORMAT = "covary";

/** `fitted` as the bytes of a model file, in the safetensors layout. */
export function save(fitted: Fitted): Uint8Array<ArrayBuffer> {
  checkNoOptions("save", arguments[1]);
  checkFitted(fitted, "save");
  const names = new Map<Tensor, string>();
  const outline = mapLeaves(
    fitted,
    (leaf): leaf is Tensor | Definition => isTensor(leaf) || typeof leaf === "function",
    (leaf, path) => {
      if (typeof leaf === "function") {
        if (leaf.name) return { defined: leaf.name };
        throw new TypeError(
          `save() stores functions by name, and the one at ${path} has none: declare it as a named function`,
        );
      }
      if (!leaf.data) throw new TypeError(`save() found a tensor at ${path} that has not been computed: fit the model`);
      if (!names.has(leaf)) names.set(leaf, path);
      return { tensor: names.get(leaf) };
    },
  );
  const tensors = new Map([...names].map(([tensor, name]) => [name, tensor]));
  return encodeArchive({ format: FORMAT, version: `${VERSION}`, model: JSON.stringify(outline) }, tensors);
}

/** The model in a model file. Nothing in the file is run as code. */
export function load(bytes: Uint8Array | ArrayBuffer, options: LoadOptions = {}): Fitted {
  checkOptions("load", options, ["definitions"]);
  if (!(bytes instanceof Uint8Array || bytes instanceof ArrayBuffer)) {
    throw new TypeError(`load() needs the bytes of a file, got ${describe(bytes)}: pass await Deno.readFile(path)`);
  }
  const { definitions = [] } = options;
  if (!Array.isArray(definitions) || definitions.some((definition) => typeof definition !== "function")) {
    throw new TypeError(
      `definitions is ${describe(definitions)}: pass a list of what defineKernel() and the like gave`,
    );
  }
  return asModelFile(() => {
    const { metadata, tensors } = decodeArchive(bytes instanceof Uint8Array ? bytes : new Uint8Array(bytes));
    // The version comes before the checksum, since a newer format may work that out in another way.
    const version = versionOf(metadata);
    return assemble(String(metadata.model), version, tensors(), definitions);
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
  version: number,
  tensors: ReadonlyMap<string, Tensor>,
  definitions: readonly Definition[],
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
    const fitted = migrate(stored, version);
    validate(fitted);
    checkShapes(fitted);
    return displayable(fitted);
  } catch (cause) {
    if (cause instanceof ModelFileError) throw cause;
    throw new FormatError(`holds a model that this release cannot use (${(cause as Error).message})`, { cause });
  }
}

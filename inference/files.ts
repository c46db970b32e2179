/** Model files. `docs/model-files.md` gives the format. */

import { decodeArchive, encodeArchive, FormatError } from "../lib/safetensors.ts";
import { zeros } from "../lib/tensor/create.ts";
import { describe, isTensor, type Tensor } from "../lib/tensor/tensor.ts";
import { mapLeaves } from "../lib/tensor/tree.ts";
import { processOf } from "./catalogue.ts";
import { checkFitted, type Fitted, isFitted } from "./model.ts";
import { columnsOf, marginalsOf } from "./process.ts";

/** Bytes that `load` cannot open: no model file, a damaged one, or one from a newer release. */
export class ModelFileError extends Error {}

const [FORMAT, VERSION] = ["covary", 1];

/** `fitted` as the bytes of a model file, in the safetensors layout. */
export function save(fitted: Fitted): Uint8Array<ArrayBuffer> {
  checkFitted(fitted, "save");
  const tensors = new Map<string, Tensor>();
  const outline = mapLeaves(fitted, isTensor, (tensor, path) => {
    if (!tensor.data) throw new TypeError(`save() found a tensor at ${path} that has not been computed: fit the model`);
    tensors.set(path, tensor);
    return { tensor: path };
  });
  return encodeArchive({ format: FORMAT, version: `${VERSION}`, model: JSON.stringify(outline) }, tensors);
}

/** The model in a model file. Nothing in the file is run as code. */
export function load(bytes: Uint8Array | ArrayBuffer): Fitted {
  if (!(bytes instanceof Uint8Array || bytes instanceof ArrayBuffer)) {
    throw new TypeError(`load() needs the bytes of a file, got ${describe(bytes)}: pass await Deno.readFile(path)`);
  }
  try {
    const { metadata, tensors } = decodeArchive(bytes instanceof Uint8Array ? bytes : new Uint8Array(bytes));
    if (metadata.format !== FORMAT) throw new FormatError("holds safetensors that Covary did not write");
    // The version comes before the checksum, since a newer format may work that out in another way.
    if (Number(metadata.version) > VERSION) {
      throw new ModelFileError(
        `The model file has format version ${Number(metadata.version)}, newer than the ${VERSION} that this release ` +
          "reads: upgrade Covary",
      );
    }
    return assemble(String(metadata.model), tensors());
  } catch (cause) {
    if (!(cause instanceof FormatError)) throw cause;
    throw new ModelFileError(
      `The file is damaged or is not a Covary model file: it ${cause.message}. Use another copy, or fit the model again`,
      { cause },
    );
  }
}

function assemble(outline: string, tensors: ReadonlyMap<string, Tensor>): Fitted {
  const isReference = (value: unknown): value is { tensor: string } =>
    typeof (value as { tensor?: unknown } | null)?.tensor === "string";
  try {
    const fitted = mapLeaves(JSON.parse(outline), isReference, ({ tensor }) => {
      if (!tensors.has(tensor)) throw new RangeError(`the array ${describe(tensor)} is missing`);
      return tensors.get(tensor);
    });
    if (!isFitted(fitted)) throw new TypeError("it is no fitted model");
    // Building a prediction, which computes nothing, checks every kind and shape.
    const process = processOf(fitted, "load");
    marginalsOf(process, zeros([1, columnsOf(process)!]));
    return fitted;
  } catch (cause) {
    throw new FormatError(`holds a model that this release cannot use (${(cause as Error).message})`, { cause });
  }
}

/** Model files. `docs/model-files.md` gives the format. */

import { checkNoOptions, checkOptions } from "../lib/check.ts";
import { encodeArchive } from "../lib/safetensors.ts";
import { describe, isTensor, type Tensor } from "../lib/tensor/tensor.ts";
import { mapLeaves } from "../lib/tensor/tree.ts";
import { type Definition, FORMAT, storedModel, VERSION } from "./files/format.ts";
import { migrate } from "./files/migration.ts";
import { checkShapes } from "./files/shapes.ts";
import { validate } from "./files/validation.ts";
import { checkFitted, type Fitted } from "./model/model.ts";
import { displayable } from "./prediction/display.ts";

export { type Definition, ModelFileError, readModelFile } from "./files/format.ts";
export { holdsTrainingRows } from "./files/training_rows.ts";

/** Options of {@linkcode load}. */
export interface LoadOptions {
  /** The user's own kernels, likelihoods and transforms that the model needs. */
  readonly definitions?: readonly Definition[];
}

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
  const { definitions = [] } = options;
  if (!Array.isArray(definitions) || definitions.some((definition) => typeof definition !== "function")) {
    throw new TypeError(
      `definitions is ${describe(definitions)}: pass a list of what defineKernel() and the like gave`,
    );
  }
  return storedModel(bytes, definitions, (stored, version) => {
    const fitted = migrate(stored, version);
    validate(fitted);
    checkShapes(fitted);
    return displayable(fitted);
  });
}

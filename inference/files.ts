/** Model files. `docs/model-files.md` gives the format. */

import type { Scaling, Units } from "../kernels/hyperparameter.ts";
import { checkOptions } from "../lib/check.ts";
import { checkDepth, decodeArchive, encodeArchive, FormatError } from "../lib/safetensors.ts";
import { tensor } from "../lib/tensor/create.ts";
import { describe, isTensor, type Tensor } from "../lib/tensor/tensor.ts";
import { mapLeaves } from "../lib/tensor/tree.ts";
import { rulesOf } from "./likelihoods/catalogue.ts";
import { methodOf } from "./methods/catalogue.ts";
import { displayable } from "./methods/display.ts";
import { argumentsOf, beliefOf } from "./model/belief.ts";
import { filled, fillingIn } from "./model/filling.ts";
import { checkFitted, type Fitted, isFitted } from "./model/model.ts";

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
const VERSION = 1;

/** `fitted` as the bytes of a model file, in the safetensors layout. */
export function save(fitted: Fitted): Uint8Array<ArrayBuffer> {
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
    return assemble(String(metadata.model), tensors(), options.definitions ?? []);
  } catch (cause) {
    if (!(cause instanceof FormatError)) throw cause;
    throw new ModelFileError(
      `The file is damaged or is not a Covary model file: it ${cause.message}. Use another copy, or fit the model again`,
      { cause },
    );
  }
}

function assemble(outline: string, tensors: ReadonlyMap<string, Tensor>, definitions: readonly Definition[]): Fitted {
  type Reference = { tensor?: string; defined?: string };
  const isReference = (value: unknown): value is Reference =>
    typeof ((value as Reference | null)?.tensor ?? (value as Reference | null)?.defined) === "string";
  checkDepth(outline);
  try {
    const fitted = mapLeaves(JSON.parse(outline), isReference, ({ tensor, defined }) => {
      const found = tensor === undefined ? definitions.find(({ name }) => name === defined) : tensors.get(tensor);
      if (found) return found;
      if (tensor !== undefined) throw new RangeError(`the array ${describe(tensor)} is missing`);
      throw new ModelFileError(
        `The model uses ${describe(defined)}, which is not built in: pass it in load(bytes, { definitions })`,
      );
    });
    if (!isFitted(fitted)) throw new TypeError("it is no fitted model");
    for (const { model, units } of [fitted, ...fitted.parts ?? []]) {
      checkUnits(units);
      methodOf(model);
      rulesOf(model.likelihood);
    }
    // Building a prediction, which computes nothing, checks every kind and shape.
    for (const part of fitted.parts ?? [fitted]) {
      const { model, units } = part;
      const method = methodOf(model);
      const belief = beliefOf(method, model);
      const x = filled(fillingIn(part), tensor([units.x.offset]));
      const points = method.wrapper?.pointsOf(model, x);
      if (points) belief.marginals(belief.state, points, belief.find?.(points));
      else belief.marginals(belief.state, ...argumentsOf(belief, units, x));
    }
    return displayable(fitted);
  } catch (cause) {
    if (cause instanceof ModelFileError) throw cause;
    throw new FormatError(`holds a model that this release cannot use (${(cause as Error).message})`, { cause });
  }
}

function checkUnits(units: Units): void {
  const isSound = ({ offset, scale }: Scaling): boolean =>
    scale.length > 0 && offset.length === scale.length && offset.every(Number.isFinite) &&
    scale.every((own) => Number.isFinite(own) && own > 0);
  if (!isSound(units.x) || !isSound(units.y)) {
    throw new RangeError("its units are not an offset and a scale for each column");
  }
}

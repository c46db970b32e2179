/** Requests and answers as bytes: their arrays as they are in memory, and the rest as JSON. */

import { decodeArchive, encodeArchive } from "../../lib/safetensors.ts";
import { constant, isTensor, type Tensor } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";

type Reference = { readonly $array: string; readonly bare: boolean };

/** An archive holds no array of length 0, so this name stands for one. */
const EMPTY = "empty";

/** JSON has no NaN and no infinity. */
const spelt = (_: string, value: unknown): unknown =>
  typeof value === "number" && !Number.isFinite(value) ? { $number: `${value}` } : value;
const unspelt = (_: string, value: { $number?: string } | null): unknown =>
  value?.$number ? Number(value.$number) : value;

/** Refuses functions: a job carries data, and never code. */
export function toWire(tree: unknown): Uint8Array {
  const tensors = new Map<string, Tensor>();
  const outline = mapLeaves(
    [tree],
    (leaf): leaf is Tensor | Float64Array =>
      isTensor(leaf) || leaf instanceof Float64Array || typeof leaf === "function",
    (leaf): Reference => {
      if (typeof leaf === "function") {
        throw new TypeError(
          "Workers run no code of yours: use built-in kernels and likelihoods, or leave out the cluster",
        );
      }
      if (leaf instanceof Float64Array && leaf.length === 0) return { $array: EMPTY, bare: true };
      const name = `array${tensors.size}`;
      const bare = leaf instanceof Float64Array;
      tensors.set(name, leaf instanceof Float64Array ? constant(leaf, [leaf.length]) : leaf);
      return { $array: name, bare };
    },
  );
  return encodeArchive({ outline: JSON.stringify(outline, spelt) }, tensors);
}

export function fromWire(bytes: Uint8Array): unknown {
  const archive = decodeArchive(bytes);
  const tensors = archive.tensors();
  return (mapLeaves(
    JSON.parse(String(archive.metadata.outline), unspelt),
    (leaf): leaf is Reference => typeof (leaf as Reference | null)?.$array === "string",
    ({ $array, bare }) =>
      $array === EMPTY ? new Float64Array(0) : bare ? tensors.get($array)!.data : tensors.get($array),
  ) as unknown[])[0];
}

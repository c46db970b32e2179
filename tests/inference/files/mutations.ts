/** Every small edit of a fitted model. Saved, each is a file with a valid checksum. */

import { factsOf } from "../../../inference/prediction/display.ts";
import { sizeOf } from "../../../lib/tensor/shape.ts";
import { constant, isTensor, type Tensor } from "../../../lib/tensor/tensor.ts";
import * as c from "../../../mod.ts";

type Edit = [label: string, value: unknown];

function resized({ data }: Tensor, shape: readonly number[]): Tensor {
  return constant(new Float64Array(sizeOf(shape)).map((_, at) => data![at % data!.length]), shape);
}

function replacements(value: unknown): Edit[] {
  if (isTensor(value)) {
    const { shape } = value;
    const longer = shape.map((length, axis): Edit => [`longer ${axis}`, resized(value, shape.with(axis, length + 4))]);
    return [...longer, ["another axis", resized(value, [7, ...shape])], ["a number", 1]];
  }
  if (Array.isArray(value)) return [["shorter", value.slice(1)], ["longer", [...value, value[0]]], ["a number", 1]];
  if (typeof value === "number") {
    const counts = Number.isInteger(value) ? [1e9, -1, 0, value + 1, value + 0.5] : [];
    return [...counts.map((count, i): Edit => [`count ${i}`, count]), ["text", "x"]];
  }
  return [["text", "x"], ["a number", 7]];
}

/** Each copy of `tree` with one member replaced or removed. Of a list, only the last entry is edited. */
export function* mutationsOf(tree: unknown, path = ""): Generator<Edit> {
  if (typeof tree !== "object" || tree === null || isTensor(tree)) return;
  const isList = Array.isArray(tree);
  for (const [key, value] of Object.entries(tree).slice(isList ? -1 : 0)) {
    const name = `${path}.${isList ? "*" : key}`;
    const put = (edited: unknown) => isList ? tree.with(-1, edited) : { ...tree, [key]: edited };
    if (!isList) yield [`${name}: removed`, put(undefined)];
    for (const [label, edited] of replacements(value)) yield [`${name}: ${label}`, put(edited)];
    for (const [label, edited] of mutationsOf(value, name)) yield [label, put(edited)];
  }
}

/** The model in the file of `edited`, or nothing if that is refused as a model file should be. */
export function reopened(edited: unknown): c.Fitted | undefined {
  const bytes = c.save(edited as c.Fitted);
  try {
    return c.load(bytes);
  } catch (error) {
    if (!(error instanceof c.ModelFileError)) throw error;
  }
}

/** What goes wrong in using `fitted`, if anything does. */
export async function faultOf(fitted: c.Fitted, x: number[][], length: number): Promise<string | undefined> {
  try {
    factsOf(fitted);
    const { observationMean, observationVariance } = await c.predict(fitted, x, { device: "cpu" });
    if (observationMean.length !== length) return `${observationMean.length} predictions`;
    if (![...observationMean, ...observationVariance].every(Number.isFinite)) return "predictions that are not finite";
  } catch (error) {
    return String(error);
  }
}

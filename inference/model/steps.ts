/** Verbs as steps of `pipe`. */

import { standsForText } from "../../lib/table/typed.ts";
import { isList, isShaped } from "../../lib/tensor/create.ts";
import { isTensor } from "../../lib/tensor/tensor.ts";

const has = (value: unknown, key: string | symbol): boolean =>
  typeof value === "object" && value !== null && key in value;

const isInputs = (value: unknown): boolean => isList(value) || isTensor(value) || isShaped(value);
const isData = (value: unknown): boolean => ["x", "inducing", Symbol.asyncIterator].some((key) => has(value, key));

const isStructure = (value: unknown): boolean =>
  typeof value === "object" && value !== null && !isList(value) && !standsForText(value);

/** A model, a process or a kernel has a kind and is made of further objects. A record may have a column called kind. */
const isSource = (value: unknown): boolean =>
  typeof (value as { kind?: unknown })?.kind === "string" &&
  ["model", "likelihood", "kernel", "parent"].some((key) => isStructure(Object(value)[key]));

/**
 * Whether a verb was called without its model or process, and so is to give a step that takes one. It has so many
 * `operands` between that and its options.
 */
export function isStep(args: readonly unknown[], operands = 1): boolean {
  const [first, ...rest] = args;
  if (isSource(first) || rest.some((value) => has(value, "kind"))) return false;
  if (isInputs(first) || isData(first)) return true;
  // One record, or an object of columns. If rows follow, it was meant for the source, and is refused as that.
  const options = args[operands];
  return isStructure(first) && Object.keys(first as object).length > 0 && !isInputs(options) && !isData(options);
}

/** The step that calls `verb` with its source before `args`. */
export function stepOf<Result>(
  verb: (...args: never[]) => Result,
  args: readonly unknown[],
): (source: unknown) => Result {
  return (source) => verb(...[source, ...args] as never[]);
}

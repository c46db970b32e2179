/** Verbs as steps of `pipe`. */

import { isList, isShaped } from "../../lib/tensor/create.ts";
import { isTensor } from "../../lib/tensor/tensor.ts";

const has = (value: unknown, key: string | symbol): boolean =>
  typeof value === "object" && value !== null && key in value;

const isInputs = (value: unknown): boolean => isList(value) || isTensor(value) || isShaped(value);
const isData = (value: unknown): boolean => ["x", "inducing", Symbol.asyncIterator].some((key) => has(value, key));

/** Whether a verb was called without its model or process, and so is to give a step that takes one. */
export function isStep(args: readonly unknown[]): boolean {
  return (isInputs(args[0]) || isData(args[0])) && !args.some((value) => has(value, "kind"));
}

/** The step that calls `verb` with its source before `args`. */
export function stepOf<Result>(
  verb: (...args: never[]) => Result,
  args: readonly unknown[],
): (source: unknown) => Result {
  return (source) => verb(...[source, ...args] as never[]);
}

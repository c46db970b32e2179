/** Tracing a function once for each set of shapes. */

import { child, halvesOf, isKey, type Key } from "../random/key.ts";
import { KeyTrace, tracedKey } from "../random/traced.ts";
import { isShaped, type Shaped, toTensor } from "../tensor/create.ts";
import type { Shape } from "../tensor/shape.ts";
import { describe, isTensor, node, type Tensor } from "../tensor/tensor.ts";
import { mapLeaves, tensorsOf, withLeaves } from "../tensor/tree.ts";
import type { Graph } from "./plan/plan.ts";

/** A tensor whose value is supplied at each run. */
export function placeholder(shape: Shape): Tensor {
  return node("argument", [], shape);
}

/** The tensors in what a function gave. `context` begins the error if there are none. */
export function resultsOf(tree: unknown, context: string): Tensor[] {
  const tensors = tensorsOf(tree);
  if (tensors.length > 0) return tensors;
  throw new TypeError(
    `${context} ${describe(tree)}, which holds no tensor: use a tensor, or objects and arrays of them`,
  );
}

/** How many sets of shapes a compiled function remembers. */
const MAX_TRACES = 32;

const isArray = (value: unknown): value is Tensor | Shaped => isTensor(value) || isShaped(value);
const isInputKey = (value: unknown): value is Key => isKey(value) && !value.step;

interface Trace<T, Loaded> {
  readonly tree: T;
  readonly loaded: Loaded;
  readonly streams: KeyTrace["streams"];
}

/** A function that spells out a tree. Functions and class instances count by their identity. */
function signer(): (outline: unknown) => string {
  const identities = new WeakMap<object, number>();
  let known = 0;
  const fingerprint = (_: string, value: unknown): unknown => {
    if (typeof value === "number") return `#${value}`;
    const plain = Array.isArray(value) || Object(value) !== value || Object.getPrototypeOf(value) === Object.prototype;
    if (plain) return value;
    if (!identities.has(value as object)) identities.set(value as object, known++);
    return identities.get(value as object);
  };
  return (outline) => JSON.stringify(outline, fingerprint);
}

/** For some arguments, gives the plan's inputs, and what `f` returned and `load` made of it for arguments like them. */
export function tracer<Arguments extends unknown[], T, Loaded>(
  f: (...args: Arguments) => T,
  load: (graph: Graph) => Loaded,
): (args: readonly unknown[]) => { tree: T; loaded: Loaded; tensors: Tensor[] } {
  const traces = new Map<string, Trace<T, Loaded>>();
  const signatureOf = signer();
  const isArgument = (value: unknown): value is Tensor | Shaped | Key => isArray(value) || isInputKey(value);

  return (args) => {
    const leaves: (Tensor | Key)[] = [];
    const outline = mapLeaves(args, isArgument, (leaf, path) => {
      leaves.push(isArray(leaf) ? toTensor(leaf, `argument ${path}`) : leaf);
      return isArray(leaf) ? `tensor ${leaf.shape}` : "key";
    });
    const keys = leaves.filter(isInputKey);
    const forAnyKeys = signatureOf(outline);
    const forTheseKeys = `${forAnyKeys} ${keys.map(({ words }) => words)}`;
    let trace = traces.get(forAnyKeys) ?? traces.get(forTheseKeys);
    if (!trace) {
      const keyTrace = new KeyTrace();
      const { streams } = keyTrace;
      const standIns = leaves.map((leaf, argument) =>
        isTensor(leaf) ? placeholder(leaf.shape) : tracedKey({ trace: keyTrace, argument, path: [], words: leaf.words })
      );
      const tree = f(...withLeaves(args, isArgument, standIns) as Arguments);
      const results = resultsOf(tree, "The compiled function returned");
      const parameters = [...standIns.filter(isTensor), ...streams.map(({ input }) => input)];
      trace = { tree, streams, loaded: load({ parameters, results, carried: 0 }) };
      if (traces.size >= MAX_TRACES) traces.clear();
      traces.set(keyTrace.isKeyDependent ? forTheseKeys : forAnyKeys, trace);
    }
    const words = trace.streams.map(({ argument, path }) => halvesOf(path.reduce(child, leaves[argument] as Key)));
    return { tree: trace.tree, loaded: trace.loaded, tensors: [...leaves.filter(isTensor), ...words] };
  };
}

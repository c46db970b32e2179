/** Keys as arguments of a compiled function, so that one plan serves them all. */

import { node, type Tensor } from "../tensor/tensor.ts";
import type { Words } from "./threefry.ts";

/** What a trace has done with the keys among its arguments. */
export class KeyTrace {
  /** The keys that it draws from. Each is an argument's descendant by a `path` of indices, and an input of the plan. */
  readonly streams: { readonly argument: number; readonly path: readonly number[]; readonly input: Tensor }[] = [];
  /** Whether the host has read a key's words, which are then fixed in the plan. */
  isKeyDependent = false;

  /** The input that holds a descendant's words. */
  inputFor(argument: number, path: readonly number[]): Tensor {
    const known = this.streams.find((stream) => stream.argument === argument && `${stream.path}` === `${path}`);
    if (known) return known.input;
    const input = node("argument", [], [4]);
    this.streams.push({ argument, path, input });
    return input;
  }
}

/** Where a key that stands for an argument, or for a descendant of one, comes from. */
export interface Origin {
  readonly trace: KeyTrace;
  readonly argument: number;
  readonly path: readonly number[];
  /** In the call that is being traced. */
  readonly words: Words;
}

const origins = new WeakMap<object, Origin>();

/** A key that stands for an argument. */
export function tracedKey(origin: Origin): { readonly words: Words } {
  const key = {
    get words(): Words {
      origin.trace.isKeyDependent = true;
      return origin.words;
    },
  };
  origins.set(key, origin);
  return key;
}

/** The origin of `key`, if it is such a key. */
export function originOf(key: object): Origin | undefined {
  return origins.get(key);
}

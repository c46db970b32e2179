/** Random keys. A key is a value: the same key always gives the same numbers, on every back end. */

import { constant, describe, lift, type Operand, type Tensor } from "../tensor/tensor.ts";
import { threefry, type Words } from "./threefry.ts";
import { originOf, tracedKey } from "./traced.ts";

/** Names a stream of random numbers. Make one with `key` and more with `split`. */
export interface Key {
  /** @internal */
  readonly words: readonly [number, number];
  /** @internal In a compiled loop: the number of the step, which gives each step its own draws. */
  readonly step?: Tensor;
}

/** Whether `value` is a key. */
export function isKey(value: unknown): value is Key {
  return typeof value === "object" && value !== null && "words" in value && Array.isArray(value.words) &&
    value.words.length === 2 && value.words.every(Number.isInteger);
}

/** The key whose draws, and those of its descendants, are fresh at each `step`. */
export function atStep(key: Key, step: Operand): Key {
  return { words: wordsOf(key), step: lift(step) };
}

/** The words of `key` in 16-bit halves, which float32 holds exactly. */
export function halvesOf(key: Key): Tensor {
  const origin = originOf(key);
  if (origin) return origin.trace.inputFor(origin.argument, origin.path);
  return constant(Float64Array.from(wordsOf(key).flatMap((word) => [word >>> 16, word & 0xffff])), [4]);
}

/** The key for a whole-number seed. */
export function key(seed: number): Key {
  if (!Number.isSafeInteger(seed)) throw new RangeError(`key() needs a whole number, got ${describe(seed)}`);
  return { words: [Math.floor(seed / 2 ** 32) >>> 0, seed >>> 0] };
}

/** The words of `key`, once it is known to be one. */
export function wordsOf(key: Key): Words {
  if (key?.words?.length !== 2) throw new TypeError(`Expected a random key, got ${describe(key)}: pass key(seed)`);
  return key.words;
}

/** `count` keys whose streams are independent of each other and of `parent`'s. */
export function split(parent: Key, count = 2): Key[] {
  return Array.from({ length: count }, (_, i) => child(parent, i));
}

/** A function that gives the numbers of `uniform(key, …)` one by one on the host, for sequential algorithms. */
export function uniformStream(key: Key): () => number {
  const words = wordsOf(key);
  let index = 0;
  return () => {
    const [high, low] = threefry(words, [index++, 0]);
    return (high + ((low >>> 12) + 0.5) / 2 ** 20) / 2 ** 32;
  };
}

/** A standard normal draw from a stream of uniform ones. */
export function normalFrom(next: () => number): number {
  return Math.sqrt(-2 * Math.log(next())) * Math.cos(2 * Math.PI * next());
}

/** Key number `index` of those that `split` gives, without the others. */
export function child(parent: Key, index: number): Key {
  // Draws use the second counter word for a step number, which never gets this high.
  const counter: Words = [index, 0xffffffff];
  const origin = originOf(parent);
  if (origin) return tracedKey({ ...origin, path: [...origin.path, index], words: threefry(origin.words, counter) });
  return { words: threefry(wordsOf(parent), counter), ...parent.step && { step: parent.step } };
}

/** `count` different integers below `limit`, in random order. */
export function choose(key: Key, limit: number, count: number): Int32Array {
  const next = uniformStream(key);
  const order = new Int32Array(limit).map((_, i) => i);
  for (let i = 0; i < count; i++) {
    const j = i + Math.floor(next() * (limit - i));
    [order[i], order[j]] = [order[j], order[i]];
  }
  return order.slice(0, count);
}

/** The assertions of `@std/assert` that the tests use, over `node:assert/strict`, and one for arrays of numbers. */

import strict from "node:assert/strict";
import "./threads.ts"; // here, since every test file imports this one

export function assert(condition: unknown, message = "Expected a true value"): asserts condition {
  strict.ok(condition, message);
}
export const assertEquals: (actual: unknown, expected: unknown, message?: string) => void = strict.deepEqual;
export const assertNotEquals: (actual: unknown, expected: unknown) => void = strict.notDeepEqual;
export const assertMatch: (actual: string, expected: RegExp) => void = strict.match;

type ErrorClass = new (...args: never[]) => Error;

const matching = (type: ErrorClass, text: string) => (error: unknown) => {
  assert(error instanceof type, `Expected a ${type.name}, got ${error}`);
  assert(error.message.includes(text), `Expected "${text}" in "${error.message}"`);
  return true;
};

export function assertThrows(action: () => unknown, type: ErrorClass, text: string) {
  strict.throws(action, matching(type, text));
}

export function assertRejects(action: () => Promise<unknown>, type: ErrorClass, text: string) {
  return strict.rejects(action, matching(type, text));
}

type Numbers = number | ArrayLike<number> | readonly Numbers[] | { data: ArrayLike<number> };

function flat(value: Numbers): number[] {
  if (typeof value === "number") return [value];
  return "data" in value ? Array.from(value.data) : Array.from<Numbers>(value).flatMap(flat);
}

/** Each element must be within `tolerance` times the largest expected magnitude, or times `floor` if that is more. */
export function assertClose(actual: Numbers, expected: Numbers, tolerance: number, label = "", floor = 0) {
  const [got, want] = [flat(actual), flat(expected)];
  assertEquals(got.length, want.length, `${label}: ${got.length} numbers, expected ${want.length}`);
  const bound = tolerance * want.reduce((most, value) => Math.max(most, Math.abs(value)), floor);
  const at = got.findIndex((value, i) => !(Math.abs(value - want[i]) <= bound));
  assert(at < 0, `${label}[${at}] is ${got[at]}, expected ${want[at]} ± ${bound}`);
}

/** A test that a compiler's code gives WebAssembly's numbers. It fails where either rounds or fuses in its own way. */

import type { Entry, Recipe } from "../job.ts";
import { elementary } from "../routines/elementary.ts";

const COUNT = 64;

/** Overwrites each of some numbers with a formula that has every kind of arithmetic. */
export const TRIAL: Recipe = {
  name: "compiler trial",
  source: ({ width, bytes }) => `
export fn run(args, scratch) {
  for (let p = args; p < args + ${COUNT * width}; p += ${bytes}) {
    let x = loadVec(p);
    ${(["exp", "log", "sin"] as const).map((name) => elementary(name, "x", width).replaceAll("$", name)).join("\n")}
    let unfused = x * x - sqrt(x) / 3.0 + 1e8 - 1e8;
    store(p, fms(exp, log, exp * log) + maximum(sin, log) * 1e-17 + (unfused - floor(unfused)) * 1e-17);
  }
}`,
};

/** Whether two builds of {@linkcode TRIAL} agree. They work at `address`. */
export function agree(entries: readonly [Entry, Entry], memory: WebAssembly.Memory, address: number): boolean {
  const values = new Float64Array(memory.buffer, address, COUNT);
  const [first, second] = entries.map((entry) => {
    values.forEach((_, i) => values[i] = (i + 1) / 7);
    entry(address, 0);
    return values.slice();
  });
  return first.every((value, i) => value === second[i]);
}

/** Opening a routine that the C compiler has built. */

import type { Entry } from "../job.ts";

/** An open library of one routine. */
export interface Native {
  /** Above 0, and its own. */
  readonly id: number;
  /** In UTF-8, for other threads. */
  readonly path: Uint8Array;
  readonly entry: Entry;
}

/**
 * A function that gives the routine in the library at a path, working on `memory`, or nothing if it cannot be opened.
 * Helper threads get this as text, so it must use nothing from outside itself.
 */
export function libraryOpener(memory: WebAssembly.Memory): (path: Uint8Array) => Entry | undefined {
  return (path) => {
    try {
      const symbols = { run: { parameters: ["pointer", "i32", "i32"], result: "void" } } as const;
      const { run } = Deno.dlopen(new TextDecoder().decode(path), symbols).symbols;
      const start = Deno.UnsafePointer.of(new Uint8Array(memory.buffer)); // a shared memory grows without moving
      return (args, scratch) => run(start, args | 0, scratch); // an address may be 2 GiB or more
    } catch {
      return undefined;
    }
  };
}

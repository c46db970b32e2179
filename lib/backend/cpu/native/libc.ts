/** The system's C library, and its huge pages. */

import { addressOf, type Functions, LIBC, open } from "./libraries.ts";

const SYMBOLS = {
  madvise: { parameters: ["usize", "usize", "i32"], result: "i32" },
} as const;
const [HUGE_PAGE, MADV_HUGEPAGE] = [2n ** 21n, 14];

let search: { readonly functions?: Functions } | undefined;

/** The library, if it can be used. */
export function libc(): Functions | undefined {
  search ??= { functions: LIBC ? open(LIBC, SYMBOLS) : undefined };
  return search.functions;
}

/** Asks Linux to back `array` with huge pages, which makes the first touch of it several times faster. */
export function adviseHugePages(array: Float64Array | Uint8Array): void {
  if (array.byteLength < 2n * HUGE_PAGE || globalThis.Deno?.build.os !== "linux" || !libc()) return;
  const start = addressOf(array);
  const skipped = (HUGE_PAGE - start % HUGE_PAGE) % HUGE_PAGE;
  libc()!.madvise(start + skipped, (BigInt(array.byteLength) - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
}

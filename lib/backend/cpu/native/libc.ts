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

const CPUID = { __x86_get_cpuid_feature_leaf: { parameters: ["u32"], result: "pointer" } } as const;
/** In glibc's `sys/platform/x86.h`: the index of CPUID's leaf 7, and the offset of the features of EBX that are active. */
const [LEAF_7, ACTIVE_EBX] = [1, 20];
/** The F, DQ and VL parts, all of which our widest vectors need. */
const AVX512_BITS = [16, 17, 31];

/** Whether glibc says that the processor has AVX-512. Other C libraries do not say. */
export function hasAvx512(): boolean {
  const leaf = LIBC && open(LIBC, CPUID)?.__x86_get_cpuid_feature_leaf(LEAF_7);
  if (!leaf) return false;
  const features = new Deno.UnsafePointerView(leaf as Deno.PointerObject).getUint32(ACTIVE_EBX);
  return AVX512_BITS.every((bit) => (features >>> bit) & 1);
}

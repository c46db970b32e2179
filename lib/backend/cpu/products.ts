/**
 * Whether large products go to BLAS, or to our own routines. The two round differently, so the choice follows from what
 * is installed and permitted, and never from a timing or from how far the compiler has got.
 */

import { Cache, usualFolder } from "./c/cache.ts";
import { isInstalled, SYSTEM_COMPILER } from "./c/compiler.ts";
import { hasAvx512 } from "./native/libc.ts";
import { findBlas } from "./native/libraries.ts";

let compiles: boolean | undefined;

function canCompile(): boolean {
  if (!isInstalled(SYSTEM_COMPILER)) return false;
  try {
    new Cache(usualFolder());
    return true;
  } catch {
    return false;
  }
}

/** Whether our routines will be built in C with vectors of 512 bits. With narrower ones, BLAS is the faster. */
export function compilerOutrunsBlas(): boolean {
  return compiles ??= hasAvx512() && canCompile();
}

/** The BLAS for large products, if there is one and it is `wanted`. By default it is, unless the compiler is faster. */
export function blasForProducts(wanted?: boolean): ReturnType<typeof findBlas> {
  return (wanted ?? !compilerOutrunsBlas()) ? findBlas() : undefined;
}

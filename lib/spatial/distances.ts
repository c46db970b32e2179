/** What the routines that walk a tree of boxes share: the squared distances from a point to all that a block holds. */

import type { Vectors } from "../backend/cpu/language/vectors.ts";
import { unroll } from "../backend/unroll.ts";
import { LEAF } from "./tree.ts";

/** Bytes in a field of a block. */
export const FIELD = 8 * LEAF;

/** `line` for each vector of a field. It is given the name of the distances there, their first byte, and their first lane. */
export function eachVector(
  { bytes, lanes }: Vectors,
  line: (name: string, at: number, lane: number) => string,
): string {
  return unroll(LEAF / lanes, (v) => line(`d${v}`, v * bytes, v * lanes));
}

/**
 * Statements that declare the distances from the `width` numbers at `point` to what `block` holds, which `isLeaf` or not.
 * A box's is never above that of a point in it, even after rounding. One that overflows still counts, as the furthest.
 */
export function distancesToBlock(vectors: Vectors): string {
  const each = (line: (name: string, at: number) => string): string => eachVector(vectors, line);
  const alongAxes = (first: number, fields: number, gap: (at: number) => string): string => `
    for (let p = block + ${first * FIELD}, q = point, end = q + 8 * width; q != end; p += ${fields * FIELD}, q += 8) {
      let x = loadSplat(q);
      ${each((name, at) => `let gap = ${gap(at)}; ${name} = fma(gap, gap, ${name});`)}
    }`;
  return `
    ${each((name) => `let ${name} = splat(0.0);`)}
    if (isLeaf) { ${alongAxes(1, 1, (at) => `loadVec(p + ${at}) - x`)} }
    else { ${alongAxes(2, 2, (at) => `atMost(atLeast(x, loadVec(p + ${at})), loadVec(p + ${FIELD + at})) - x`)} }
    ${each((name) => `${name} = atMost(${name}, ${Number.MAX_VALUE.toExponential()});`)}`;
}

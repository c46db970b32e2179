/** The routine that takes rows through trees. Several go down each tree side by side, with no branch to mispredict. */

import { INTEGER_FUNCTIONS, type Recipe, taskArguments } from "../backend/cpu/job.ts";
import { unroll } from "../backend/unroll.ts";

/** The rows that go side by side. A table has room for a multiple of them. */
export const WALKERS = 8;

/**
 * The 32-bit words of a node: the bytes from the start of the table to its column, the greatest rank there that goes
 * left, and the address of its left child, which the right one follows. A leaf has column 0, and is its own left child.
 * Its last word is the bytes from a row's first sum to the one that it adds to.
 */
export const [COLUMN, THRESHOLD, LEFT, OUTPUT] = [0, 1, 2, 3];
export const NODE_WORDS = 4;

/**
 * A task takes `size` rows from `first`, of as many as the word at `total` says. `roots` has each tree's address, and
 * the steps after which to look whether all rows are at leaves. A leaf's amount lies `amounts` bytes after it. `sums`
 * has `stride` bytes a row.
 */
// deno-fmt-ignore
export const WALK_ARGUMENTS = taskArguments(
  "roots", "trees", "amounts", "table", "sums", "stride", "first", "size", "total",
);

function source(): string {
  const each = (line: (i: number) => string): string => unroll(WALKERS, line);
  const columns = Array.from({ length: WALKERS }, (_, i) => `loadInt(n${i})`).join(" | ");
  return `${INTEGER_FUNCTIONS}
inline child(node, rank) { return loadInt(node + ${4 * LEFT}) + ((loadInt(node + ${
    4 * THRESHOLD
  }) - rank) >> 31 << 4); }

export fn run(args, scratch) {
  ${WALK_ARGUMENTS.read}
  let end = table + 4 * min(first + size, loadInt(total));
  for (; trees > 0; trees -= 1, roots += 8) {
    let to = sums + first * stride;
    for (let rows = table + 4 * first; rows < end; rows += ${4 * WALKERS}) {
      ${each((i) => `let n${i} = loadInt(roots);`)}
      for (let steps = loadInt(roots + 4); steps != 0; steps = (${columns}) != 0 ? 2 : 0) {
        for (; steps != 0; steps -= 1) { ${
    each((i) => `n${i} = child(n${i}, loadInt(rows + loadInt(n${i}) + ${4 * i}));`)
  } }
      }
      ${
    each((i) =>
      `let at = to + loadInt(n${i} + ${4 * OUTPUT}); store(at, load(at) + load(n${i} + amounts)); to += stride;`
    )
  }
    }
  }
}`;
}

/** The routine. */
export const WALK: Recipe = { name: "tree walk", source };

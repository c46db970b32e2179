/** The routine that finds nearest rows in a tree of boxes. Of rows that are equally near, it takes the lowest first. */

import type { Recipe } from "../backend/cpu/job.ts";
import type { Vectors } from "../backend/cpu/language/vectors.ts";
import { rowArguments } from "../backend/cpu/rowwise.ts";
import { unroll } from "../backend/unroll.ts";
import { distancesToBlock, eachVector, FIELD } from "./distances.ts";

/**
 * A query is the row below which to search, a row to pass over, and a point. It gets the `wanted` number of rows. A stage
 * is a pair of numbers: the most rows that it takes, and the row below which. A task has room for `wanted` + `MOVED` pairs.
 */
export const SEARCH_ARGUMENTS = rowArguments("tree", "branches", "root", "width", "stages", "stageCount", "wanted");

/** The pairs that an insertion moves at once. */
export const MOVED = 4;

/** The best rows so far are in order, as pairs of a distance and a row. Waiting blocks are triples, with an offset too. */
function source(vectors: Vectors): string {
  const { bytes, lanes } = vectors;
  const each = (line: (name: string, at: number, lane: number) => string): string => eachVector(vectors, line);
  const shift = unroll(
    16 * MOVED / bytes,
    (v) => `store(p + ${32 - bytes * (v + 1)}, loadVec(p + ${16 - bytes * (v + 1)}));`,
  );
  return `${SEARCH_ARGUMENTS.functions}
inline precedes(distance, row, p) { return distance < load(p) || distance == load(p) && row < load(p + 8); }

inline isAmong(row, list, count) {
  let hits = 0;
  for (; count >= ${lanes}; count -= ${lanes}, list += ${bytes}) { hits = hits | laneBits(loadVec(list) == row); }
  if (count > 0) { hits = hits | laneBits(loadFirst(list, count) == row & firstLanes(count)); }
  return hits != 0;
}

fn walk(tree, branches, root, width, point, limit: real, skipped: real, found, taken, last, scratch) {
  let bottom = scratch + ${FIELD}, top = bottom + 24;
  store(bottom, 0.0), store(bottom + 8, 0.0), storeInt(bottom + 16, root);
  while (top != bottom) {
    top -= 24;
    if (precedes(load(top), load(top + 8), last)) {
      let offset = loadInt(top + 16), block = tree + 8 * offset, isLeaf = offset < branches;
      ${distancesToBlock(vectors)}
      let bound = loadSplat(last), near = 0, floor = top;
      ${
    each((name, at, lane) => `near = near | laneBits(${name} <= bound & loadVec(block + ${at}) < limit) << ${lane};`)
  }
      ${each((name, at) => `store(scratch + ${at}, ${name});`)}
      for (; near != 0; near = near & near - 1) {
        let at = 8 * lowestBit(near), distance = load(scratch + at), row = load(block + at);
        if (isLeaf == 0) {
          let p = top;
          for (; p != floor && load(p - 24) <= distance; p -= 24) {
            store(p, load(p - 24)), store(p + 8, load(p - 16)), storeInt(p + 16, loadInt(p - 8));
          }
          store(p, distance), store(p + 8, row), storeInt(p + 16, toInt(load(block + at + ${FIELD})));
          top += 24;
        } else if (precedes(distance, row, last) && row != skipped) {
          if (isAmong(row, found, taken) == 0) {
            let p = last - 16;
            for (; distance < load(p - ${16 * (MOVED - 1)}); p -= ${16 * MOVED}) { ${shift} }
            for (; precedes(distance, row, p); p -= 16) { store(p + 16, load(p)), store(p + 24, load(p + 8)); }
            store(p + 16, distance), store(p + 24, row);
          }
        }
      }
    }
  }
}

export fn run(args, scratch) {
  ${SEARCH_ARGUMENTS.read}
  let queries = input, found = output, best = room + ${16 * MOVED};
  for (let p = room; p != best; p += 8) { store(p, -1.0); }
  for (; count > 0; count -= 1, queries += 8 * (width + 2), found += 8 * wanted) {
    let taken = 0;
    for (let stage = stages; stage != stages + 16 * stageCount; stage += 16) {
      let end = best + 16 * min(wanted - taken, toInt(load(stage))), limit = minimum(load(queries), load(stage + 8));
      for (let p = best; p != end; p += 8) { store(p, Infinity); }
      if (end != best) { walk(tree, branches, root, width, queries + 16, limit, load(queries + 8), found, taken, end - 16, scratch); }
      for (let p = best; p != end && load(p) < Infinity; p += 16, taken += 1) { store(found + 8 * taken, load(p + 8)); }
    }
    for (; taken < wanted; taken += 1) { store(found + 8 * taken, -1.0); }
  }
}`;
}

/** The routine. */
export const SEARCH: Recipe = { name: "nearest", source };

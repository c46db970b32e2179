/**
 * Tiled matrix products and squared distances. A workgroup stages slabs of both operands in shared memory, and each
 * of its threads keeps up to 8 × 8 sums in registers. Tiles and slabs outside the bands are skipped.
 */

import { covers, finite, FULL } from "../../plan/band.ts";
import { block, isEmpty, type Matrix, type ProductInstruction, transposed } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { type Dispatch, ENOUGH_GROUPS, type Layout, Shader, TRAFFIC } from "../shader.ts";
import { BlockShader, SLAB, type Tile } from "./blocks.ts";

/** The most terms that one thread adds up. That bounds a workgroup's time, and some drivers end a long loop silently. */
const MOST_DEPTH = 4096;

/** The dispatches for a product. */
export function productDispatches(product: ProductInstruction, layout: Layout): Dispatch[] {
  const { mode, batch, a, b, c } = product;
  const tiles = batch * tilesOf(product).count;
  if (tiles === 0) return [];
  if (a.columns > MOST_DEPTH && tiles < ENOUGH_GROUPS) {
    return inParts(product, Math.ceil(2 * ENOUGH_GROUPS / tiles), layout);
  }
  const isVector = c.columns === 1 && mode !== "distance" && covers(c.band, FULL);
  return Array.from({ length: Math.ceil(a.columns / MOST_DEPTH) }, (_, part) => {
    const k = part * MOST_DEPTH;
    const depth = Math.min(MOST_DEPTH, a.columns - k);
    const piece = { ...product, a: block(a, 0, k, a.rows, depth), b: block(b, k, 0, depth, b.columns) };
    const joining = mode === "subtract" ? "-" : part > 0 ? "+" : undefined;
    return isVector ? vectorDispatch(piece, joining, layout) : tiledDispatch(piece, joining, layout);
  });
}

/** How the sums join what the result held, if they do not replace it. */
type Joining = "+" | "-" | undefined;

/** The tile for a product, how many of them the band of its result meets, and the operations in those. */
function tilesOf({ a, b, c }: ProductInstruction): { tile: Tile; size: number; count: number; work: number } {
  const least = Math.min(c.rows, c.columns);
  const side = least > 16 ? 8 : 4;
  const tile = { down: side, across: side, each: least > 32 ? 2 : 1 };
  const size = 4 * side * tile.each;
  let count = 0;
  let work = 0;
  for (let top = 0; top < c.rows; top += size) {
    for (let left = 0; left < c.columns; left += size) {
      if (isEmpty(block(c, top, left, size, size))) continue;
      const first = Math.max(0, top - a.band.below, left - b.band.above);
      const last = Math.min(a.columns, size + Math.min(top + a.band.above, left + b.band.below));
      count++;
      work += size * size * (2 * Math.max(0, last - first) + TRAFFIC);
    }
  }
  return { tile, size, count, work };
}

/** With `parts`, the sums are cut into so many of the length `span`, and c has a matrix for each. */
function tiledDispatch(
  product: ProductInstruction,
  joining: Joining,
  layout: Layout,
  parts = 1,
  span = MOST_DEPTH,
): Dispatch {
  const { mode, batch, a, b, c, mirror } = product;
  const shader = new BlockShader(layout, [a, b, c]);
  const { tile, size, work } = tilesOf(product);
  const down = Math.ceil(c.rows / size);
  const across = Math.ceil(c.columns / size);
  shader.reader("readA", a);
  shader.reader("readB", transposed(b));
  shader.writer("writeC", c);
  if (joining) shader.reader("readC", c);
  if (mirror) shader.writer("writeMirror", { ...transposed(c), band: c.band });
  const bounds = ({ band }: Matrix): string[] => [band.below, band.above].map((bound) => shader.int(finite(bound)));
  const [[aBelow, aAbove], [bBelow, bAbove], [below, above]] = [a, b, c].map(bounds);
  const write = (r: number, k: number): string =>
    `{
    let i = top + 4 * (y + ${r * tile.down});
    let j = left + 4 * (x + ${k * tile.across});
    if (j - i - 3 <= ${above} && i - j - 3 <= ${below}) { // another thread may be mirroring into the rest
      let value = ${joining ? `readC(result, i, j) ${joining}` : ""} s${r}${k};
      writeC(result, i, j, value);
      ${mirror ? "writeMirror(result, i, j, value);" : ""}
    }
  }`;
  const body = `
  ${shader.ints({ depth: a.columns, down, across, parts, span })}
  let result = group / (down * across);
  let batch = result / parts;
  let top = group / across % down * ${size};
  let left = group % across * ${size};
  if (left - (top + ${size - 1}) > ${above} || top - (left + ${size - 1}) > ${below}) { return; }
  let start = result % parts * span;
  let first = max(start, max(top - ${aBelow}, left - ${bAbove}) & ${-SLAB});
  let last = min(min(depth, start + span), ${size} + min(top + ${aAbove}, left + ${bBelow}));
  let x = thread % ${tile.across};
  let y = thread / ${tile.across};
  ${shader.sums("readA", "readB", tile, mode === "distance")}
  ${unroll(tile.each ** 2, (e) => write(Math.floor(e / tile.each), e % tile.each))}`;
  const groups = batch * parts * down * across;
  return shader.dispatch({ groups, threads: tile.down * tile.across, work: batch * work }, body, shader.declarations);
}

/** A deep product with a small result, as at least `wanted` products over parts of its depth, and then their sum. */
function inParts(product: ProductInstruction, wanted: number, layout: Layout): Dispatch[] {
  const { mode, batch, a, c, mirror } = product;
  const span = Math.min(MOST_DEPTH, SLAB * Math.max(1, Math.floor(a.columns / wanted / SLAB)));
  const parts = Math.ceil(a.columns / span);
  const size = c.rows * c.columns;
  const offset = layout.scratch(batch * parts * size);
  const partial = { ...c, offset, rowStride: c.columns, columnStride: 1, batchStride: size };

  const shader = new Shader(layout);
  const out = shader.matrix(c);
  const body = `
  ${shader.ints({ n: c.columns, size, parts, below: finite(c.band.below), above: finite(c.band.above) })}
  let batch = index / size;
  let i = index % size / n;
  let j = index % n;
  if (j - i > above || i - j > below) { return; }
  var total = 0.0;
  for (var part = 0; part < parts; part++) { total += ${
    shader.array(offset)("(batch * parts + part) * size + i * n + j")
  }; }
  let value = ${mode === "subtract" ? `${out("i", "j")} -` : ""} total;
  ${out("i", "j")} = value;
  ${mirror ? `${out("j", "i")} = value;` : ""}`;
  return [
    tiledDispatch({ ...product, c: partial, mirror: false }, undefined, layout, parts, span),
    shader.forEach(batch * size, body, "", parts * TRAFFIC),
  ];
}

/** A workgroup has so many rows, and as many threads on each. */
const LANES = 16;

/** A matrix times a vector. Neighbouring threads read along whichever axis is contiguous. */
function vectorDispatch({ batch, a, b, c }: ProductInstruction, joining: Joining, layout: Layout): Dispatch {
  const shader = new Shader(layout);
  const [row, lane] = a.columnStride === 1 ? "/%" : "%/";
  const blocks = Math.ceil(c.rows / LANES);
  const out = shader.matrix(c)("i", "0");
  const body = `
  ${shader.ints({ m: c.rows, depth: a.columns, blocks })}
  let batch = group / blocks;
  let row = thread ${row} ${LANES};
  let lane = thread ${lane} ${LANES};
  let i = group % blocks * ${LANES} + row;
  var total = 0.0;
  for (var k = lane; k < depth && i < m; k += ${LANES}) {
    total += ${shader.matrix(a)("i", "k")} * ${shader.matrix(b)("k", "0")};
  }
  totals[lane * ${LANES} + row] = total;
  workgroupBarrier();
  if (lane > 0 || i >= m) { return; }
  for (var other = 1; other < ${LANES}; other++) { total += totals[other * ${LANES} + row]; }
  ${out} = ${joining ? `${out} ${joining}` : ""} total;`;
  const size = { groups: batch * blocks, threads: LANES ** 2, work: batch * a.rows * a.columns * TRAFFIC };
  return shader.dispatch(size, body, `var<workgroup> totals: array<f32, ${LANES ** 2}>;`);
}

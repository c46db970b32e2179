/**
 * What products and solves share. Operands are copied into panels, in which the few rows or columns of one register
 * tile are interleaved, so that the inner loop reads memory in order whatever the strides were.
 */

import { unroll } from "../../unroll.ts";
import { partsOf, transposing } from "../job.ts";
import type { Vectors } from "../language/vectors.ts";

/** The sums that stay in registers. Each takes its terms in order, so the tile's shape changes no result. */
export interface Tile extends Vectors {
  readonly rows: number;
  readonly columns: number;
  /** Vectors in a row, and its bytes. */
  readonly across: number;
  readonly rowBytes: number;
  /** Bytes in a column. */
  readonly columnBytes: number;
}

/** Tasks are cut on multiples of these rows and bytes, which suit every tile. */
export const CUT_ROWS = 8;
export const CUT_BYTES = 128;

/** Sums take half of the registers: enough to keep the multipliers busy, with no spills. */
export function tileOf(vectors: Vectors): Tile {
  const { width, bytes, lanes, registers } = vectors;
  const across = 2;
  const rows = registers / 2 / across;
  return { ...vectors, rows, columns: across * lanes, across, rowBytes: across * bytes, columnBytes: rows * width };
}

/** `line` for each vector of the tile. It is given the name of the sum, its row, and its first byte within that. */
export function eachSum(
  { rows, across, bytes }: Tile,
  line: (name: string, row: number, at: number) => string,
): string {
  return unroll(rows, (row) => unroll(across, (v) => line(sumName(row, v * bytes), row, v * bytes)));
}

/** The name of the sum from byte `at` of a tile's `row`. */
export function sumName(row: number, at: number): string {
  return `s${row}_${at}`;
}

/** The statement that folds a and b into a sum, for each mode of a product. */
export const UPDATES = {
  assign: (sum: string, a: string, b: string): string => `${sum} = fma(${a}, ${b}, ${sum});`,
  subtract: (sum: string, a: string, b: string): string => `${sum} = fms(${a}, ${b}, ${sum});`,
  distance: (sum: string, a: string, b: string): string => `let d = ${b} - ${a}; ${sum} = fma(d, d, ${sum});`,
};

/** What a tile's loop does. */
export interface Folding {
  readonly update: typeof UPDATES.assign;
  /** Each sum's first value, if that is not zero. */
  start?(row: number, at: number): string;
  /** Whether `pa` and `pb` are the ends of the entries, which are taken from the last. */
  readonly backwards?: boolean;
}

/**
 * Declares the tile's sums, and folds `steps` entries of the panels at `pa` and `pb` into them.
 *
 * Deno's V8 checks the bounds of every load, so there a load costs three instructions and a shuffle one. Rows of a are
 * then loaded a vector at a time and their lanes flipped, not loaded one by one and repeated across lanes. In lane l,
 * sum r belongs to row r xor l, which blends put right.
 */
export function tileLoop(tile: Tile, { update, start, backwards }: Folding): string {
  const { width, bytes, lanes, rows, across, rowBytes, columnBytes, checked } = tile;
  const entryOf = (row: number, k: number): string => {
    const address = `pa + ${k * columnBytes + row * width}`;
    if (!checked) return `loadSplat(${address})`;
    return row % lanes === 0 ? `loadVec(${address})` : `flip${row ^ (row - 1)}(a, a)`;
  };
  const step = (k: number): string =>
    unroll(across, (v) => `let b${v} = loadVec(pb + ${k * rowBytes + v * bytes});`) +
    unroll(rows, (row) =>
      `let a = ${entryOf(row, k)};` + unroll(across, (v) => update(sumName(row, v * bytes), "a", `b${v}`)));
  const sign = backwards ? "-" : "+";
  const steps = (count: number): string => {
    const move = `pa ${sign}= ${count * columnBytes}, pb ${sign}= ${count * rowBytes};`;
    return backwards ? move + unroll(count, (k) => step(count - 1 - k)) : unroll(count, step) + move;
  };
  const swap = (bit: number): string =>
    eachSum(tile, (sum, row, at) => `let t${sum} = blend${bit}(${sum}, ${sumName(row ^ bit, at)});`) +
    eachSum(tile, (sum) => `${sum} = t${sum};`);
  const untangle = checked ? unroll(Math.log2(lanes), (i) => swap(2 ** i)) : "";
  const unrolled = checked ? 8 : 4;
  return `
    let zero = splat(0.0);
    ${eachSum(tile, (sum, row, at) => `let ${sum} = ${start?.(row, at) ?? "zero"};`)}
    ${start ? untangle : ""}
    for (let end = pb ${sign} (steps & -${unrolled}) * ${rowBytes}; pb != end;) { ${steps(unrolled)} }
    ${unrolled === 8 ? `if (steps & 4) { ${steps(4)} }` : ""}
    for (let end = pb ${sign} (steps & 3) * ${rowBytes}; pb != end;) { ${steps(1)} }
    ${untangle}`;
}

/** Statements that put zeros in the entry of `size` elements at `address`. */
export function clearing(address: string, size: number, vectors: Vectors): string {
  return partsOf(size, vectors).map(({ store }) => store(address, "splat(0.0)")).join(" ");
}

/**
 * `fn name(panels, pitch, matrix, across, along, count, depth)`, which copies `count` lines of `depth` elements into
 * panels of `size` lines, `pitch` bytes apart, and pads the last with zeros. With `back`, it copies the other way,
 * and makes every zero positive: whether one outside a band has been worked on depends on the tile.
 */
export function panelCopy(name: string, size: number, vectors: Vectors, back = false): string {
  const { width, bytes, lanes } = vectors;
  const entry = size * width;
  const ends = (panel: string, matrix: string): [string, string] => back ? [matrix, panel] : [panel, matrix];
  const plus = back ? " + 0.0" : "";
  const moveOne = (panel: string, matrix: string): string => {
    const [to, from] = ends(panel, matrix);
    return `store(${to}, load(${from})${plus});`;
  };
  const moveEntry = (offset: number, matrix: string): string => {
    const [to, from] = ends(`p + ${offset}`, matrix);
    return partsOf(size, vectors).map(({ load, store }) => store(to, load(from) + plus)).join(" ");
  };
  const lines = Math.min(size, lanes);
  const transposeGroup = (group: number): string => {
    const at = (v: number): [string, string] =>
      ends(`p + ${v * Math.max(entry, bytes) + group * bytes}`, `m${group * lines + v} + k`);
    return unroll(lines, (v) => `let v${v} = loadVec(${at(v)[1]})${plus};`) + transposing(lines) +
      unroll(lines, (v) => `store(${at(v)[0]}, v${v});`);
  };
  const [restTo, restFrom] = ends("p", "m");
  return `
fn ${name}(panels, pitch, matrix, across, along, count, depth) {
  let whole = count / ${size}, first = 0;
  if (across == ${width}) {
    for (; first + 1 < depth; first += 2) {
      let p = panels + first * ${entry}, m = matrix + first * along, n = m + along;
      for (let end = m + whole * ${entry}; m != end; p += pitch, m += ${entry}, n += ${entry}) {
        ${moveEntry(0, "m")}
        ${moveEntry(entry, "n")}
      }
    }
  }
  for (let i = 0; i < whole; i += 1) {
    let p = panels + i * pitch + first * ${entry}, m0 = matrix + i * ${size} * across, k = first * along;
    ${unroll(size - 1, (line) => `let m${line + 1} = m${line} + across;`)}
    let end = panels + i * pitch + depth * ${entry};
    if (along == ${width}) {
      for (; k + ${bytes} <= depth * ${width}; k += ${bytes}, p += ${lanes * entry}) {
        ${unroll(size / lines, transposeGroup)}
      }
    }
    for (; p != end; k += along, p += ${entry}) {
      ${unroll(size, (line) => moveOne(`p + ${line * width}`, `m${line} + k`))}
    }
  }
  let rest = count - whole * ${size};
  if (rest > 0) {
    for (let k = 0; k < depth; k += 1) {
      let p = panels + whole * pitch + k * ${entry}, m = matrix + whole * ${size} * across + k * along, left = rest;
      ${back ? "" : clearing("p", size, vectors)}
      if (across == ${width}) {
        for (; left >= ${lanes}; left -= ${lanes}, p += ${bytes}, m += ${bytes}) { store(${restTo}, loadVec(${restFrom})${plus}); }
        if (left > 0) { storeFirst(${restTo}, loadFirst(${restFrom}, left)${plus}, left); }
      } else {
        for (; left > 0; left -= 1, p += ${width}, m += across) { ${moveOne("p", "m")} }
      }
    }
  }
}`;
}

/**
 * What products and solves share. Operands are copied into panels, in which the few rows or columns of one register
 * tile are interleaved, so that the inner loop reads memory in order whatever the strides were.
 */

import { unroll } from "../../unroll.ts";

/** A register tile is this many rows by two vectors: eight sums in flight, and no spills in 16 registers. */
export const TILE_ROWS = 4;

/** Columns in a register tile. */
export function tileColumns(width: number): number {
  return 32 / width;
}

/** `line` for each vector of the tile, whose sums are named `s<row><half>`. */
export function eachSum(line: (name: string, row: number, half: number) => string): string {
  return unroll(TILE_ROWS, (row) => unroll(2, (half) => line(`s${row}${half}`, row, half)));
}

/** The statement that folds a and b into a sum, for each mode of a product. */
export const UPDATES = {
  assign: (sum: string, a: string, b: string): string => `${sum} = fma(${a}, ${b}, ${sum});`,
  subtract: (sum: string, a: string, b: string): string => `${sum} = fms(${a}, ${b}, ${sum});`,
  distance: (sum: string, a: string, b: string): string => `let d = ${b} - ${a}; ${sum} = fma(d, d, ${sum});`,
};

/**
 * Declares the tile's sums, and folds `steps` entries of the panels at `pa` and `pb` into them by `update`.
 *
 * Deno's V8 checks the bounds of every load, so a load costs three instructions and a shuffle one. Rows of a are
 * therefore loaded a vector at a time and their lanes flipped, not loaded one by one and repeated across lanes. In
 * lane l, sum r then belongs to row r xor l, which blends put right at the end.
 */
export function tileLoop(width: number, update: (sum: string, a: string, b: string) => string): string {
  const lanes = 16 / width;
  const step = (k: number): string =>
    `let b0 = loadVec(pb + ${32 * k}), b1 = loadVec(pb + ${32 * k + 16});\n` +
    unroll(TILE_ROWS, (row) => {
      const a = row % lanes === 0 ? `loadVec(pa + ${(k * TILE_ROWS + row) * width})` : `flip${row ^ (row - 1)}(a, a)`;
      return `let a = ${a};` + unroll(2, (half) => update(`s${row}${half}`, "a", `b${half}`));
    });
  const steps = (count: number): string =>
    `${unroll(count, step)} pa += ${count * TILE_ROWS * width}, pb += ${32 * count};`;
  const untangle = (bit: number): string =>
    eachSum((sum, row, half) => `let t${row}${half} = blend${bit}(${sum}, s${row ^ bit}${half});`) +
    eachSum((sum, row, half) => `${sum} = t${row}${half};`);
  return `
    let zero = splat(0.0);
    ${eachSum((sum) => `let ${sum} = zero;`)}
    for (let end = pb + (steps >> 3) * 256; pb != end;) { ${steps(8)} }
    if (steps & 4) { ${steps(4)} }
    for (let end = pb + (steps & 3) * 32; pb != end;) { ${steps(1)} }
    ${unroll(Math.log2(lanes), (i) => untangle(2 ** i))}`;
}

/**
 * `fn name(panels, pitch, matrix, across, along, count, depth)`, which copies `count` lines of `depth` elements into
 * panels of `size` lines, `pitch` bytes apart, and pads the last with zeros. With `back`, it copies the other way.
 */
export function panelCopy(name: string, size: number, width: number, back = false): string {
  const [lanes, entry] = [16 / width, size * width];
  const ends = (panel: string, matrix: string): [string, string] => back ? [matrix, panel] : [panel, matrix];
  const move = (load: string, panel: string, matrix: string): string => {
    const [to, from] = ends(panel, matrix);
    return `store(${to}, ${load}(${from}));`;
  };
  const transposeSquare = (group: number): string => {
    const at = (lane: number): [string, string] =>
      ends(`p + ${lane * entry + 16 * group}`, `m${group * lanes + lane} + k`);
    const zip = (lane: number): string => `zip${lane % 2 ? "High" : "Low"}(v${lane >> 1}, v${(lane + lanes) >> 1})`;
    const round = unroll(lanes, (lane) => `let w${lane} = ${zip(lane)};`) +
      unroll(lanes, (lane) => `v${lane} = w${lane};`);
    return unroll(lanes, (lane) => `let v${lane} = loadVec(${at(lane)[1]});`) + round.repeat(Math.log2(lanes)) +
      unroll(lanes, (lane) => `store(${at(lane)[0]}, v${lane});`);
  };
  return `
fn ${name}(panels, pitch, matrix, across, along, count, depth) {
  let whole = count / ${size}, first = 0;
  if (across == ${width}) {
    for (; first + 1 < depth; first += 2) {
      let p = panels + first * ${entry}, m = matrix + first * along, n = m + along;
      for (let end = m + whole * ${entry}; m != end; p += pitch, m += ${entry}, n += ${entry}) {
        ${unroll(entry / 16, (v) => move("loadVec", `p + ${16 * v}`, `m + ${16 * v}`))}
        ${unroll(entry / 16, (v) => move("loadVec", `p + ${entry + 16 * v}`, `n + ${16 * v}`))}
      }
    }
  }
  for (let i = 0; i < whole; i += 1) {
    let p = panels + i * pitch + first * ${entry}, m0 = matrix + i * ${size} * across, k = first * along;
    ${unroll(size - 1, (line) => `let m${line + 1} = m${line} + across;`)}
    let end = panels + i * pitch + depth * ${entry};
    if (along == ${width}) {
      for (; k + 16 <= depth * ${width}; k += 16, p += ${lanes * entry}) { ${unroll(size / lanes, transposeSquare)} }
    }
    for (; p != end; k += along, p += ${entry}) {
      ${unroll(size, (line) => move("load", `p + ${line * width}`, `m${line} + k`))}
    }
  }
  let rest = count - whole * ${size};
  if (rest > 0) {
    for (let k = 0; k < depth; k += 1) {
      let p = panels + whole * pitch + k * ${entry}, m = matrix + whole * ${size} * across + k * along;
      ${back ? "" : unroll(entry / 16, (v) => `store(p + ${16 * v}, splat(0.0));`)}
      for (let end = p + rest * ${width}; p != end; p += ${width}, m += across) { ${move("load", "p", "m")} }
    }
  }
}`;
}

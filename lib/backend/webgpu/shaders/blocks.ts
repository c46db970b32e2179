/**
 * Shaders that work on matrices in blocks of 4 × 4. Where every block lies in whole aligned vectors, it is read and
 * written as four of those, and otherwise element by element.
 */

import { covers, finite, FULL } from "../../plan/band.ts";
import type { Matrix } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { type Layout, Shader } from "../shader.ts";

/** How many terms of each sum are staged at a time. */
export const SLAB = 16;

/** The threads of a workgroup, each of which sums `each` × `each` blocks. */
export interface Tile {
  readonly down: number;
  readonly across: number;
  readonly each: number;
}

function isAligned({ offset, rows, columns, rowStride, columnStride, batchStride }: Matrix): boolean {
  const pitch = columnStride === 1 ? rowStride : rowStride === 1 ? columnStride : NaN;
  return [offset, rows, columns, pitch, batchStride].every((count) => count % 4 === 0);
}

const four = (part: (i: number) => string): string => [0, 1, 2, 3].map(part).join(", ");

export class BlockShader extends Shader {
  readonly #aligned: boolean;
  readonly #declarations: string[] = [];

  /** It may touch only `matrices` and their transposes. */
  constructor(layout: Layout, matrices: readonly Matrix[]) {
    const aligned = matrices.every(isAligned);
    super(layout, aligned ? "vec4<f32>" : "f32");
    this.#aligned = aligned;
  }

  /** All that has been declared, to go before the main function. */
  get declarations(): string {
    return this.#declarations.join("\n");
  }

  declare(text: string): void {
    this.#declarations.push(text);
  }

  /** Vector v of the block at (i, j): a row if the matrix is stored by rows, and otherwise a column. */
  #vectors({ offset, batchStride, rowStride, columnStride }: Matrix): (v: number) => string {
    const at = this.array(offset);
    const [line, along] = columnStride === 1 ? "ij" : "ji";
    const next = this.int(batchStride / 4);
    const pitch = this.int((columnStride === 1 ? rowStride : columnStride) / 4);
    return (v) => at(`batch * ${next} + (${line} + ${v}) * ${pitch} + (${along} >> 2)`);
  }

  /** Declares `name(batch, i, j)`: the block with its corner there, with zeros beyond the matrix. */
  reader(name: string, matrix: Matrix): void {
    const sizes = this.ints({ m: matrix.rows, n: matrix.columns });
    let body: string;
    if (this.#aligned) {
      const stored = `mat4x4(${four(this.#vectors(matrix))})`;
      body = `if (i >= m || j >= n) { return mat4x4<f32>(); }
      return ${matrix.columnStride === 1 ? `transpose(${stored})` : stored};`;
    } else {
      const at = this.matrix(matrix);
      const column = (c: number): string =>
        `select(vec4(0.0), vec4(${four((r) => at(`rows[${r}]`, `columns[${c}]`))}), inside & vec4(j + ${c} < n))`;
      body = `let rows = min(vec4(0, 1, 2, 3) + i, vec4(m - 1));
      let columns = min(vec4(0, 1, 2, 3) + j, vec4(n - 1));
      let inside = vec4(0, 1, 2, 3) + i < vec4(m);
      return mat4x4(${four(column)});`;
    }
    this.declare(`fn ${name}(batch: i32, i: i32, j: i32) -> mat4x4<f32> { ${sizes} ${body} }`);
  }

  /** Declares `name(batch, i, j, block)`, which writes what lies within the matrix and its band. */
  writer(name: string, matrix: Matrix): void {
    const { rows: m, columns: n, band, columnStride } = matrix;
    const sizes = this.ints({ m, n, below: finite(band.below), above: finite(band.above) });
    let body: string;
    if (this.#aligned) {
      const vector = this.#vectors(matrix);
      const write = (v: number): string => {
        if (covers(band, FULL)) return `${vector(v)} = stored[${v}];`;
        const diagonals = columnStride === 1 ? `vec4(0, 1, 2, 3) + j - i - ${v}` : `j + ${v} - i - vec4(0, 1, 2, 3)`;
        return `{ let d = ${diagonals};
          ${vector(v)} = select(${vector(v)}, stored[${v}], (d <= vec4(above)) & (-d <= vec4(below))); }`;
      };
      body = `let stored = ${columnStride === 1 ? "transpose(block)" : "block"}; ${unroll(4, write)}`;
    } else {
      const at = this.matrix(matrix);
      body = unroll(16, (e) => {
        const [row, column] = [`i + ${e >> 2}`, `j + ${e & 3}`];
        const diagonal = `(${column}) - (${row})`;
        return `if (${row} < m && ${column} < n && ${diagonal} <= above && ${diagonal} >= -below) {
          ${at(row, column)} = block[${e & 3}][${e >> 2}];
        }`;
      });
    }
    this.declare(`fn ${name}(batch: i32, i: i32, j: i32, block: mat4x4<f32>) {
      ${sizes}
      if (i >= m || j >= n || j - i - 3 > above || i - j - 3 > below) { return; }
      ${body}
    }`);
  }

  /**
   * Statements that declare the blocks s00, s01 and so on, as sums over k from `first` to `last` of the products of
   * a's rows from `top` and b's rows from `left`, or of their squared differences. Both names are readers. The thread
   * (y, x) has the blocks y + down r and x + across c, so that neighbours read neighbouring vectors.
   */
  sums(a: string, b: string, { down, across, each }: Tile, distance = false): string {
    const threads = down * across;
    const stage = (slab: string, reader: string, from: string, quads: number): string => {
      this.declare(`var<workgroup> ${slab}: array<vec4<f32>, ${SLAB * quads}>;`);
      return `for (var e = thread; e < ${quads * SLAB / 4}; e += ${threads}) {
        let block = ${reader}(batch, ${from} + 4 * (e / ${SLAB / 4}), k + 4 * (e % ${SLAB / 4}));
        let to = 4 * (e % ${SLAB / 4}) * ${quads} + e / ${SLAB / 4};
        ${unroll(4, (c) => `${slab}[to + ${c * quads}] = block[${c}];`)}
      }`;
    };
    const blocks = (line: (r: number, c: number) => string): string =>
      unroll(each * each, (e) => line(Math.floor(e / each), e % each));
    const term = (r: number, c: number, lane: number): string =>
      distance ? `(p${r} - q${c}[${lane}]) * (p${r} - q${c}[${lane}])` : `p${r} * q${c}[${lane}]`;
    return `${blocks((r, c) => `var s${r}${c} = mat4x4<f32>();`)}
    for (var k = first; k < last; k += ${SLAB}) {
      ${stage("aSlab", a, "top", down * each)}
      ${stage("bSlab", b, "left", across * each)}
      workgroupBarrier();
      for (var step = 0; step < ${SLAB}; step++) {
        ${unroll(each, (r) => `let p${r} = aSlab[step * ${each * down} + ${r * down} + y];`)}
        ${unroll(each, (c) => `let q${c} = bSlab[step * ${each * across} + ${c * across} + x];`)}
        ${blocks((r, c) => unroll(4, (lane) => `s${r}${c}[${lane}] += ${term(r, c, lane)};`))}
      }
      workgroupBarrier();
    }`;
  }
}

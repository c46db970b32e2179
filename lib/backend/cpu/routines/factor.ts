/** The Cholesky factorisation of small blocks. A matrix that is not positive definite gets NaN on its diagonal. */

import type { FactorBlock } from "../../plan/blocked.ts";
import { type Job, type Layout, ranges, taskArguments, taskCount } from "../job.ts";
import type { Vectors } from "../language/vectors.ts";
import { unroll } from "../../unroll.ts";

/** The largest order factored directly. */
export const FACTOR_ORDER = 64;

const ARGUMENTS = taskArguments("count", "order", "a", "aRow", "aNext");

/** Works on the transpose in scratch memory, where each new row is a combination of whole earlier rows. */
function source({ width, bytes: vector }: Vectors): string {
  const chunk = 4 * vector;
  const pitch = FACTOR_ORDER * width + 64;
  return `
export fn run(args, scratch) {
  ${ARGUMENTS.read}
  let bytes = order * ${width};
  for (; count > 0; count -= 1, a += aNext) {
    for (let j = 0; j < order; j += 1) {
      let row = scratch + j * ${pitch}, own = j * ${width}, first = own & -${chunk};
      for (let c = first; c < bytes; c += ${chunk}) { ${
    unroll(4, (v) => `store(row + c + ${vector * v}, splat(0.0));`)
  } }
      for (let c = own, from = a + j * aRow + own; c < bytes; c += ${width}, from += aRow) { store(row + c, load(from)); }
    }
    for (let j = 0; j < order; j += 1) {
      let row = scratch + j * ${pitch}, own = j * ${width}, first = own & -${chunk};
      for (let c = first; c < bytes; c += ${chunk}) {
        ${unroll(4, (v) => `let s${v} = loadVec(row + c + ${vector * v});`)}
        for (let earlier = scratch; earlier != row; earlier += ${pitch}) {
          let weight = loadSplat(earlier + own), p = earlier + c;
          ${unroll(4, (v) => `s${v} = fms(weight, loadVec(p + ${vector * v}), s${v});`)}
        }
        ${unroll(4, (v) => `store(row + c + ${vector * v}, s${v});`)}
      }
      let pivot = sqrt(load(row + own)), inverse = splat(1.0 / pivot);
      for (let c = own & -${vector}; c < bytes; c += ${vector}) { store(row + c, loadVec(row + c) * inverse); }
      let to = a + j * aRow + own;
      store(to, pivot);
      for (let c = own + ${width}; c < bytes; c += ${width}) {
        to += aRow;
        store(to, load(row + c));
      }
    }
  }
}`;
}

/** The job for row-major blocks of order up to {@linkcode FACTOR_ORDER}. */
export function factorJob({ batch, matrix }: FactorBlock, { width, address }: Layout): Job {
  const { offset, rows: order, rowStride, batchStride } = matrix;
  const tasks = ranges(batch, taskCount(batch * order ** 2 * (order + 20))).map(([first, count]) => {
    const a = address(offset + first * batchStride);
    return ARGUMENTS.list({ count, order, a, aRow: rowStride * width, aNext: batchStride * width });
  });
  return { name: "factor", source, tasks };
}

/** Copies that know about triangles. */

import type { CholeskyInstruction, Matrix } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, ranges, taskArguments, taskCount, transposing } from "../job.ts";
import type { Vectors } from "../language/vectors.ts";

/** Rows that are taken together: as many as any vector has lanes. */
const STRIP = 16;

const STAGE = taskArguments("count", "top", "rows", "order", "a", "aRow", "aColumn", "aNext", "l", "jitter");
const MIRROR = taskArguments("count", "top", "rows", "order", "c");

/** A batch of square matrices cut into tasks: by matrix if there are many, else by rows. */
function slabs(batch: number, order: number): { first: number; count: number; top: number; rows: number }[] {
  const wanted = taskCount(8 * batch * order ** 2);
  return ranges(batch, wanted).flatMap(([first, count]) =>
    ranges(order, Math.ceil(wanted / batch), STRIP).map(([top, rows]) => ({ first, count, top, rows }))
  );
}

/** Sets the factor to the input's lower triangle, with each matrix's element of `jitter` added to its diagonal. */
export function stageJob({ batch, input, factor }: CholeskyInstruction, jitter: number, layout: Layout): Job {
  const [{ width, address }, order] = [layout, input.rows];
  const source = ({ bytes: vector }: Vectors): string => `
export fn run(args, scratch) {
  ${STAGE.read}
  let bytes = order * ${width};
  for (; count > 0; count -= 1, a += aNext, l += order * bytes, jitter += ${width}) {
    for (let i = top; i < top + rows; i += 1) {
      let from = a + i * aRow, to = l + i * bytes, own = i * ${width}, j = 0;
      if (aColumn == ${width}) {
        for (; j + ${vector} <= own; j += ${vector}, from += ${vector}) { store(to + j, loadVec(from)); }
      }
      for (; j < own; j += ${width}, from += aColumn) { store(to + j, load(from)); }
      store(to + j, load(from) + load(jitter));
      for (j += ${width}; j + ${vector} <= bytes; j += ${vector}) { store(to + j, splat(0.0)); }
      if (j < bytes) { storeFirst(to + j, splat(0.0), (bytes - j) / ${width}); }
    }
  }
}`;
  // deno-fmt-ignore
  const tasks = slabs(batch, order).map((slab) => STAGE.list({
    ...slab, order, l: address(factor.offset + slab.first * order ** 2), jitter: address(jitter + slab.first),
    a: address(input.offset + slab.first * input.batchStride), aNext: input.batchStride * width,
    aRow: input.rowStride * width, aColumn: input.columnStride * width,
  }));
  return { name: "stage", source, tasks };
}

/** Copies the lower triangle of packed square matrices to the upper, some rows at a time to use whole cache lines. */
export function mirrorJob(batch: number, { offset, rows: order }: Matrix, { width, address }: Layout): Job {
  const source = ({ lanes }: Vectors): string =>
    `${INTEGER_FUNCTIONS}
export fn run(args, scratch) {
  ${MIRROR.read}
  let bytes = order * ${width};
  for (; count > 0; count -= 1, c += order * bytes) {
    for (let first = top; first < top + rows; first += ${STRIP}) {
      let j = 0, last = min(first + ${STRIP}, order);
      for (; j < first && last == first + ${STRIP}; j += ${lanes}) {
        for (let i = first; i < last; i += ${lanes}) {
          let to = c + j * bytes + i * ${width}, from = c + i * bytes + j * ${width};
          ${unroll(lanes, (k) => `let v${k} = loadVec(from + ${k} * bytes);`)}
          ${transposing(lanes)}
          ${unroll(lanes, (k) => `store(to + ${k} * bytes, v${k});`)}
        }
      }
      for (; j < last; j += 1) {
        let i = max(first, j + 1), to = c + j * bytes + i * ${width}, from = c + i * bytes + j * ${width};
        for (; i < last; i += 1, to += ${width}, from += bytes) { store(to, load(from)); }
      }
    }
  }
}`;
  const tasks = slabs(batch, order).map((slab) =>
    MIRROR.list({ ...slab, order, c: address(offset + slab.first * order ** 2) })
  );
  return { name: "mirror", source, tasks };
}

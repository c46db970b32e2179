/**
 * Work on a large batch of tiny matrices is bound by memory: each instruction streams the whole batch through the
 * cache. So a run of such instructions is reordered, to take one slab of the batch through all of them at a time.
 */

import { covers, FULL } from "../plan/band.ts";
import type { Instruction, Matrix, View } from "../plan/instructions.ts";
import { ranges } from "./job.ts";
import { isTiny } from "./routines/tiny.ts";
import { THREADS } from "./limits.ts";

/** The part of one array that a thread holds of a slab. Several arrays fit in its share of the last cache. */
const THREAD_BYTES = 2 ** 19;

/** Item b of the batch lies within `extent` elements from offset + b step. */
interface Access {
  readonly offset: number;
  readonly step: number;
  readonly extent: number;
  readonly writes: boolean;
}

/** An instruction that treats each item of a batch by itself. */
interface Separable {
  readonly accesses: readonly Access[];
  slab(first: number, count: number): Instruction;
}

/** `instructions`, with the same effect, in an order that suits the cache. */
export function inSlabs(instructions: readonly Instruction[], width: number): Instruction[] {
  const batches = new Set(
    instructions.flatMap((instruction) =>
      "batch" in instruction && separate(instruction, instruction.batch) ? instruction.batch : []
    ),
  );
  const reordered: Instruction[] = [];
  for (let at = 0; at < instructions.length;) {
    const [run, batch] = [...batches].map((batch) => [runFrom(instructions, at, batch), batch] as const)
      .reduce((best, next) => next[0].length > best[0].length ? next : best, [[], 0]);
    const bytes = batch * width * Math.max(0, ...run.flatMap(({ accesses }) => accesses.map(({ step }) => step)));
    const slabs = run.length > 1 ? Math.floor(bytes / (THREADS * THREAD_BYTES)) : 0;
    if (slabs < 4) {
      reordered.push(instructions[at++]);
      continue;
    }
    for (const [first, count] of ranges(batch, slabs, 16)) reordered.push(...run.map(({ slab }) => slab(first, count)));
    at += run.length;
  }
  return reordered;
}

/** The instructions from `at` among which no item of the batch touches what another item writes. */
function runFrom(instructions: readonly Instruction[], at: number, batch: number): Separable[] {
  const run: Separable[] = [];
  const end = ({ offset, step, extent }: Access): number => offset + (batch - 1) * step + extent;
  const agree = (a: Access, b: Access): boolean =>
    !(a.writes || b.writes) || end(a) <= b.offset || end(b) <= a.offset ||
    (a.offset === b.offset && a.step === b.step && Math.max(a.extent, b.extent) <= a.step);
  for (const instruction of instructions.slice(at)) {
    const next = separate(instruction, batch);
    if (
      !next || ![...run, next].every(({ accesses }) => accesses.every((a) => next.accesses.every((b) => agree(a, b))))
    ) break;
    run.push(next);
  }
  return run;
}

function separate(instruction: Instruction, batch: number): Separable | undefined {
  if (instruction.kind === "map") {
    const { shape, inputs, outputs, band } = instruction;
    const each = shape[0] / batch;
    if (!Number.isInteger(each) || !covers(band, FULL)) return undefined;
    const access = ({ offset, strides }: View, k: number): Access => {
      const extent = shape.with(0, each).reduce((last, length, axis) => last + (length - 1) * strides[axis], 1);
      return { offset, step: each * strides[0], extent, writes: k >= inputs.length };
    };
    const slab = (first: number, count: number): Instruction => {
      const shifted = <V extends View>(view: V): V => ({
        ...view,
        offset: view.offset + first * each * view.strides[0],
      });
      return {
        ...instruction,
        shape: shape.with(0, count * each),
        inputs: inputs.map(shifted),
        outputs: outputs.map(shifted),
      };
    };
    return { accesses: [...inputs, ...outputs].map(access), slab };
  }
  if (!("batch" in instruction) || instruction.batch !== batch) return undefined;
  const matrices = Object.entries(instruction).filter((entry): entry is [string, Matrix] =>
    typeof entry[1] === "object"
  );
  if (!isTiny(batch, ...matrices.map(([, matrix]) => matrix))) return undefined;
  const scale = instruction.kind === "cholesky" ? [instruction.scale] : [];
  return {
    accesses: [
      ...matrices.map(([name, { offset, rows, columns, rowStride, columnStride, batchStride: step }]) => (
        {
          offset,
          step,
          extent: (rows - 1) * rowStride + (columns - 1) * columnStride + 1,
          writes: ["c", "x", "factor"].includes(name),
        }
      )),
      ...scale.map((offset) => ({ offset, step: 1, extent: 1, writes: false })),
    ],
    slab: (first, count) => ({
      ...instruction,
      ...Object.fromEntries([
        ...matrices.map(([name, matrix]) => [name, { ...matrix, offset: matrix.offset + first * matrix.batchStride }]),
        ...scale.map((offset) => ["scale", offset + first]),
      ]),
      batch: count,
    }),
  };
}

/** Cutting a fused formula into tasks. */

import { sizeOf } from "../../../tensor/shape.ts";
import type { ElementwiseOp } from "../../../tensor/tensor.ts";
import { finite } from "../../plan/band.ts";
import type { MapInstruction, MapOutput } from "../../plan/instructions.ts";
import { combining, reducedSize } from "../../plan/partials.ts";
import { type Job, type Layout, ranges } from "../job.ts";
import { mapRoutine } from "./formula.ts";

/** The cost of an operation, next to an addition. */
const COSTS: Partial<Record<ElementwiseOp, number>> = { div: 4, sqrt: 6, exp: 16, log: 24, sin: 28, cos: 28 };

/** Operations in a task, at least. The cut never depends on the number of threads, so neither does any sum. */
const TASK_COST = 40_000;
const MAX_PARTS = 32;
/** Bounds a row, so that its length in bytes is a positive 32-bit integer. */
const MAX_ROW = 2 ** 26;

/** The jobs for a map. It is cut along its first axis; reductions over that axis go through partial results. */
export function mapJobs(map: MapInstruction, layout: Layout): Job[] {
  const { shape, inputs, terms, outputs, band } = map;
  const { width, address } = layout;
  const cost = terms.reduce((total, { op }) => total + (COSTS[op] ?? 1), inputs.length + 2 * outputs.length);
  const crosses = (output: MapOutput): boolean => output.reduce !== undefined && output.strides[0] === 0;
  const limit = outputs.some(crosses) ? shape[0] / 32 : shape[0];
  const wanted = Math.max(1, Math.min(MAX_PARTS, limit, sizeOf(shape) * cost / TASK_COST), shape.at(-1)! / MAX_ROW);
  const parts = ranges(shape[0], 2 ** Math.floor(Math.log2(wanted)), shape.length === 1 ? 16 : 1);
  const partials = outputs.map((output) =>
    parts.length > 1 && crosses(output) ? layout.workspace(parts.length * reducedSize(output, shape)) : undefined
  );

  const tasks = parts.map(([start, length], part) => {
    const own = shape.with(0, length);
    const shift = shape.length === 2 ? start : 0;
    const arrays = [...inputs, ...outputs].flatMap((view, k) => {
      const partial = partials[k - inputs.length];
      const size = reducedSize(view, own);
      const offset = partial === undefined ? view.offset + start * view.strides[0] : partial + part * size;
      return [address(offset), size, ...view.strides.map((stride) => stride * width)];
    });
    return [finite(band.below - shift), finite(band.above + shift), ...own, ...arrays];
  });
  return [
    { ...mapRoutine(map, width), tasks },
    ...outputs.flatMap((output, k) =>
      partials[k] === undefined ? [] : mapJobs(combining(output, shape, partials[k], parts.length), layout)
    ),
  ];
}

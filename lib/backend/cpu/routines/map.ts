/** Fused formulas with their reductions. Each distinct formula is compiled to a routine of its own. */

import { sizeOf } from "../../../tensor/shape.ts";
import type { ElementwiseOp } from "../../../tensor/tensor.ts";
import { finite } from "../../plan/band.ts";
import type { MapInstruction, MapOutput, View } from "../../plan/instructions.ts";
import { combining, reducedSize } from "../../plan/partials.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout, ranges } from "../job.ts";
import { unroll } from "../../unroll.ts";
import { elementaryFunctions } from "./elementary.ts";

/** Each operation on vectors. */
const FORMULAS: Record<ElementwiseOp, (...operands: string[]) => string> = {
  copy: (a) => a,
  neg: (a) => `-${a}`,
  abs: (a) => `abs(${a})`,
  floor: (a) => `floor(${a})`,
  sqrt: (a) => `sqrt(${a})`,
  exp: (a) => `exp(${a})`,
  log: (a) => `log(${a})`,
  sin: (a) => `sin(${a})`,
  cos: (a) => `cos(${a})`,
  add: (a, b) => `${a} + ${b}`,
  sub: (a, b) => `${a} - ${b}`,
  mul: (a, b) => `${a} * ${b}`,
  div: (a, b) => `${a} / ${b}`,
  maximum: (a, b) => `maximum(${a}, ${b})`,
  minimum: (a, b) => `minimum(${a}, ${b})`,
  less: (a, b) => `${a} < ${b} & 1.0`,
  lessEqual: (a, b) => `${a} <= ${b} & 1.0`,
  equal: (a, b) => `${a} == ${b} & 1.0`,
  where: (a, b, c) => `${a} == 0.0 ? ${c} : ${b}`,
};

/** The cost of an operation, next to an addition. */
const COSTS: Partial<Record<ElementwiseOp, number>> = { div: 4, sqrt: 6, exp: 16, log: 24, sin: 28, cos: 28 };

const REDUCTIONS = { sum: { start: "0.0", fold: FORMULAS.add }, max: { start: "-Infinity", fold: FORMULAS.maximum } };

/** How an array moves along the last axis: not at all, not within a row, element by element, or by a stride. */
type Access = "fixed" | "row" | "packed" | "strided";

function accessOf({ strides }: View): Access {
  const last = strides.at(-1)!;
  return last === 1 ? "packed" : last !== 0 ? "strided" : strides.some((stride) => stride !== 0) ? "row" : "fixed";
}

/**
 * A task's arguments are the band, the lengths of the axes, and for each array its address, the number of elements
 * to clear if it is a reduction, and its strides. `row` does the last axis: whole vectors, then one lane at a time.
 */
function source({ shape, inputs, terms, outputs }: MapInstruction, width: 4 | 8): string {
  const [rank, lanes] = [shape.length, 16 / width];
  const arrays = [...inputs, ...outputs].map((view, k) => {
    const field = (i: number): string => `loadInt(args + ${4 * (2 + rank + k * (2 + rank) + i)})`;
    const access = accessOf(view);
    const lane = (i: number): string => access === "packed" ? `p${k} + j` : `p${k} + (j / ${width} + ${i}) * s${k}`;
    return { ...view as Partial<MapOutput>, k, access, field, lane, slot: `scratch + ${16 * k}` };
  });
  const [reads, writes] = [arrays.slice(0, inputs.length), arrays.slice(inputs.length)];
  const each = (list: typeof arrays, line: (array: typeof arrays[number]) => string | false): string =>
    list.map((array) => line(array) || "").join("\n");
  const still = ({ access }: { access: Access }): boolean => access === "fixed" || access === "row";

  const body = (whole: boolean): string => {
    const read = (array: typeof arrays[number]): string =>
      still(array)
        ? `loadVec(${array.slot})`
        : !whole
        ? `loadSplat(${array.lane(0)})`
        : array.access === "packed"
        ? `loadVec(${array.lane(0)})`
        : Array.from({ length: lanes - 1 }, (_, i) => i + 1)
          .reduce((vector, i) => `loadLane${i}(${array.lane(i)}, ${vector})`, `loadSplat(${array.lane(0)})`);
    const name = (operand: number): string => still(reads[operand] ?? {}) ? read(reads[operand]) : `v${operand}`;
    const write = (array: typeof arrays[number]): string => {
      const { k, reduce, access, lane } = array;
      const own = name(array.operand!);
      if (reduce && still(array)) {
        const [total, term] = whole ? [`sum${k}`, own] : [`total${k}`, `lane0(${own})`];
        return `${total} = ${REDUCTIONS[reduce].fold(total, term)};`;
      }
      const value = reduce ? REDUCTIONS[reduce].fold(read(array), own) : own;
      if (whole && access === "packed") return `store(${lane(0)}, ${value});`;
      return `let w = ${value};` + unroll(whole ? lanes : 1, (i) => `store(${lane(i)}, lane${i}(w));`);
    };
    return each(reads, (array) => !still(array) && `let v${array.k} = ${read(array)};`) +
      terms.map(({ op, operands }, t) => {
        const [a, b, c] = operands.map(name);
        return `let v${inputs.length + t} = ${FORMULAS[op](a, b, c)};`;
      }).join("\n") + each(writes, write);
  };

  const totals = writes.filter((array) => array.reduce && still(array));
  const position = ({ field }: typeof arrays[number]): string =>
    field(0) + unroll(rank - 1, (axis) => ` + i${axis} * ${field(2 + axis)}`);
  const indices = unroll(rank - 1, (axis) => `, i${axis}`);
  const line = rank > 1 ? `i${rank - 2}` : "0";
  return `${INTEGER_FUNCTIONS}${terms.some(({ op }) => (COSTS[op] ?? 0) > 8) ? elementaryFunctions(width) : ""}
fn row(args, scratch${indices}) {
  ${each(reads, (array) => array.access === "row" && `store(${array.slot}, loadSplat(${position(array)}));`)}
  ${each(arrays, (array) => (!still(array) || array.k >= inputs.length) && `let p${array.k} = ${position(array)};`)}
  ${each(arrays, (array) => array.access !== "packed" && `let s${array.k} = ${array.field(1 + rank)};`)}
  ${each(totals, ({ k, reduce }) => `let sum${k} = splat(${REDUCTIONS[reduce!].start});`)}
  let j = max(0, ${line} - loadInt(args)) * ${width};
  let end = min(loadInt(args + ${4 * (1 + rank)}), ${line} + loadInt(args + 4) + 1) * ${width};
  for (let last = end - 16; j <= last; j += 16) { ${body(true)} }
  ${
    each(totals, ({ k, reduce }) =>
      `let total${k} = lane0(sum${k});` + unroll(lanes - 1, (i) =>
        `total${k} = ${REDUCTIONS[reduce!].fold(`total${k}`, `lane${i + 1}(sum${k})`)};`))
  }
  for (; j < end; j += ${width}) { ${body(false)} }
  ${each(totals, ({ k, reduce }) => `store(p${k}, ${REDUCTIONS[reduce!].fold(`load(p${k})`, `total${k}`)});`)}
}

export fn run(args, scratch) {
  ${each(reads, ({ access, slot, field }) => access === "fixed" && `store(${slot}, loadSplat(${field(0)}));`)}
  ${
    each(writes, ({ reduce, field }) =>
      !!reduce &&
      `for (let p = ${field(0)}, end = p + ${field(1)} * ${width}; p != end; p += ${width}) { store(p, ${
        REDUCTIONS[reduce].start
      }); }`)
  }
  ${unroll(rank - 1, (axis) => `for (let i${axis} = 0; i${axis} < loadInt(args + ${4 * (2 + axis)}); i${axis} += 1) {`)}
  row(args, scratch${indices});
  ${"}".repeat(rank - 1)}
}`;
}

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
  const name = `map ${shape.length} ${inputs.map(accessOf)} ${terms.map(({ op, operands }) => op + operands)} ` +
    outputs.map((output) => `${output.operand} ${output.reduce} ${accessOf(output)}`);
  return [
    { name, source: () => source(map, width), tasks },
    ...outputs.flatMap((output, k) =>
      partials[k] === undefined ? [] : mapJobs(combining(output, shape, partials[k], parts.length), layout)
    ),
  ];
}

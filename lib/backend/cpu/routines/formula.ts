/** The source of a fused formula with its reductions. */

import { sizeOf } from "../../../tensor/shape.ts";
import type { ElementwiseOp } from "../../../tensor/tensor.ts";
import { covers, FULL } from "../../plan/band.ts";
import type { MapInstruction, MapOutput, View } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { INTEGER_FUNCTIONS, type Job, loadLanes } from "../job.ts";
import { type Elementary, elementary } from "./elementary.ts";

/** Each simple operation on vectors. */
const FORMULAS: Record<Exclude<ElementwiseOp, Elementary>, (...operands: string[]) => string> = {
  copy: (a) => a,
  neg: (a) => `-${a}`,
  abs: (a) => `abs(${a})`,
  floor: (a) => `floor(${a})`,
  sqrt: (a) => `sqrt(${a})`,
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

/** Statements that declare the vector `name` as `op` of the variables `operands`. Any others begin with that name. */
export function termStatements(op: ElementwiseOp, operands: readonly string[], name: string, width: 4 | 8): string {
  const simple = FORMULAS[op as keyof typeof FORMULAS];
  const statements = simple ? `let $ = ${simple(...operands)};` : elementary(op as Elementary, operands[0], width);
  return statements.replaceAll("$", name);
}

const REDUCTIONS = { sum: { start: "0.0", fold: FORMULAS.add }, max: { start: "-Infinity", fold: FORMULAS.maximum } };

/** How an array moves along the last axis: not at all, not within a row, element by element, or by a stride. */
type Access = "fixed" | "row" | "packed" | "strided";

function accessOf({ strides }: View): Access {
  const last = strides.at(-1)!;
  return last === 1 ? "packed" : last !== 0 ? "strided" : strides.some((stride) => stride !== 0) ? "row" : "fixed";
}

/**
 * `statements` for `count` neighbouring vectors, taking turns. A long chain of dependent operations leaves the
 * processor idle, as it cannot see far enough ahead to start on the next vector by itself.
 */
function interleaved(statements: string, count: number): string {
  const copy = (statement: string, i: number): string =>
    i === 0 ? statement : statement.replace(/\b(v\d\w*|w)\b/g, `$1_${i}`).replace(/\bj\b/g, `j + ${16 * i}`);
  return statements.match(/[^;]+;/g)!.map((statement) => unroll(count, (i) => copy(statement, i))).join("\n");
}

/** From this many elements, a map is worth a longer routine. */
const LARGE = 4096;

/** The routine for `map`. Its name holds all that its source depends on. */
export function mapRoutine(map: MapInstruction, width: 4 | 8): Omit<Job, "tasks"> {
  const { shape, inputs, terms, outputs, band } = map;
  const [length, large] = [shape.at(-1)!, sizeOf(shape) >= LARGE];
  // A longer formula needs more registers for each vector.
  const abreast = large && length >= 12 && terms.some(({ op }) => !(op in FORMULAS)) ? terms.length <= 6 ? 4 : 3 : 1;
  // Setting up a short row costs more than doing it, unless its length and strides are written into the routine.
  const short = large && length < 32 && covers(band, FULL);
  const layout = (view: View): string => short ? view.strides.join(":") : accessOf(view);
  const name = `map ${abreast} ${shape.length} ${short && length} ${inputs.map(layout)} ` +
    `${terms.map(({ op, operands }) => op + operands)} ${
      outputs.map((output) => `${output.operand} ${output.reduce} ${layout(output)}`)
    }`;
  return { name, source: () => source(map, width, abreast, short) };
}

/**
 * A task's arguments are the band, the lengths of the axes, and for each array its address, the number of elements
 * to clear if it is a reduction, and its strides. A row is the last axis: whole vectors, then one lane at a time.
 */
function source(
  { shape, inputs, terms, outputs }: MapInstruction,
  width: 4 | 8,
  abreast: number,
  short: boolean,
): string {
  const [rank, lanes, length] = [shape.length, 16 / width, shape.at(-1)!];
  const arrays = [...inputs, ...outputs].map((view, k) => {
    const field = (i: number): string => `loadInt(args + ${4 * (2 + rank + k * (2 + rank) + i)})`;
    const stride = (axis: number): string => short ? `${view.strides[axis] * width}` : field(2 + axis);
    const access = accessOf(view);
    /** The address of lane i of the vector at byte j of the row, or at the row's element `at` if that is known. */
    const lane = (i: number, at?: number): string =>
      at !== undefined
        ? `p${k} + ${(at + i) * view.strides.at(-1)! * width}`
        : access === "packed"
        ? `p${k} + j`
        : `p${k} + ((j) >> ${Math.log2(width)}) * s${k} + ${i} * s${k}`;
    return { ...view as Partial<MapOutput>, k, access, field, stride, lane };
  });
  type Operand = typeof arrays[number];
  const [reads, writes] = [arrays.slice(0, inputs.length), arrays.slice(inputs.length)];
  const each = (list: Operand[], line: (array: Operand) => string | false): string =>
    list.map((array) => line(array) || "").join("\n");
  const still = ({ access }: { access: Access }): boolean => access === "fixed" || access === "row";
  const fold = ({ reduce }: Operand, a: string, b: string): string => REDUCTIONS[reduce!].fold(a, b);

  const body = (whole: boolean, at?: number): string => {
    const read = (array: Operand): string => {
      if (still(array)) return `c${array.k}`;
      if (whole && array.access === "packed") return `loadVec(${array.lane(0, at)})`;
      return loadLanes(whole ? lanes : 1, (i) => array.lane(i, at));
    };
    const name = (operand: number): string => still(reads[operand] ?? {}) ? read(reads[operand]) : `v${operand}`;
    const write = (array: Operand): string => {
      const { k, reduce, access, lane } = array;
      const own = name(array.operand!);
      if (reduce && still(array)) {
        return whole
          ? `sum${k} = ${fold(array, `sum${k}`, own)};`
          : `total${k} = ${fold(array, `total${k}`, `lane0(${own})`)};`;
      }
      const value = reduce ? fold(array, read(array), own) : own;
      if (whole && access === "packed") return `store(${lane(0, at)}, ${value});`;
      return `let w = ${value};` + unroll(whole ? lanes : 1, (i) => `store(${lane(i, at)}, lane${i}(w));`);
    };
    const formula = terms.map(({ op, operands }, t) =>
      termStatements(op, operands.map(name), `v${inputs.length + t}`, width)
    );
    return each(reads, (array) => !still(array) && `let v${array.k} = ${read(array)};`) + formula.join("\n") +
      each(writes, write);
  };

  const line = rank > 1 ? `i${rank - 2}` : "0";
  const bounds = short ? `let j = 0, end = ${length * width};` : `
    let j = max(0, ${line} - loadInt(args)) * ${width};
    let end = min(loadInt(args + ${4 * (1 + rank)}), ${line} + loadInt(args + 4) + 1) * ${width};`;
  const loop = (count: number): string =>
    `for (let last = end - ${16 * count}; j <= last; j += ${16 * count}) { ${interleaved(body(true), count)} }`;
  const [vectors, rest] = short && terms.length <= 6 && terms.every(({ op }) => op in FORMULAS)
    ? [
      unroll(Math.floor(length / lanes), (v) => body(true, v * lanes)),
      unroll(length % lanes, (i) => body(false, length - length % lanes + i)),
    ]
    : [bounds + [...new Set([abreast, 1])].map(loop).join("\n"), `for (; j < end; j += ${width}) { ${body(false)} }`];

  const totals = writes.filter((array) => array.reduce && still(array));
  const position = ({ field, stride }: Operand): string =>
    field(0) + unroll(rank - 1, (axis) => ` + i${axis} * ${stride(axis)}`);
  const acrossLanes = (array: Operand, k = array.k): string =>
    `let total${k} = lane0(sum${k});` +
    unroll(lanes - 1, (i) => `total${k} = ${fold(array, `total${k}`, `lane${i + 1}(sum${k})`)};`);
  const row = [
    each(
      reads,
      (array) =>
        still(array) && `let c${array.k} = loadSplat(${array.access === "row" ? position(array) : array.field(0)});`,
    ),
    each(arrays, (array) => (!still(array) || array.k >= inputs.length) && `let p${array.k} = ${position(array)};`),
    each(arrays, (array) => array.access !== "packed" && `let s${array.k} = ${array.stride(rank - 1)};`),
    each(totals, ({ k, reduce }) => `let sum${k} = splat(${REDUCTIONS[reduce!].start});`),
    vectors,
    each(totals, (array) => acrossLanes(array)),
    rest,
    each(totals, (array) => `store(p${array.k}, ${fold(array, `load(p${array.k})`, `total${array.k}`)});`),
  ].join("\n");
  const clear = ({ reduce, field }: Operand): string | false =>
    !!reduce &&
    `for (let p = ${field(0)}, end = p + ${field(1)} * ${width}; p != end; p += ${width}) { store(p, ${
      REDUCTIONS[reduce].start
    }); }`;
  // V8 optimises a function between calls, so a long row is one: then even the first task soon runs at full speed.
  const indices = unroll(rank - 1, (axis) => `, i${axis}`);
  return `${INTEGER_FUNCTIONS}
${short ? "" : `fn row(args, scratch${indices}) { ${row} }`}
export fn run(args, scratch) {
  ${each(writes, clear)}
  ${unroll(rank - 1, (axis) => `for (let i${axis} = 0; i${axis} < loadInt(args + ${4 * (2 + axis)}); i${axis} += 1) {`)}
  ${short ? row : `row(args, scratch${indices});`}
  ${"}".repeat(rank - 1)}
}`;
}

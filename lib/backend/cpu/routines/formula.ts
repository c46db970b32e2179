/** The source of a fused formula with its reductions. */

import { sizeOf } from "../../../tensor/shape.ts";
import type { ElementwiseOp } from "../../../tensor/tensor.ts";
import { covers, FULL } from "../../plan/band.ts";
import type { MapInstruction, MapOutput, View } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { INTEGER_FUNCTIONS, type Job, loadLanes, widestFor } from "../job.ts";
import { type Vectors, WIDEST } from "../language/vectors.ts";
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
 * The statements of some vectors, which are equally many, taking turns. A long chain of dependent operations leaves the
 * processor idle, as it cannot see far enough ahead to start on the next vector by itself.
 */
function interleaved(bodies: readonly string[]): string {
  const lists = bodies.map((body, i) => body.replace(/\b(v\d\w*|w)\b/g, `$1_${i}`).match(/[^;]+;/g)!);
  return unroll(lists[0].length, (turn) => lists.map((statements) => statements[turn]).join("\n"));
}

/** From this many elements, a map is worth a longer routine. */
const LARGE = 4096;
/** A short row of up to so many vectors takes them all abreast. */
const MOST_ABREAST = 4;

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
  const widest = short ? widestFor(length, width) : WIDEST;
  return { name, widest, source: (vectors) => source(map, vectors, abreast, short) };
}

/**
 * A task's arguments are the band, the lengths of the axes, and for each array its address, the number of elements
 * to clear if it is a reduction, and its strides. A row is the last axis: whole vectors, then part of one.
 *
 * A sum along a row must not depend on the vectors. So it has as many partial sums as the widest has lanes, which the
 * elements go to in turn. Narrower vectors hold them in a ring. At the end they are folded in half again and again,
 * which pairs them alike however far the ring has turned.
 */
function source(
  { shape, inputs, terms, outputs }: MapInstruction,
  { width, bytes, lanes }: Vectors,
  abreast: number,
  short: boolean,
): string {
  const [rank, length] = [shape.length, shape.at(-1)!];
  const needed = short ? 2 ** Math.ceil(Math.log2(Math.ceil(length / lanes))) : Infinity;
  const ring = Math.min(WIDEST / bytes, needed);
  const arrays = [...inputs, ...outputs].map((view, k) => {
    const field = (i: number): string => `loadInt(args + ${4 * (2 + rank + k * (2 + rank) + i)})`;
    const stride = (axis: number): string => short ? `${view.strides[axis] * width}` : field(2 + axis);
    const access = accessOf(view);
    /** The address of lane i of the vector at byte j of the row, or at the row's element `at` if that is known. */
    const lane = (i: number, at?: number): string => {
      if (at !== undefined) return `p${k} + ${(at + i) * view.strides.at(-1)! * width}`;
      return access === "packed" ? `p${k} + j` : `p${k} + ((j) >> ${Math.log2(width)}) * s${k} + ${i} * s${k}`;
    };
    return { ...view as Partial<MapOutput>, k, access, field, stride, lane };
  });
  type Operand = typeof arrays[number];
  const [reads, writes] = [arrays.slice(0, inputs.length), arrays.slice(inputs.length)];
  const each = (list: Operand[], line: (array: Operand) => string | false): string =>
    list.map((array) => line(array) || "").join("\n");
  const still = ({ access }: { access: Access }): boolean => access === "fixed" || access === "row";
  const fold = ({ reduce }: Operand, a: string, b: string): string => REDUCTIONS[reduce!].fold(a, b);

  /** The statements for a vector, or for its first `part` lanes. */
  const body = (part?: number | "left", at?: number): string => {
    const read = ({ k, access, lane }: Operand): string => {
      if (still({ access })) return `c${k}`;
      if (access === "packed") return part ? `loadFirst(${lane(0, at)}, ${part})` : `loadVec(${lane(0, at)})`;
      const first = lane(0, at);
      if (part !== "left") return loadLanes(lanes, (i) => i < (part ?? lanes) ? lane(i, at) : first);
      return loadLanes(lanes, (i) => i === 0 || i === lanes - 1 ? first : `${first} + min(${i}, left - 1) * s${k}`);
    };
    const name = (operand: number): string => still(reads[operand] ?? {}) ? read(reads[operand]) : `v${operand}`;
    const write = (array: Operand): string => {
      const { k, reduce, access, lane } = array;
      const own = name(array.operand!);
      if (reduce && still(array)) {
        const term = part ? `(firstLanes(${part}) ? ${own} : ${REDUCTIONS[reduce].start})` : own;
        const turn = unroll(ring, (i) => `, sum${k}_${i} = sum${k}_${i + 1}`);
        return `sum${k}_${ring} = ${fold(array, `sum${k}_0`, term)} ${turn};`;
      }
      const value = reduce ? fold(array, read(array), own) : own;
      if (access === "packed") {
        return part ? `storeFirst(${lane(0, at)}, ${value}, ${part});` : `store(${lane(0, at)}, ${value});`;
      }
      const storeLane = (i: number): string => `store(${lane(i, at)}, lane${i}(w)),`;
      if (part !== "left") return `let w = ${value}; ${unroll(part ?? lanes, storeLane)};`;
      return `let w = ${value};` + unroll(lanes - 1, (i) => `if (left > ${i}) { ${storeLane(i)}; }`);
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
  const loop = (count: number): string => {
    const bodies = Array.from({ length: count }, (_, i) => body().replace(/\bj\b/g, `j + ${bytes * i}`));
    return `for (let last = end - ${bytes * count}; j <= last; j += ${bytes * count}) { ${interleaved(bodies)} }`;
  };
  const loops = (): string => bounds + [...new Set([abreast, 1])].map(loop).join("\n");
  /** A short row's vectors from its element `first` on. */
  const written = (first: number): string[] =>
    Array.from({ length: Math.ceil((length - first) / lanes) }, (_, v) => first + v * lanes)
      .map((at) => body(at + lanes > length ? length - at : undefined, at));
  const alongRow = (): string => {
    if (!short) return `${loops()} if (j < end) { let left = (end - j) >> ${Math.log2(width)}; ${body("left")} }`;
    if (length <= MOST_ABREAST * lanes) return interleaved(written(0));
    if (terms.length <= 6 && terms.every(({ op }) => op in FORMULAS)) return written(0).join("\n");
    return loops() + written(length - length % lanes).join("");
  };

  const totals = writes.filter((array) => array.reduce && still(array));
  const position = ({ k, field, stride }: Operand): string =>
    (short ? `start${k}` : field(0)) + unroll(rank - 1, (axis) => ` + i${axis} * ${stride(axis)}`);
  const total = (array: Operand): string => {
    const sum = (i: number): string => `sum${array.k}_${i}`;
    const halves = (count: number): number[] => Array.from({ length: Math.log2(count) }, (_, i) => count >> i + 1);
    return [
      ...halves(ring).map((half) => unroll(half, (i) => `${sum(i)} = ${fold(array, sum(i), sum(i + half))};`)),
      ...halves(lanes).map((half) => `${sum(0)} = ${fold(array, sum(0), `flip${half}(${sum(0)}, ${sum(0)})`)};`),
      `store(p${array.k}, ${fold(array, `load(p${array.k})`, `lane0(${sum(0)})`)});`,
    ].join("\n");
  };
  const constants = each(reads, ({ k, access, field }) => access === "fixed" && `let c${k} = loadSplat(${field(0)});`);
  const row = [
    each(reads, (array) => array.access === "row" && `let c${array.k} = loadSplat(${position(array)});`),
    short ? "" : constants,
    each(arrays, (array) => (!still(array) || array.k >= inputs.length) && `let p${array.k} = ${position(array)};`),
    each(arrays, (array) => array.access !== "packed" && `let s${array.k} = ${array.stride(rank - 1)};`),
    each(totals, ({ k, reduce }) => unroll(ring + 1, (i) => `let sum${k}_${i} = splat(${REDUCTIONS[reduce!].start});`)),
    alongRow(),
    each(totals, total),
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
  ${short ? constants + each(arrays, ({ k, field }) => `let start${k} = ${field(0)};`) : ""}
  ${unroll(rank - 1, (axis) => `for (let i${axis} = 0; i${axis} < loadInt(args + ${4 * (2 + axis)}); i${axis} += 1) {`)}
  ${short ? row : `row(args, scratch${indices});`}
  ${"}".repeat(rank - 1)}
}`;
}

/** One vector of a fused formula: how it is read from each array, computed, and written or summed. */

import type { MapInstruction, MapOutput, View } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { loadLanes } from "../job.ts";
import type { Vectors } from "../language/vectors.ts";
import { FORMULAS, termStatements } from "./terms.ts";

/** Each reduction's first value, and how it takes in another. */
export const REDUCTIONS = {
  sum: { start: "0.0", fold: FORMULAS.add },
  max: { start: "-Infinity", fold: FORMULAS.maximum },
};

/** How an array moves along the last axis: not at all, not within a row, element by element, or by a stride. */
type Access = "fixed" | "row" | "packed" | "strided";

/** That of `view`. */
export function accessOf({ strides }: View): Access {
  const last = strides.at(-1)!;
  return last === 1 ? "packed" : last !== 0 ? "strided" : strides.some((stride) => stride !== 0) ? "row" : "fixed";
}

/** An input or an output. Within a row, its address is p<k>, its stride s<k>, and its value c<k> if that is still. */
export interface Operand extends Partial<MapOutput> {
  readonly k: number;
  readonly access: Access;
  /** Expressions for its argument number i, and for its stride in bytes along an axis. */
  field(i: number): string;
  stride(axis: number): string;
  /** The address of lane i of the vector at byte j of the row, or at the row's element `at` if that is known. */
  lane(i: number, at?: number): string;
}

/** The inputs of `map`, and then its outputs. If its rows are `short`, their strides are written out. */
export function operandsOf(
  { shape: { length: rank }, inputs, outputs }: MapInstruction,
  width: number,
  short: boolean,
): Operand[] {
  return [...inputs, ...outputs].map((view, k) => {
    const field = (i: number): string => `loadInt(args + ${4 * (2 + rank + k * (2 + rank) + i)})`;
    const stride = (axis: number): string => short ? `${view.strides[axis] * width}` : field(2 + axis);
    const access = accessOf(view);
    const lane = (i: number, at?: number): string => {
      if (at !== undefined) return `p${k} + ${(at + i) * view.strides.at(-1)! * width}`;
      return access === "packed" ? `p${k} + j` : `p${k} + ((j) >> ${Math.log2(width)}) * s${k} + ${i} * s${k}`;
    };
    return { ...view, k, access, field, stride, lane };
  });
}

/** The lines of those operands that have one. */
export function each(list: readonly Operand[], line: (array: Operand) => string | false): string {
  return list.map((array) => line(array) || "").join("\n");
}

/** Whether an operand stays in one place along a row. */
export function still({ access }: Pick<Operand, "access">): boolean {
  return access === "fixed" || access === "row";
}

/** An expression for the reduction of a and b. */
export function fold({ reduce }: Operand, a: string, b: string): string {
  return REDUCTIONS[reduce!].fold(a, b);
}

/** Which of a row's vectors is meant. */
export interface Place {
  /** How many of its lanes count, if not all: a number, or the variable `left`. */
  readonly part?: number | "left";
  /** Its first element, if that is known. Otherwise it is at the byte j. */
  readonly at?: number;
}

/** The statements for one vector. A sum along the row goes into a `ring` of so many vectors, which turns by one. */
export function vectorStatements(
  { inputs, terms }: MapInstruction,
  arrays: readonly Operand[],
  { width, lanes }: Vectors,
  ring: number,
  { part, at }: Place,
): string {
  const [reads, writes] = [arrays.slice(0, inputs.length), arrays.slice(inputs.length)];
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
}

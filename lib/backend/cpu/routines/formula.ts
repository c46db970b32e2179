/** The routine for a fused formula with its reductions: its loops over rows and along them. */

import { sizeOf } from "../../../tensor/shape.ts";
import { covers, FULL } from "../../plan/band.ts";
import type { MapInstruction, View } from "../../plan/instructions.ts";
import { unroll } from "../../unroll.ts";
import { INTEGER_FUNCTIONS, type Job, widestFor } from "../job.ts";
import { type Vectors, WIDEST } from "../language/vectors.ts";
import { FORMULAS } from "./terms.ts";
import {
  accessOf,
  each,
  fold,
  type Operand,
  operandsOf,
  type Place,
  REDUCTIONS,
  still,
  vectorStatements,
} from "./vector.ts";

/**
 * The statements of some vectors, which are equally many, taking turns. A long chain of dependent operations leaves the
 * processor idle, as it cannot see far enough ahead to start on the next vector by itself.
 */
export function interleaved(bodies: readonly string[]): string {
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
  map: MapInstruction,
  vectors: Vectors,
  abreast: number,
  short: boolean,
): string {
  const { shape, inputs, terms } = map;
  const { width, bytes, lanes } = vectors;
  const [rank, length] = [shape.length, shape.at(-1)!];
  const needed = short ? 2 ** Math.ceil(Math.log2(Math.ceil(length / lanes))) : Infinity;
  const ring = Math.min(WIDEST / bytes, needed);
  const arrays = operandsOf(map, width, short);
  const body = (part?: Place["part"], at?: number): string =>
    vectorStatements(map, arrays, vectors, ring, { part, at });
  const [reads, writes] = [arrays.slice(0, inputs.length), arrays.slice(inputs.length)];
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

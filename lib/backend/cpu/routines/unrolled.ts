/**
 * A scan with a small step, as one loop of straight-line code. The step's instructions are run on names instead of
 * numbers, so that its state stays in registers, and its zeros, repeats and unused results cost nothing.
 */

import { sizeOf } from "../../../tensor/shape.ts";
import { type ElementwiseOp, postOrder } from "../../../tensor/tensor.ts";
import type { MapInstruction, Move, ScanInstruction, View } from "../../plan/instructions.ts";
import { INTEGER_FUNCTIONS, type Job, type Layout } from "../job.ts";
import { NARROWEST } from "../language/vectors.ts";
import { termStatements } from "./terms.ts";

/** The most operations in such a step. A longer routine takes more time to compile than it is likely to save. */
const MOST_OPERATIONS = 6000;
const STRETCH = 1024;

/** One number within a step. Its statements set a variable, in which every lane is the same. */
interface Scalar {
  readonly name: string;
  readonly statements: string;
  readonly operands: readonly Scalar[];
}

const ZERO: Scalar = { name: "zero", statements: "", operands: [] };
const ONE: Scalar = { name: "one", statements: "", operands: [] };

/** What `op` comes to without any arithmetic, if it does. */
function shortcut(op: ElementwiseOp, [a, b]: readonly Scalar[]): Scalar | undefined {
  if (op === "copy" || (op === "neg" && a === ZERO)) return a;
  if ((op === "add" || op === "sub") && b === ZERO) return a;
  if ((op === "mul" || op === "div") && (b === ONE || a === ZERO)) return a;
  if (op === "add" && a === ZERO) return b;
  if (op === "mul" && (a === ONE || b === ZERO)) return b;
}

class Trace {
  readonly store = new Map<number, Scalar>();
  readonly #known = new Map<string, Scalar>();
  readonly #width: 4 | 8;
  /** The offsets that the routine is given, so that its source does not depend on where its arrays lie. */
  readonly offsets: number[] = [];

  constructor(width: 4 | 8) {
    this.#width = width;
  }

  /** The variable that holds the address of `offset`. */
  pointer(offset: number): string {
    return `p${this.offsets.push(offset) - 1}`;
  }

  /** Names each element of a span that is read from memory. */
  load(offset: number, size: number, pointer: string): void {
    for (let i = 0; i < size; i++) {
      const address = `${pointer} + ${i * this.#width}`;
      this.store.set(offset + i, this.#define(address, [], (name) => `let ${name} = loadSplat(${address});`));
    }
  }

  run({ shape, inputs, terms, outputs }: MapInstruction): void {
    const written = new Map<number, Scalar>();
    for (let index = 0; index < sizeOf(shape); index++) {
      const placeIn = ({ offset, strides }: View): number =>
        shape.reduce(
          (at, length, axis) => at + Math.floor(index / sizeOf(shape.slice(axis + 1))) % length * strides[axis],
          offset,
        );
      const values = inputs.map((view) => this.store.get(placeIn(view))!);
      for (const { op, operands } of terms) values.push(this.#apply(op, operands.map((k) => values[k])));
      for (const output of outputs) {
        const sofar = output.reduce && written.get(placeIn(output));
        const value = values[output.operand];
        const fold = output.reduce === "sum" ? "add" : "maximum";
        written.set(placeIn(output), sofar ? this.#apply(fold, [sofar, value]) : value);
      }
    }
    for (const [offset, value] of written) this.store.set(offset, value);
  }

  #apply(op: ElementwiseOp, operands: readonly Scalar[]): Scalar {
    const names = operands.map(({ name }) => name);
    const key = `${op} ${op === "add" || op === "mul" ? names.toSorted() : names}`;
    return shortcut(op, operands) ??
      this.#define(key, operands, (name) => termStatements(op, names, name, this.#width));
  }

  #define(key: string, operands: readonly Scalar[], statements: (name: string) => string): Scalar {
    const name = `v${this.#known.size}_`;
    if (!this.#known.has(key)) this.#known.set(key, { name, operands, statements: statements(name) });
    return this.#known.get(key)!;
  }
}

/** The job for a whole scan, if its step is small enough. */
export function unrolledScanJob(scan: ScanInstruction, { width, address }: Layout): Job | undefined {
  const { steps, reverse, body, reads, writes, carries, fixed, settled } = scan;
  const cost = (map: MapInstruction): number => sizeOf(map.shape) * (map.terms.length + 1);
  const operations = body.reduce((total, own) => total + (own.kind === "map" ? cost(own) : Infinity), 0);
  const moved = [...reads, ...writes, ...carries, ...fixed].reduce((total, { size }) => total + size, 0);
  if (operations + moved > MOST_OPERATIONS || settled !== undefined) return undefined;

  const trace = new Trace(width);
  const strides = new Map<string, number>();
  const walking = (offset: number, size: number): string => {
    const pointer = trace.pointer(offset + (reverse ? (steps - 1) * size : 0));
    strides.set(pointer, (reverse ? -size : size) * width);
    return pointer;
  };
  const advance = (by: string): string =>
    [...strides].map(([name, stride]) => `${name} += ${by} * ${stride};`).join(" ");
  const elementsOf = ({ from, to, size }: Move, pointer: string) =>
    Array.from({ length: size }, (_, i) => ({ from: from + i, to: to + i, at: `${pointer} + ${i * width}` }));

  for (const { offset, size, data } of fixed) {
    trace.load(offset, size, trace.pointer(offset));
    data?.forEach((value, i) => (value === 0 || value === 1) && trace.store.set(offset + i, value ? ONE : ZERO));
  }
  for (const { from, to, size } of reads) trace.load(to, size, walking(from, size));
  const state = carries.flatMap((move) => elementsOf(move, trace.pointer(move.to)));
  state.forEach(({ to }, i) => trace.store.set(to, { name: `s${i}`, statements: "", operands: [] }));
  const outputs = writes.flatMap((move) => elementsOf(move, walking(move.to, move.size)));
  for (const map of body) trace.run(map as MapInstruction);

  const valueOf = ({ from }: { from: number }): Scalar => trace.store.get(from)!;
  const needed = postOrder([...state, ...outputs].map(valueOf), ({ operands }) => operands);
  // V8 optimises a function between calls, so the steps are taken in stretches.
  const source = `${INTEGER_FUNCTIONS}
fn stretch(args, first, count) {
  let zero = splat(0.0), one = splat(1.0);
  ${trace.offsets.map((_, i) => `let p${i} = loadInt(args + ${4 * (i + 1)});`).join(" ")}
  ${advance("first")}
  ${state.map(({ at }, i) => `let s${i} = loadSplat(${at});`).join(" ")}
  for (; count > 0; count -= 1) {
    ${needed.map(({ statements }) => statements).join("\n")}
    ${outputs.map((element) => `store(${element.at}, lane0(${valueOf(element).name}));`).join(" ")}
    ${state.map((element, i) => `let t${i} = ${valueOf(element).name};`).join(" ")}
    ${state.map((_, i) => `s${i} = t${i};`).join(" ")}
    ${advance("1")}
  }
  ${state.map(({ at }, i) => `store(${at}, lane0(s${i}));`).join(" ")}
}
export fn run(args, scratch) {
  for (let first = 0, steps = loadInt(args); first < steps; first += ${STRETCH}) {
    stretch(args, first, min(${STRETCH}, steps - first));
  }
}`;
  return { name: source, source: () => source, widest: NARROWEST, tasks: [[steps, ...trace.offsets.map(address)]] };
}

/** Jobs: a routine and the arguments of its tasks, which may run in any order and on any thread. */

import { unroll } from "../unroll.ts";
import type { Vectors } from "./language/vectors.ts";
import { THREADS } from "./limits.ts";

/** A compiled routine: it does the task whose arguments lie at `args`, with `scratch` as private memory. */
export type Entry = (args: number, scratch: number) => void;

/** A routine, as it is written. */
export interface Recipe {
  /** Names the routine: equal names mean equal source. */
  readonly name: string;
  source(vectors: Vectors): string;
  /** The most bytes in a vector that it can use. */
  readonly widest?: number;
  /** Whether it calls BLAS. */
  readonly foreign?: boolean;
}

export interface Job extends Recipe {
  /** The 32-bit arguments of each task. Addresses and strides are in bytes. */
  readonly tasks: readonly (readonly number[])[];
}

/** What building a job needs to know. */
export interface Layout {
  /** Bytes in an element. */
  readonly width: 4 | 8;
  /** The address of the store's element `offset`. */
  address(offset: number): number;
  /** The offset of `size` new elements past the end of the store. */
  workspace(size: number): number;
}

/** Named task arguments: the statement that reads them in a routine, and the function that lists them for a task. */
export function taskArguments<const Name extends string>(
  ...names: Name[]
): { readonly read: string; list(values: Record<Name, number>): number[] } {
  return {
    read: `let ${names.map((name, i) => `${name} = loadInt(args + ${4 * i})`).join(", ")};`,
    list: (values) => names.map((name) => values[name]),
  };
}

/** Handing a task to another thread is worth it from about this many floating-point operations. */
const TASK_OPERATIONS = 60_000;

/** How many tasks to cut `operations` into: several a thread, so that uneven ones balance. */
export function taskCount(operations: number): number {
  const worthwhile = Math.floor(operations / TASK_OPERATIONS);
  const wanted = THREADS * (worthwhile > 400 * THREADS ? 8 : worthwhile > 40 * THREADS ? 4 : 1);
  return Math.max(1, Math.min(wanted, worthwhile));
}

/** [0, length) cut into about `parts` ranges, as [start, size], which start on multiples of `unit`. */
export function ranges(length: number, parts: number, unit = 1): [start: number, size: number][] {
  const size = Math.ceil(length / parts / unit) * unit;
  return Array.from({ length: Math.ceil(length / size) }, (_, i) => [i * size, Math.min(size, length - i * size)]);
}

/** Integer helpers for routines. */
export const INTEGER_FUNCTIONS = `
inline min(a, b) { return a < b ? a : b; }
inline max(a, b) { return a > b ? a : b; }`;

/** An expression for the vector whose lanes come from `address(lane)`. */
export function loadLanes(lanes: number, address: (lane: number) => string): string {
  return `loadLanes(${Array.from({ length: lanes }, (_, lane) => address(lane)).join(", ")})`;
}

/** Some neighbouring elements that one vector holds. */
export interface Part {
  /** An expression for those of the row at an address. */
  load(row: string): string;
  /** The statement that stores them there. */
  store(row: string, value: string): string;
}

/** A row of `length` elements, in as few vectors as hold it. */
export function partsOf(length: number, { width, lanes }: Vectors): Part[] {
  return ranges(length, Math.ceil(length / lanes), lanes).map(([first, size]) => {
    const at = (row: string): string => `${row} + ${first * width}`;
    return size === lanes
      ? { load: (row) => `loadVec(${at(row)})`, store: (row, value) => `store(${at(row)}, ${value});` }
      : {
        load: (row) => `loadFirst(${at(row)}, ${size})`,
        store: (row, value) => `storeFirst(${at(row)}, ${value}, ${size});`,
      };
  });
}

/** The most bytes in a vector that a row of `length` elements fills more than half of. */
export function widestFor(length: number, width: number): number {
  return 2 * length * width - 1;
}

/**
 * Statements that read the vectors v0, v1, … as the `rows` of a matrix, and leave its transpose in them, laid end to
 * end. There are a power of two of them. Each round is a perfect shuffle, which rotates the bits of every index.
 */
export function transposing(rows: number): string {
  const zip = (v: number): string => `zip${v % 2 ? "High" : "Low"}(v${v >> 1}, v${(v + rows) >> 1})`;
  const round = unroll(rows, (v) => `let w${v} = ${zip(v)};`) + unroll(rows, (v) => `v${v} = w${v};`);
  return round.repeat(Math.log2(rows));
}

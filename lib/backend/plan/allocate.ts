/** Places each stored node in the linear store. Memory is reused as soon as its last reader has run. */

import { sameShape, sizeOf } from "../../tensor/shape.ts";
import type { Step } from "./fuse.ts";
import { baseOf, isElementwise, type Node } from "./nodes.ts";

/** The offset of each stored node, and the length of the store. */
export interface Allocation {
  readonly offsets: ReadonlyMap<Node, number>;
  readonly size: number;
}

/** Arrays of this many elements or more start on a cache line. */
const LINE = 16;

/**
 * `pinned` nodes are placed first, in order, and keep their memory; `results` keep theirs once written.
 * Each of `heirs` takes the place of a pinned node. No array lies before `start`, or crosses a multiple of `pageSize`.
 */
export function allocate(
  steps: readonly Step[],
  pinned: readonly Node[],
  heirs: ReadonlyMap<Node, Node>,
  results: readonly Node[],
  pageSize: number,
  start: number,
): Allocation {
  const store = new Store(pageSize, start);
  const offsets = new Map(pinned.map((node) => [node, store.take(footprint(node))]));
  for (const [heir, node] of heirs) offsets.set(heir, offsets.get(node)!);
  const lastReader = lastReaders(steps);
  for (const node of [...pinned, ...results]) lastReader.delete(node);

  for (const step of steps) {
    const dying = new Set([...step.reads].map(baseOf).filter((node) => lastReader.get(node) === step));
    for (const node of step.writes) {
      if (offsets.has(node)) continue;
      const donor = [...dying].find((input) => canOverwrite(step, input, node));
      if (donor) dying.delete(donor);
      offsets.set(node, donor ? offsets.get(donor)! : store.take(footprint(node)));
    }
    for (const node of dying) store.release(offsets.get(node)!, footprint(node));
  }
  return { offsets, size: store.size };
}

/** Those of `results` that can be written over the parameter in the same position, each with that parameter. */
export function heirsOf(
  steps: readonly Step[],
  parameters: readonly Node[],
  results: readonly Node[],
): Map<Node, Node> {
  const lastReader = lastReaders(steps);
  return new Map(results.flatMap((result, i) => {
    const step = lastReader.get(parameters[i]);
    return step?.writes.includes(result) && canOverwrite(step, parameters[i], result) ? [[result, parameters[i]]] : [];
  }));
}

function lastReaders(steps: readonly Step[]): Map<Node, Step> {
  return new Map(steps.flatMap((step) => [...step.reads].map((node) => [baseOf(node), step] as const)));
}

function footprint({ shape }: Node): number {
  return Math.ceil(sizeOf(shape) / LINE) * LINE;
}

/** Whether `output` may be written over `input`: each element must be read only where it is then written. */
function canOverwrite(step: Step, input: Node, output: Node): boolean {
  if (!sameShape(input.shape, output.shape)) return false;
  if ([...step.reads].some((node) => node.op === "view" && baseOf(node) === input)) return false;
  return isElementwise(output) || (output.op === "solve" && output.inputs[0] !== input);
}

/** Best-fit allocation from a sorted list of gaps, the last of which is endless. */
class Store {
  size: number;
  readonly #pageSize: number;
  readonly #gaps: { start: number; end: number }[];

  constructor(pageSize: number, start: number) {
    this.size = start;
    this.#gaps = [{ start, end: Infinity }];
    this.#pageSize = pageSize;
  }

  take(length: number): number {
    const startIn = ({ start }: { start: number }): number => {
      const room = this.#pageSize - start % this.#pageSize;
      return length <= room ? start : start + room;
    };
    const gap = this.#gaps.filter((gap) => startIn(gap) + length <= gap.end)
      .reduce((best, gap) => gap.end - gap.start < best.end - best.start ? gap : best);
    const start = startIn(gap);
    const rest = [{ start: gap.start, end: start }, { start: start + length, end: gap.end }];
    this.#gaps.splice(this.#gaps.indexOf(gap), 1, ...rest.filter((part) => part.end > part.start));
    this.size = Math.max(this.size, start + length);
    return start;
  }

  release(start: number, length: number): void {
    const gaps = this.#gaps;
    const at = gaps.findIndex((gap) => gap.start > start);
    gaps.splice(at, 0, { start, end: start + length });
    for (const i of [at, at - 1]) {
      if (gaps[i]?.end === gaps[i + 1].start) gaps.splice(i, 2, { start: gaps[i].start, end: gaps[i + 1].end });
    }
  }
}

/** From a step of the graph to instructions on the store. */

import { sizeOf } from "../../tensor/shape.ts";
import type { ElementwiseOp, ReductionOp } from "../../tensor/tensor.ts";
import { type Band, covers, FULL, LOWER, union, UPPER } from "./band.ts";
import type { Step } from "./fuse.ts";
import {
  copying,
  type Instruction,
  type MapInstruction,
  type Matrix,
  type Move,
  moving,
  type Plan,
  type ScanInstruction,
  type Span,
  type View,
} from "./instructions.ts";
import { baseOf, isReduction, type Node, singleStride, stridesIn } from "./nodes.ts";

/** What lowering needs to know of the whole plan. */
export interface Placement {
  readonly offsets: ReadonlyMap<Node, number>;
  readonly demand: ReadonlyMap<Node, Band>;
  /** The plan of each scan's step, further on in the same store. */
  readonly bodies: ReadonlyMap<Node, Plan>;
}

/** The instructions for `step`. */
export function lower(step: Step, { offsets, demand, bodies }: Placement): Instruction[] {
  const at = (node: Node): number => offsets.get(baseOf(node))! + node.offset;
  const view = (node: Node, shape = node.shape): View => ({ offset: at(node), strides: stridesIn(node, shape) });
  const matrix = (node: Node, band = node.band): Matrix => {
    const [[rows, columns], [rowStride, columnStride]] = [node.shape.slice(-2), node.strides.slice(-2)];
    const batchStride = singleStride(node.shape.slice(0, -2), node.strides.slice(0, -2))!;
    return {
      offset: at(node),
      rows,
      columns,
      rowStride,
      columnStride: columns > 1 ? columnStride : 1,
      batchStride,
      band,
    };
  };

  if (step.shape) {
    const operands = new Map([...step.reads, ...step.terms].map((node, i) => [node, i]));
    return [compact({
      kind: "map",
      shape: step.shape,
      inputs: [...step.reads].map((node) => view(node, step.shape)),
      terms: [...step.terms].map(({ op, inputs }) => ({
        op: op as ElementwiseOp,
        operands: inputs.map((input) => operands.get(input)!),
      })),
      outputs: step.writes.map((node) =>
        isReduction(node)
          ? { ...view(node), operand: operands.get(node.inputs[0])!, reduce: node.op as ReductionOp }
          : { ...view(node), operand: operands.get(node)! }
      ),
      band: step.writes.map((node) => isReduction(node) ? FULL : demand.get(node)!).reduce(union),
    })];
  }

  const [node] = step.writes;
  const { op, shape, inputs: [first, second], settings } = node;
  const batch = sizeOf(shape.slice(0, -2));
  switch (op) {
    case "matmul":
    case "distance": {
      const wanted = demand.get(node)!;
      // A distance over few columns is cheaper to compute than to copy.
      const mirror = node.symmetric && covers(wanted, FULL) && first.shape.at(-1)! >= 16;
      const [a, b] = [first, second].map((x) => matrix(x, op === "matmul" ? x.band : FULL));
      const c = matrix(node, mirror ? LOWER : wanted);
      return [{ kind: "product", mode: op === "matmul" ? "assign" : "distance", batch, a, b, c, mirror }];
    }
    case "solve": {
      const triangle = matrix(first, settings[0] ? LOWER : UPPER);
      const solve = { kind: "solve", batch, lower: settings[0] === 1, triangle, x: matrix(node) } as const;
      return at(second) === at(node) ? [solve] : [compact(copying(shape, view(second), view(node), FULL)), solve];
    }
    case "cholesky":
      return [{ kind: op, batch, input: matrix(first), scale: at(second), factor: matrix(node) }];
    case "gather":
    case "scatter": {
      const [table, list] = op === "gather" ? [first, node] : [node, first];
      const [rows, count, width] = [table.shape[0], sizeOf(second.shape), sizeOf(table.shape.slice(1))];
      return [{ kind: op, table: at(table), list: at(list), indices: at(second), rows, count, width }];
    }
    case "recurrence": {
      const [rows, count] = first.shape;
      const places = { x: at(node), weights: at(first), parents: at(second) };
      return [
        moving({ from: at(node.inputs[2]), to: at(node), size: sizeOf(shape) }),
        { kind: op, ...places, rows, count, columns: shape[1], transposed: settings[0] === 1 },
      ];
    }
    case "scan":
      return loweredScan(node, bodies.get(node)!, at);
    case "uniform":
    case "shuffle": {
      const output = { offset: at(node), size: sizeOf(shape) };
      return [{ kind: op, key: at(first), step: at(second), rows: settings[0] ?? 0, output }];
    }
    default: { // concat
      let offset = at(node);
      return node.inputs.map((part) => {
        const into = { offset, strides: node.strides };
        offset += part.shape[settings[0]] * node.strides[settings[0]];
        return compact(copying(part.shape, view(part), into, FULL));
      });
    }
  }
}

/** Moves a scan's first state and what it captures into the places of its `step`, loops, and moves the last state out. */
function loweredScan(node: Node, step: Plan, at: (node: Node) => number): Instruction[] {
  const { state, row, outputs, settled } = node.body!;
  const [steps, reverse] = node.settings;
  const inward = step.arguments.map(({ offset, size }, i) => ({ from: at(node.inputs[i]), to: offset, size }));
  const captured = inward.slice(state.length + row.length);
  let end = at(node);
  const outward = ({ offset, size }: Span, rows: number): Move => {
    const to = end;
    end += rows * size;
    return { from: offset, to, size };
  };
  const last = step.arguments.slice(0, state.length).map((span) => outward(span, 1));
  const scan: ScanInstruction = {
    kind: "scan",
    steps,
    reverse: reverse === 1,
    reads: inward.slice(state.length, state.length + row.length),
    body: step.instructions,
    writes: step.results.slice(state.length, state.length + outputs.length).map((span) => outward(span, steps)),
    carries: last.map(({ from, size }, i) => ({ from: step.results[i].offset, to: from, size })),
    fixed: [...step.constants, ...captured.map(({ to, size }) => ({ offset: to, size }))],
    settled: settled && step.results.at(-1)!.offset,
  };
  return [...[...inward.slice(0, state.length), ...captured].map(moving), scan, ...last.map(moving)];
}

/** Below this order, skipping half of a matrix saves less than the shorter rows cost. */
const BANDED_ORDER = 48;

/** The same map with as few axes as its strides allow, and at least one. */
export function compact(map: MapInstruction): MapInstruction {
  const banded = !covers(map.band, FULL) && Math.min(...map.shape.slice(-2)) >= BANDED_ORDER;
  const views = [...map.inputs, ...map.outputs];
  const axes: { length: number; last: number }[] = [];
  map.shape.forEach((length, axis) => {
    if (length === 1) return;
    const previous = axes.at(-1);
    const joins = previous && !(banded && axis >= map.shape.length - 2) &&
      views.every(({ strides }) => strides[previous.last] === strides[axis] * length);
    axes.push({ length: joins ? axes.pop()!.length * length : length, last: axis });
  });
  const kept = <V extends View>(view: V): V => ({
    ...view,
    strides: axes.length > 0 ? axes.map(({ last }) => view.strides[last]) : [0],
  });
  const shape = axes.length > 0 ? axes.map(({ length }) => length) : [1];
  return {
    ...map,
    shape,
    inputs: map.inputs.map(kept),
    outputs: map.outputs.map(kept),
    band: banded ? map.band : FULL,
  };
}

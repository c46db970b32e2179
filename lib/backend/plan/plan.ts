/** The planner: simplify, fuse, allocate, lower. */

import { showShape, sizeOf } from "../../tensor/shape.ts";
import { type Body, postOrder, type Tensor } from "../../tensor/tensor.ts";
import { allocate, heirsOf } from "./allocate.ts";
import { fuse, type FusionRules } from "./fuse.ts";
import type { Plan, Span } from "./instructions.ts";
import { lower } from "./lower.ts";
import type { Node } from "./nodes.ts";
import { operandsOf, simplify } from "./simplify.ts";
import { inferDemand } from "./structure.ts";

/** A function to plan: `results` in terms of `parameters`. */
export interface Graph {
  readonly parameters: readonly Tensor[];
  readonly results: readonly Tensor[];
  /** How many leading results feed the leading parameters when the plan is repeated. */
  readonly carried: number;
  /** Whether it is run again and again between others, so that its constants are worth keeping in place. */
  readonly isResident?: boolean;
}

/** What the planner must know of a back end. Sizes count elements. */
export interface Capacity extends FusionRules {
  /** The device, as messages name it. */
  readonly name: string;
  /** No array may be larger than a page, or lie in two. */
  readonly pageSize: number;
  readonly storeSize: number;
  /** The most rows that an index, held in a float, can tell apart. */
  readonly indexLimit: number;
  /** Whether a loop's new state may be written over the old. */
  readonly carriesInPlace: boolean;
  /** What to try when a problem does not fit. */
  readonly remedy: string;
}

/** A problem that does not fit a device. Nothing has been allocated when it is thrown. */
export class CapacityError extends RangeError {}

/** The step of a scan, as a function. */
function graphOf({ state, row, captured, next, outputs, settled }: Body): Graph {
  const results = [...next, ...outputs, ...settled ? [settled] : []];
  return { parameters: [...state, ...row, ...captured], results, carried: state.length };
}

/** The plan for `graph` on a back end, in the part of its store from `start` on. */
export function plan(graph: Graph, capacity: Capacity, start = 0): Plan {
  const { parameters, results } = simplify(graph.parameters, graph.results);
  const order = postOrder(results, (node) => node.inputs);
  const steps = fuse(order, results, capacity);
  const constants = order.filter((node) => node.op === "constant");
  const carried = results.slice(0, graph.carried);
  const heirs = capacity.carriesInPlace ? heirsOf(steps, parameters, carried) : new Map<Node, Node>();
  const pinned = [...parameters, ...carried.filter((node) => !heirs.has(node)), ...constants];
  const refuse = (problem: string, limit: number): never => {
    throw new CapacityError(`${problem}, and ${capacity.name} allows ${count(limit)}: ${capacity.remedy}`);
  };
  for (const { op, shape, inputs, settings } of [...pinned, ...steps.flatMap(({ writes }) => writes)]) {
    const rows = op === "gather"
      ? inputs[0].shape[0]
      : op === "scatter"
      ? shape[0]
      : op === "shuffle"
      ? settings[0]
      : 0;
    if (rows > capacity.indexLimit) refuse(`This indexes ${count(rows)} rows`, capacity.indexLimit);
    if (sizeOf(shape) <= capacity.pageSize) continue;
    refuse(`An array of shape ${showShape(shape)} has ${count(sizeOf(shape))} numbers`, capacity.pageSize);
  }
  const { offsets, size: own } = allocate(steps, pinned, heirs, results, capacity.pageSize, start);
  let size = own;
  const bodies = new Map<Node, Plan>();
  for (const node of order.filter(({ body }) => body)) {
    bodies.set(node, plan(graphOf(node.body!), capacity, size));
    size = bodies.get(node)!.size;
  }
  if (size > capacity.storeSize) refuse(`This needs ${count(size)} numbers in memory at once`, capacity.storeSize);

  const span = (node: Node): Span => ({ offset: offsets.get(node)!, size: sizeOf(node.shape) });
  const demand = inferDemand(order, results);
  return {
    size,
    constants: [
      ...constants.map((node) => ({ ...span(node), data: node.data! })),
      ...[...bodies.values()].flatMap((body) => body.constants),
    ],
    arguments: parameters.map(span),
    results: results.map(span),
    carried: graph.carried,
    isResident: graph.isResident,
    instructions: steps.flatMap((step) => lower(step, { offsets, demand, bodies })),
  };
}

/** Roughly how many floating-point operations `results` take, once some tensors are `given`. */
export function operationCount(results: readonly Tensor[], given: readonly Tensor[] = []): number {
  const inputsOf = (tensor: Tensor): readonly Tensor[] => given.includes(tensor) ? [] : tensor.inputs;
  return postOrder(results, inputsOf).reduce((total, { op, shape, inputs, settings, body }) => {
    if (body) return total + settings[0] * operationCount(graphOf(body).results, body.captured);
    const weight = { matmul: 2, distance: 3, solve: 1, cholesky: 1 / 3 }[op as string];
    return total + sizeOf(shape) * (weight ? weight * inputs[0].shape.at(-1)! : 1);
  }, 0);
}

/** Whether `results` take many small steps, each of which waits for the last. */
export function isSequential(results: readonly Tensor[]): boolean {
  const inputsOf = (tensor: Tensor): readonly Tensor[] =>
    tensor.body ? [...tensor.inputs, ...graphOf(tensor.body).results] : operandsOf(tensor);
  return postOrder(results, inputsOf).some(({ op, body }) => op === "recurrence" || body?.wide === false);
}

function count(value: number): string {
  return Math.floor(value).toLocaleString("en-US");
}

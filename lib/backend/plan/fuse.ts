/**
 * Groups nodes into steps. An elementwise value is stored only if something other than a formula of its own shape
 * needs it; otherwise each formula that uses it computes it again, which is cheaper than a trip through memory.
 * Formulas of one shape then share a pass wherever that makes no cycle.
 */

import { sameShape, type Shape, sizeOf } from "../../tensor/shape.ts";
import { postOrder } from "../../tensor/tensor.ts";
import { baseOf, isElementwise, isReduction, type Node } from "./nodes.ts";

/** One pass of a back end: a single routine, or formulas over the index space `shape`. */
export interface Step {
  readonly shape?: Shape;
  readonly reads: Set<Node>;
  /** The elementwise nodes that a formula computes, inputs before their users. */
  readonly terms: Set<Node>;
  readonly writes: Node[];
}

/** A formula larger than this is cut, to bound register use and repeated work. */
const [MAX_TERMS, MAX_ARRAYS] = [96, 12];
/** Below this many elements, a pass costs more to start than to run. */
const SMALL = 4096;
/** How many of the latest passes of a shape are tried for a merge. */
const CANDIDATES = 12;

/** What fusion must know of a back end. */
export interface FusionRules {
  /** Whether one pass can reduce over different axes. */
  readonly mixReductions: boolean;
  /** Whether a formula gives the same bits in every pass that computes it. */
  readonly roundsAlike: boolean;
}

/**
 * The steps that compute `results`, in an order that can run. `order` lists the graph, inputs before their users.
 * Without `mixReductions`, all reductions of a pass are over the same axes.
 */
export function fuse(
  order: readonly Node[],
  results: readonly Node[],
  { mixReductions, roundsAlike }: FusionRules,
): Step[] {
  const stored = storedNodes(order, roundsAlike ? results : [...results, ...comparedWithMaximum(order)]);
  const stepOf = new Map<Node, Step>();
  const passes = new Map<string, Step[]>();
  const before = (step: Step): Step[] => [...step.reads].flatMap((node) => stepOf.get(baseOf(node)) ?? []);

  for (const node of order) {
    if (node.op === "view" || node.inputs.length === 0 || (isElementwise(node) && !stored.has(node))) continue;
    if (!isElementwise(node) && !isReduction(node)) {
      stepOf.set(node, { reads: new Set(node.inputs), terms: new Set(), writes: [node] });
      continue;
    }
    const own = formula(node, stored);
    const siblings = passes.get(`${own.shape}`) ?? [];
    const host = siblings.slice(-CANDIDATES).findLast((pass) => {
      if (!worthMerging(pass, own)) return false;
      const clashes = (other: Node): boolean => isReduction(other) && !sameShape(other.shape, node.shape);
      if (!mixReductions && isReduction(node) && pass.writes.some(clashes)) return false;
      const needed = before({ ...own, reads: new Set([...own.reads].filter((read) => !pass.terms.has(read))) });
      return !reaches(needed, pass, before);
    });
    if (host) {
      for (const read of own.reads) if (!host.terms.has(read)) host.reads.add(read);
      for (const term of own.terms) host.terms.add(term);
      host.writes.push(node);
    } else {
      siblings.push(own);
      passes.set(`${own.shape}`, siblings);
    }
    stepOf.set(node, host ?? own);
  }
  return postOrder(results.map((node) => stepOf.get(node)!), before);
}

function indexSpace(node: Node): Shape {
  return isReduction(node) ? node.inputs[0].shape : node.shape;
}

/** The inputs of maxima that have another use. If one were rounded anew, no element of it might equal its maximum. */
function comparedWithMaximum(order: readonly Node[]): Node[] {
  const usedOtherwise = new Set(order.flatMap(({ op, inputs }) => op === "max" ? [] : inputs));
  return order.flatMap(({ op, inputs }) => op === "max" ? inputs.filter((input) => usedOtherwise.has(input)) : []);
}

function storedNodes(order: readonly Node[], wanted: readonly Node[]): Set<Node> {
  const stored = new Set(wanted);
  for (const user of order) {
    const fusible = isElementwise(user) || isReduction(user);
    for (const input of user.inputs) if (!fusible || !sameShape(input.shape, indexSpace(user))) stored.add(input);
  }
  // Counting a shared term once for each path to it overestimates, so only suspects are counted exactly.
  const estimate = new Map<Node, number>();
  for (const node of order) {
    if (!isElementwise(node) || stored.has(node)) continue;
    estimate.set(node, node.inputs.reduce((total, input) => total + (estimate.get(input) ?? 0), 1));
    if (estimate.get(node)! < MAX_ARRAYS || !isOversized(formula(node, stored))) continue;
    stored.add(node);
    estimate.delete(node);
  }
  return stored;
}

/** The pass that computes `root` alone. */
function formula(root: Node, stored: ReadonlySet<Node>): Step {
  const inlined = (node: Node): boolean => node === root || (isElementwise(node) && !stored.has(node));
  const cone = postOrder([root], (node) => inlined(node) ? node.inputs : []);
  return {
    shape: indexSpace(root),
    reads: new Set(cone.filter((node) => !inlined(node))),
    terms: new Set(cone.filter((node) => inlined(node) && isElementwise(node))),
    writes: [root],
  };
}

function isOversized({ reads, terms, writes }: Step, allowance = 1): boolean {
  const arrays = [...reads, ...writes].filter((node) => sizeOf(baseOf(node).shape) > 1).length;
  return terms.size > MAX_TERMS * allowance || arrays > MAX_ARRAYS * allowance;
}

function worthMerging(pass: Step, other: Step): boolean {
  const size = sizeOf(pass.shape!);
  const shared = (node: Node): boolean =>
    pass.terms.has(node) || (pass.reads.has(node) && sizeOf(baseOf(node).shape) >= size);
  if (size > SMALL && ![...other.reads, ...other.terms].some(shared)) return false;
  const writes = [...pass.writes, ...other.writes];
  const [reads, terms] = [new Set([...pass.reads, ...other.reads]), new Set([...pass.terms, ...other.terms])];
  return !isOversized({ reads, terms, writes }, 1.5);
}

function reaches(from: readonly Step[], target: Step, before: (step: Step) => Step[]): boolean {
  const seen = new Set(from);
  for (const step of seen) {
    if (step === target) return true;
    for (const earlier of before(step)) seen.add(earlier);
  }
  return false;
}

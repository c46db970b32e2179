/** What the planner knows of triangles and symmetry: where values are zero, and which parts anybody reads. */

import { sameShape } from "../../tensor/shape.ts";
import { type Band, covers, DIAGONAL, EMPTY, flipped, FULL, intersection, LOWER, union, UPPER } from "./band.ts";
import { aspectOf, baseOf, isElementwise, literalOf, type Node, sharesMatrixAxes, stridesIn } from "./nodes.ts";

/** Where `node` can be non-zero, given its inputs. */
export function inferBand(node: Node): Band {
  const [a, b, c] = node.inputs.map((input) =>
    literalOf(input) === 0 ? EMPTY : sharesMatrixAxes(input, node) ? input.band : FULL
  );
  const [first, second] = node.inputs;
  const sum = (x: Band, y: Band): Band => ({ below: x.below + y.below, above: x.above + y.above });
  const widened = (band: Band): Band => union(band, DIAGONAL);
  switch (node.op) {
    case "view": {
      const aspect = aspectOf(node);
      return aspect === "same" ? first.band : aspect === "transposed" ? flipped(first.band) : FULL;
    }
    case "copy":
    case "neg":
    case "div":
      return widened(a);
    case "add":
    case "sub":
      return widened(union(a, b));
    case "mul":
      return widened(intersection(a, b));
    case "where":
      return widened(union(intersection(a, b), c));
    case "cholesky":
      return LOWER;
    case "matmul":
      return sum(first.band, second.band);
    case "solve":
      return sum(node.settings[0] ? LOWER : UPPER, second.band);
    default:
      return FULL;
  }
}

/** Whether each matrix of `node` is known to equal its transpose. */
export function inferSymmetry(node: Node): boolean {
  const { shape, inputs } = node;
  if (shape.length < 2 || shape.at(-1) !== shape.at(-2)) return false;
  if (covers(DIAGONAL, node.band)) return true;
  if (node.op === "view") return inputs[0].symmetric && (aspectOf(node) ?? "diagonal") !== "diagonal";
  if (["matmul", "distance", "add", "mul"].includes(node.op)) {
    const [a, b] = inputs.map((input) => stridesIn(input, shape));
    const mutual = baseOf(inputs[0]) === baseOf(inputs[1]) && inputs[0].offset === inputs[1].offset;
    if (mutual && sameShape(a, b.toSpliced(-2, 2, b.at(-1)!, b.at(-2)!))) return true;
  }
  const level = (input: Node): boolean => input.strides.slice(-2).every((stride) => stride === 0);
  return isElementwise(node) && inputs.every((input) => input.symmetric || level(input));
}

/** The band of each node that the results depend on. `order` lists inputs before their users. */
export function inferDemand(order: readonly Node[], results: readonly Node[]): Map<Node, Band> {
  const demand = new Map(results.map((node) => [node, FULL]));
  for (const node of order.toReversed()) {
    node.inputs.forEach((input, i) => {
      demand.set(input, union(demand.get(input) ?? DIAGONAL, demandOn(node, i, demand.get(node)!)));
    });
  }
  return demand;
}

function demandOn(user: Node, i: number, wanted: Band): Band {
  if (user.op === "view") {
    const aspect = aspectOf(user);
    return aspect ? { same: wanted, transposed: flipped(wanted), diagonal: DIAGONAL }[aspect] : FULL;
  }
  if (user.op === "cholesky" && i === 0) return LOWER;
  if (user.op === "solve" && i === 0) return user.settings[0] ? LOWER : UPPER;
  if (!isElementwise(user) || !sharesMatrixAxes(user.inputs[i], user)) return FULL;
  const masked = user.op === "where" && i === 1 && sharesMatrixAxes(user.inputs[0], user);
  return masked ? intersection(wanted, user.inputs[0].band) : wanted;
}

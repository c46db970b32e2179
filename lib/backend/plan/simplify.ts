/** From tensors to the planner's nodes: shares equal subexpressions, drops no-ops and turns rearrangements into views. */

import { sameShape, type Shape, sizeOf } from "../../tensor/shape.ts";
import { postOrder, type Tensor } from "../../tensor/tensor.ts";
import { covers, FULL } from "./band.ts";
import { aspectOf, baseOf, isPacked, literalOf, type Node, packedStrides, singleStride, stridesIn } from "./nodes.ts";
import { inferBand, inferSymmetry } from "./structure.ts";

const MARKERS: ReadonlySet<string> = new Set(["identity", "stopGradient", "customGradient", "inFloat64", "banded"]);

const FOLDS: Partial<Record<Node["op"], (a: number, b: number) => number>> = {
  neg: (a) => -a,
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
};

/** The tensors that the value of `tensor` is computed from. */
export function operandsOf(tensor: Tensor): readonly Tensor[] {
  return MARKERS.has(tensor.op) ? tensor.inputs.slice(0, 1) : tensor.inputs;
}

/** The nodes for `parameters`, whose values will be supplied, and for `results`, each of which gets its own storage. */
export function simplify(
  parameters: readonly Tensor[],
  results: readonly Tensor[],
): { readonly parameters: Node[]; readonly results: Node[] } {
  const graph = new Graph();
  const nodes = new Map(parameters.map((tensor, i) => [tensor, graph.make("argument", [], tensor.shape, [i])]));
  for (const tensor of postOrder(results, (tensor) => nodes.has(tensor) ? [] : operandsOf(tensor))) {
    if (!nodes.has(tensor)) nodes.set(tensor, graph.convert(tensor, operandsOf(tensor).map((x) => nodes.get(x)!)));
  }
  const taken = new Set<Node>();
  return {
    parameters: parameters.map((tensor) => nodes.get(tensor)!),
    results: results.map((tensor, i) => {
      const node = nodes.get(tensor)!;
      const base = baseOf(node);
      const whole = isPacked(node) && sizeOf(node.shape) === sizeOf(base.shape);
      const usable = whole && base.inputs.length > 0 && !taken.has(base);
      taken.add(base);
      return usable ? base : graph.make("copy", [node], node.shape, [i]);
    }),
  };
}

class Graph {
  readonly #known = new Map<unknown, Node>();

  convert(tensor: Tensor, inputs: Node[]): Node {
    const { op, shape, settings } = tensor;
    const [x] = inputs;
    switch (op) {
      case "argument":
        throw new TypeError("This tensor depends on an argument of a compiled function: return it from that function");
      case "constant":
        return this.#constant(tensor.data!, shape, settings);
      case "identity":
      case "stopGradient":
      case "customGradient":
      case "inFloat64":
        return x;
      case "banded":
        x.band = { below: settings[0], above: settings[1] };
        x.symmetric = inferSymmetry(x);
        return x;
      case "reshape":
        return this.#reshape(x, shape);
      case "permute":
        return this.#view(x, shape, settings.map((axis) => x.strides[axis]));
      case "broadcast":
        return this.#broadcast(x, shape);
      case "slice":
        return this.#view(x, shape, x.strides, settings[1] * x.strides[settings[0]]);
      case "diagonal":
        return this.#view(x, shape, x.strides.toSpliced(-2, 2, x.strides.at(-1)! + x.strides.at(-2)!));
      case "matmul":
      case "distance":
        return this.make(op, inputs.map((input) => this.#batched(input)), shape);
      case "solve":
        return this.make(op, [this.#batched(x), inputs[1]], shape, settings);
      case "cholesky":
        return this.make(op, [this.#batched(x), this.#packed(inputs[1])], shape);
      case "gather":
      case "scatter":
      case "recurrence":
        return this.make(op, inputs.map((input) => this.#packed(input)), shape, settings);
      case "scan":
        return this.#intern(tensor, {
          op,
          inputs: inputs.map((x) => this.#packed(x)),
          shape,
          settings,
          body: tensor.body,
        });
      default:
        return this.#shortcut(op, inputs, shape) ?? this.make(op, inputs, shape, settings);
    }
  }

  make(op: Node["op"], inputs: readonly Node[], shape: Shape, settings: readonly number[] = []): Node {
    const ids = inputs.map(({ id }) => id);
    if (op === "add" || op === "mul") ids.sort();
    return this.#intern(`${op} ${ids} ${shape} ${settings}`, { op, inputs, shape, settings });
  }

  #intern(key: unknown, fields: Pick<Node, "op" | "inputs" | "shape" | "settings"> & Partial<Node>): Node {
    const known = this.#known.get(key);
    if (known) return known;
    const { op, inputs, shape, settings, data, body, offset = 0, strides = packedStrides(shape) } = fields;
    const id = this.#known.size;
    const node: Node = { id, op, inputs, shape, settings, data, body, offset, strides, band: FULL, symmetric: false };
    node.band = inferBand(node);
    node.symmetric = inferSymmetry(node);
    this.#known.set(key, node);
    return node;
  }

  #constant(data: Float64Array, shape: Shape, settings: readonly number[] = []): Node {
    const key = settings.length > 0 ? `range ${settings}` : data.length <= 4 ? `values ${data.join()}` : data;
    return this.#reshape(this.#intern(key, { op: "constant", inputs: [], shape, settings, data }), shape);
  }

  /** An existing or simpler node with the value of `op(inputs)`. */
  #shortcut(op: Node["op"], inputs: readonly Node[], shape: Shape): Node | undefined {
    const [a, b, c] = inputs.map(literalOf);
    const folded = inputs.every((input) => literalOf(input) !== undefined) ? FOLDS[op]?.(a!, b!) : undefined;
    if (folded !== undefined) return this.#broadcast(this.#constant(Float64Array.of(folded), []), shape);
    const neutral = op === "add" || op === "sub" ? 0 : op === "mul" || op === "div" ? 1 : NaN;
    if (b === neutral) return this.#broadcast(inputs[0], shape);
    if (a === neutral && (op === "add" || op === "mul")) return this.#broadcast(inputs[1], shape);
    if (op === "neg" && inputs[0].op === "neg") return inputs[0].inputs[0];
    // A mask over a value that is zero outside it already.
    const masks = op === "where" && c === 0 && inputs[0].op === "lessEqual" && !covers(inputs[0].band, FULL);
    if (masks && sameShape(inputs[1].shape, shape) && covers(inputs[0].band, inputs[1].band)) return inputs[1];
  }

  #view(of: Node, shape: Shape, steps: readonly number[], shift = 0): Node {
    const [base, offset] = [baseOf(of), of.offset + shift];
    const strides = steps.map((stride, axis) => shape[axis] === 1 ? 0 : stride);
    if (offset === 0 && sameShape(shape, base.shape) && sameShape(strides, base.strides)) return base;
    const fields = { op: "view", inputs: [base], shape, settings: [], offset, strides } as const;
    const view = this.#intern(`view ${base.id} ${offset} ${shape} ${strides}`, fields);
    if (!base.symmetric || aspectOf(view) !== "transposed") return view;
    return this.#view(view, shape, strides.toSpliced(-2, 2, shape.at(-1)!, 1));
  }

  #broadcast(x: Node, shape: Shape): Node {
    return this.#view(x, shape, stridesIn(x, shape));
  }

  #reshape(x: Node, shape: Shape): Node {
    const long = (lengths: Shape): Shape => lengths.filter((length) => length > 1);
    if (sameShape(long(x.shape), long(shape))) {
      const strides = x.strides.filter((_, axis) => x.shape[axis] > 1);
      return this.#view(x, shape, shape.map((length) => length > 1 ? strides.shift()! : 0));
    }
    const step = singleStride(x.shape, x.strides);
    if (step === undefined) return this.#reshape(this.#packed(x), shape);
    return this.#view(x, shape, packedStrides(shape).map((stride) => stride * step));
  }

  #packed(x: Node): Node {
    return isPacked(x) ? x : this.make("copy", [x], x.shape);
  }

  /** x, laid out so that one stride walks its batch. */
  #batched(x: Node): Node {
    return singleStride(x.shape.slice(0, -2), x.strides.slice(0, -2)) === undefined ? this.#packed(x) : x;
  }
}

/** Reverse-mode differentiation from graph to graph. */

import { zeros } from "./create.ts";
import { DERIVATIVES } from "./derivatives.ts";
import { add, less, mul, where } from "./elementwise.ts";
import { customGradient } from "./markers.ts";
import { fold, sum } from "./reduce.ts";
import { type Shape, showShape, sizeOf } from "./shape.ts";
import { describe, isTensor, lift, node, postOrder, type Tensor } from "./tensor.ts";
import { type Liftable, liftedTree, mapTensors, tensorsOf } from "./tree.ts";
import { broadcastTo, flatten, reshape, unflatten } from "./views.ts";

/** A function's value and its gradient at one point. */
export interface ValueAndGradient<T> {
  /** The scalar value. */
  readonly value: Tensor;
  /** The argument's tree, with the gradient in place of each tensor. */
  readonly gradient: T;
}

/** Like {@linkcode grad}, giving the value too. The two share their work. */
export function valueAndGrad<T, Rest extends unknown[]>(
  f: (point: T, ...rest: Rest) => Tensor,
): (point: T | Liftable<T>, ...rest: Rest) => ValueAndGradient<T> {
  if (typeof f !== "function") throw new TypeError(`grad() needs a function, got ${describe(f)}`);
  return (point, ...rest) => {
    // Fresh nodes keep this derivative apart from other uses of the same tensors, such as an enclosing grad.
    const marked = mapTensors(liftedTree<T>(point), (x) => node("identity", [x], x.shape));
    const variables = tensorsOf(marked);
    if (variables.length === 0) {
      throw new TypeError(
        `grad() found no tensor in its first argument, ${describe(point)}: pass one, or a tree of them`,
      );
    }
    const value = f(marked, ...rest);
    if (!isTensor(value) || sizeOf(value.shape) !== 1) {
      const found = isTensor(value) ? `the shape ${showShape(value.shape)}` : describe(value);
      throw new TypeError(`grad() needs a function that returns a scalar tensor, got ${found}: reduce it with sum()`);
    }
    const cotangents = backpropagate(value, new Set(variables));
    return { value, gradient: mapTensors(marked, (x) => cotangents.get(x) ?? zeros(x.shape)) };
  };
}

/**
 * The gradient of a scalar function in its first argument: a tensor, or a tree of them such as a model. The result
 * is an ordinary graph, so `grad` nests.
 */
export function grad<T, Rest extends unknown[]>(
  f: (point: T, ...rest: Rest) => Tensor,
): (point: T | Liftable<T>, ...rest: Rest) => T {
  const both = valueAndGrad(f);
  return (point, ...rest) => both(point, ...rest).gradient;
}

/** The derivative of the scalar `value` in all that it is computed from, as far back as `variables`. */
export function backpropagate(value: Tensor, variables: ReadonlySet<Tensor>): Map<Tensor, Tensor> {
  const order = postOrder([value], (y) => variables.has(y) ? [] : y.inputs);
  const varying = new Set(variables);
  for (const y of order) if (y.inputs.some((x) => varying.has(x))) varying.add(y);

  const cotangents = new Map([[value, broadcastTo(lift(1), value.shape)]]);
  for (const y of order.reverse()) {
    const g = cotangents.get(y);
    if (!g || variables.has(y)) continue;
    y.inputs.forEach((x, i) => {
      const part = varying.has(x) && DERIVATIVES[y.op](g, y, y.inputs, i);
      if (!part) return;
      const [earlier, share] = [cotangents.get(x), sumTo(part, x.shape)];
      cotangents.set(x, earlier ? add(earlier, share) : share);
    });
  }
  return cotangents;
}

/** Undoes broadcasting. */
function sumTo(g: Tensor, shape: Shape): Tensor {
  const added = g.shape.length - shape.length;
  return reshape(
    fold("sum", g, [...g.shape.keys()].filter((axis) => axis < added || shape[axis - added] === 1)),
    shape,
  );
}

/** The derivative of f at x along `direction`. Reversing a reverse derivative, which is linear, gives a forward one. */
export function directionalDerivative(f: (x: Tensor) => Tensor, x: Tensor, direction: Tensor): Tensor {
  const pulled = (weights: Tensor): Tensor => grad((at: Tensor) => sum(mul(f(at), weights)))(x);
  return grad((weights: Tensor) => sum(mul(pulled(weights), direction)))(zeros(f(x).shape));
}

/** f(point), whose gradient works f out again, so that what lay between need not be kept until then. */
export function recomputed<T>(f: (point: T) => Tensor, point: T): Tensor {
  const inputs = tensorsOf(point);
  return customGradient(f(point), inputs, (cotangent) => {
    // Depending on the cotangent keeps the planner from sharing the two runs, and one vector makes it finish each in turn.
    const ready = less(sum(cotangent), Infinity);
    const slopes = grad((at: T) => sum(mul(cotangent, f(at))))(mapTensors(point, (own) => where(ready, own, 0)));
    return unflatten(flatten(tensorsOf(slopes)), inputs);
  });
}

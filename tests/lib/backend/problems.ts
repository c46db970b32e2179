/** Each conformance case as tensors: its value, its gradient and the gradient of that, with the reference's numbers. */

import { add, grad, mul, sum, type Tensor } from "../../../tensor.ts";
import { randomTensor } from "../../numbers.ts";
import { reference } from "../../reference.ts";
import { type Case, CASES } from "./cases.ts";

function problem({ f }: Case, shapes: Case["sizes"][number]) {
  const point = shapes.map((shape, i) => randomTensor(i, shape));
  const direction = shapes.map((shape, i) => randomTensor(10 + i, shape));
  const value = f(...point);
  const [linear, quadratic] = [20, 21].map((seed) => randomTensor(seed, value.shape, 0.5, 1.5));
  const along = (gradient: Tensor[]) => add(0, ...gradient.map((g, i) => sum(mul(g, direction[i]))));
  // Quadratic in the value, so that a linear operation still has a second derivative.
  const loss = (args: Tensor[]) => {
    const y = f(...args);
    return sum(mul(y, add(linear, mul(quadratic, y, 0.25))));
  };
  const slope = (args: Tensor[]) => along(grad(loss)(args));
  const moved = (step: number) => point.map((x, i) => add(x, mul(step, direction[i])));
  const tensors = [value, ...grad(loss)(point), ...grad(slope)(point)];
  let expected: Float64Array[] | undefined;
  return { shapes, point, along, loss, slope, moved, tensors, expected: () => expected ??= reference(tensors) };
}

export const PROBLEMS = CASES.map((entry) => ({
  name: entry.name,
  sizes: entry.sizes.map((shapes) => problem(entry, shapes)),
}));

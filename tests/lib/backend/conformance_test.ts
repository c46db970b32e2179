/**
 * Every operation's value, gradient and gradient of a gradient. Each back end must agree with the reference loops,
 * and in the reference each derivative must agree with finite differences of the one before.
 */

import { DERIVATIVES } from "../../../lib/tensor/derivatives.ts";
import { sizeOf } from "../../../lib/tensor/shape.ts";
import { postOrder } from "../../../lib/tensor/tensor.ts";
import { add, evaluate, grad, mul, sum, type Tensor } from "../../../tensor.ts";
import { assertClose, assertEquals } from "../../assert.ts";
import { BLAS, BLAS32, CPU, CPU32, GPU, testOn } from "../../devices.ts";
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

const PROBLEMS = CASES.map((entry) => ({
  name: entry.name,
  sizes: entry.sizes.map((shapes) => problem(entry, shapes)),
}));

Deno.test("the conformance cases reach every primitive operation", () => {
  const tensors = PROBLEMS.flatMap(({ sizes }) => sizes.flatMap(({ tensors }) => tensors));
  const reached = new Set<string>(postOrder(tensors, ({ inputs }) => inputs).map(({ op }) => op));
  // The planner makes copies, and compile makes arguments. A recurrence has one back end, and its own test.
  assertEquals(Object.keys(DERIVATIVES).filter((op) => !reached.has(op)), ["argument", "recurrence", "copy"]);
});

for (const { name, sizes } of PROBLEMS) {
  Deno.test(`${name}: both derivatives match finite differences`, () => {
    for (const { shapes, point, along, loss, slope, moved } of sizes) {
      if (name !== "long sum" && shapes.some((shape) => sizeOf(shape) > 20_000)) continue; // the rules ignore size
      for (const f of [loss, slope]) {
        const step = 1e-7;
        const [[up], [down], [exact]] = reference([f(moved(step)), f(moved(-step)), along(grad(f)(point))]);
        assertClose(
          exact,
          (up - down) / (2 * step),
          2e-6,
          `${f.name} at ${JSON.stringify(shapes)}`,
          1 + Math.abs(up) / 10,
        );
      }
    }
  });

  testOn([CPU, CPU32, BLAS, BLAS32, GPU], `${name}: value, gradient and gradient of the gradient`, async (target) => {
    for (const { shapes, tensors, expected } of sizes) {
      const results = await evaluate(tensors, target);
      assertEquals([results[0].device, results[0].precision], [target.device, target.precision]);
      results.forEach((result, i) => {
        const tolerance = target.precision === "float64" ? 1e-12 : 1e-4;
        assertClose(result, expected()[i], tolerance, `result ${i} at ${JSON.stringify(shapes)}`, 1e-2);
      });
    }
  });
}

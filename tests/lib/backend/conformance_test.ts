/**
 * Every operation's value, gradient and gradient of a gradient. Each back end must agree with the reference loops,
 * and in the reference each derivative must agree with finite differences of the one before.
 */

import { DERIVATIVES } from "../../../lib/tensor/derivatives.ts";
import { sizeOf } from "../../../lib/tensor/shape.ts";
import { postOrder } from "../../../lib/tensor/tensor.ts";
import { evaluate, grad } from "../../../tensor.ts";
import { assertClose, assertEquals } from "../../assert.ts";
import { BLAS, BLAS32, CPU, CPU32, GPU, slowTestOnGpu, type Target, testOn, testOnGpu } from "../../devices.ts";
import { reference } from "../../reference.ts";
import { PROBLEMS } from "./problems.ts";

Deno.test("the conformance cases reach every primitive operation", () => {
  const tensors = PROBLEMS.flatMap(({ sizes }) => sizes.flatMap(({ tensors }) => tensors));
  const reached = new Set<string>(postOrder(tensors, ({ inputs }) => inputs).map(({ op }) => op));
  // The planner makes copies, and compile makes arguments. A recurrence has one back end, and its own test.
  assertEquals(Object.keys(DERIVATIVES).filter((op) => !reached.has(op)), ["argument", "recurrence", "copy"]);
});

async function conforms(sizes: typeof PROBLEMS[number]["sizes"], target: Target) {
  for (const { shapes, tensors, expected } of sizes) {
    const results = await evaluate(tensors, { ...target, compiler: false });
    assertEquals([results[0].device, results[0].precision], [target.device, target.precision]);
    results.forEach((result, i) => {
      const tolerance = target.precision === "float64" ? 1e-12 : 1e-4;
      assertClose(result, expected()[i], tolerance, `result ${i} at ${JSON.stringify(shapes)}`, 1e-2);
    });
  }
}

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

  const title = `${name}: value, gradient and gradient of the gradient`;
  testOn([CPU, CPU32, BLAS, BLAS32], title, (target) => conforms(sizes, target));
  // Every size has shaders of its own, which a software adapter is slow to compile.
  const quick = sizes[Math.min(1, sizes.length - 1)];
  const others = sizes.filter((size) => size !== quick);
  testOnGpu(title, () => conforms([quick], GPU));
  if (others.length > 0) slowTestOnGpu(`${title}, at the other sizes`, () => conforms(others, GPU));
}

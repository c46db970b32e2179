import * as fc from "fast-check";
import { cpuBackend } from "../../../lib/backend/cpu/backend.ts";
import { THREADS } from "../../../lib/backend/cpu/limits.ts";
import { inSlabs } from "../../../lib/backend/cpu/slabs.ts";
import { plan } from "../../../lib/backend/plan/plan.ts";
import { Runner } from "../../../lib/backend/runner.ts";
import { placeholder } from "../../../lib/backend/trace.ts";
import { webgpuBackend } from "../../../lib/backend/webgpu/backend.ts";
import { openGpu } from "../../../lib/backend/webgpu/device.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertNotEquals, assertThrows } from "../../assert.ts";
import { BLAS, CPU, GPU, testOn, testOnBoth, testOnGpu } from "../../devices.ts";
import { randomTensor } from "../../numbers.ts";
import { reference } from "../../reference.ts";

function planOf(f: (x: t.Tensor) => t.Tensor) {
  const x = placeholder([100, 100]);
  return plan({ parameters: [x], results: [f(x)], carried: 0 }, cpuBackend("float64").capacity);
}

Deno.test("an elementwise chain and its reduction are one pass that stores nothing", () => {
  const { instructions, size } = planOf((x) => t.sum(t.mul(t.exp(x), t.sin(t.add(x, t.exp(x)))), 1));
  assertEquals(instructions.length, 1);
  assert(size < 10_200);
});

Deno.test("equal subexpressions are computed once, and dead buffers are reused", () => {
  assertEquals(
    planOf((x) => t.add(t.matmul(x, x), t.matmul(x, x))).instructions.filter(({ kind }) => kind === "product").length,
    1,
  );
  assertEquals(planOf((x) => new Array(20).fill(0).reduce((power) => t.matmul(power, x), x)).size, 30_000);
});

/** Moves that keep square matrices square and of moderate size, and that exercise bands, symmetry and views. */
const MOVES: ((a: t.Tensor, b: t.Tensor) => t.Tensor)[] = [
  t.add,
  t.mul,
  (a, b) => t.sub(a, t.transpose(b)),
  (a, b) => t.div(t.matmul(a, b), 5),
  (a) => t.div(t.matmul(t.transpose(a), a), 20),
  (a) => t.transpose(a),
  (a) => t.lowerTriangle(a),
  (a) => t.upperTriangle(a),
  (a) => t.cos(a),
  (a, b) => t.mul(a, t.mean(b, 0)),
  (a, b) => t.addToDiagonal(a, t.diagonal(b)),
  (a, b) => t.exp(t.div(t.squaredDistances(a, b), -30)),
  (a) => t.exp(t.div(t.squaredDistances(a), -30)),
  (a) => t.cholesky(t.addToDiagonal(t.div(t.matmul(a, t.transpose(a)), 50), t.tensor(1))),
  (a, b) => t.solveLower(t.addToDiagonal(t.div(t.sin(a), 20), t.tensor(1)), b),
  (a, b) => t.solveUpper(t.addToDiagonal(t.div(t.sin(a), 20), t.tensor(1)), b),
  (a, b) => t.concat([t.slice(a, 0, 2), t.slice(b, 2, b.shape[0])]),
];

testOn([CPU, BLAS, GPU], "random graphs and their gradients equal the reference", async (target) => {
  const program = fc.array(fc.tuple(fc.nat(MOVES.length - 1), fc.nat(3), fc.nat(9)), { minLength: 3, maxLength: 9 });
  const property = fc.asyncProperty(
    fc.constantFrom(...target.blas ? [53, 150] : [3, 53]),
    program,
    async (order, moves) => {
      const f = (inputs: t.Tensor[]) => {
        const values = [...inputs];
        for (const [move, a, b] of moves) {
          values.unshift(MOVES[move](values[a % values.length], values[b % values.length]));
        }
        return t.add(values[0], values[1]);
      };
      const point = [1, 2].map((seed) => randomTensor(seed, [order, order]));
      const tensors = [f(point), ...t.grad((at: t.Tensor[]) => t.sum(t.mul(f(at), point[0])))(point)];
      const [results, expected] = [await t.evaluate(tensors, target), reference(tensors)];
      results.forEach((result, i) =>
        assertClose(result, expected[i], target.device === "cpu" ? 1e-11 : 1e-3, `result ${i}`, 1)
      );
    },
  );
  await fc.assert(property, { seed: 1, numRuns: target === CPU ? 200 : 25 });
});

testOnGpu("a store of several bindings works, and an array larger than one is refused by name", async () => {
  const backend = webgpuBackend({ ...(await openGpu())!, pageBytes: 2 ** 16 });
  const [a, b] = [1, 2].map((seed) => randomTensor(seed, [90, 90]));
  const results = [t.matmul(t.add(a, b), t.exp(b)), t.sub(a, b), t.sum(a)];
  assertClose(
    (await new Runner({ parameters: [], results, carried: 0 }, backend, { device: "webgpu" }).run([])).results,
    reference(results),
    1e-5,
  );
  const large = { parameters: [], results: [t.exp(randomTensor(1, [200, 200]))], carried: 0 };
  assertThrows(
    () => new Runner(large, backend),
    RangeError,
    "[200, 200] has 40,000 numbers, and this WebGPU device allows 16,384",
  );
});

testOnBoth("compile() traces once for each set of shapes, and overlapping calls do not mix", async (target) => {
  let traces = 0;
  const f = t.compile((x: t.Tensor, power: number) => (traces++, t.sum(t.pow(x, power))), target);
  const results = await Promise.all([
    f(t.tensor([1, 2]), 2),
    f(t.tensor([3, 4]), 2),
    f(t.tensor([1, 2]), 3),
    f(t.tensor([5]), 2),
  ]);
  assertEquals([results.map(({ data }) => data[0]), traces], [[5, 25, 9, 25], 3]);
});

testOn([BLAS], "BLAS takes large products, unless it is turned off", async (target) => {
  const product = t.matmul(randomTensor(1, [300, 700]), t.exp(randomTensor(2, [700, 300])));
  const [native, own] = [await t.evaluate(product, target), await t.evaluate(product, CPU)];
  assertClose(native, own, 1e-14);
  assertNotEquals(native.data, own.data); // the sums are in another order
});

Deno.test("a large batch of tiny matrices, taken a slab at a time, equals the reference", async () => {
  const [root, weights] = [1, 2].map((seed) => randomTensor(seed, [4127 * THREADS, 9, 9]));
  const f = (r: t.Tensor) => t.sum(t.mul(weights, t.cholesky(t.add(t.matmul(r, t.transpose(r)), t.eye(9)))));
  const results = Object.values(t.valueAndGrad(f)(root));
  const { instructions } = plan({ parameters: [], results, carried: 0 }, cpuBackend("float64").capacity);
  assert(inSlabs(instructions, 8).length > 2 * instructions.length);
  const expected = reference(results);
  (await t.evaluate(results, CPU)).forEach((result, i) => assertClose(result, expected[i], 1e-11));
});

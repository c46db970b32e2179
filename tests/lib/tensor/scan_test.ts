import { lastGivenOthers } from "../../../lib/tensor/linalg.ts";
import { loopOver, mapOver, sumOver } from "../../../lib/tensor/scan.ts";
import { chainSolve, chainTimes, chainTransposeTimes } from "../../../lib/tensor/sparse.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertThrows } from "../../assert.ts";
import { testOnBoth, testOnGpu } from "../../devices.ts";
import { draws, randomTensor } from "../../numbers.ts";
import { assertGradient } from "../../problems.ts";
import { testSlowly } from "../../project.ts";

type Step = (state: t.Tensor, row: t.Tensor) => [t.Tensor, t.Tensor];
const rowOf = (x: t.Tensor, i: number) => t.reshape(t.slice(x, i, i + 1), x.shape.slice(1));

/** The same loop, written out step by step. */
function writtenOut(step: Step, state: t.Tensor, rows: t.Tensor, reverse: boolean): [t.Tensor, t.Tensor] {
  const order = [...new Array(rows.shape[0]).keys()];
  const outputs: t.Tensor[] = [];
  for (const i of reverse ? order.reverse() : order) [state, outputs[i]] = step(state, rowOf(rows, i));
  return [state, t.concat(outputs.map((own) => t.expandDims(own, 0)))];
}

// A state of 3 is unrolled into registers, and one of 60 goes by instructions.
for (const size of [3, 60]) {
  for (const reverse of [false, true]) {
    Deno.test(`a scan of ${size} numbers${reverse ? ", backwards," : ""} has the value and two derivatives of its steps`, async () => {
      const point = [randomTensor(1, [size, size]), randomTensor(2, [size]), randomTensor(3, [7, size])];
      const lossBy = (loop: typeof writtenOut) => ([W, first, rows]: t.Tensor[]) => {
        const step: Step = (state, row) => {
          const next = t.sin(t.add(t.matmul(t.div(W, size), state), row));
          return [next, t.mul(t.max(next), t.exp(row))];
        };
        const [last, outputs] = loop(step, first, rows, reverse);
        return t.add(t.sum(t.square(last)), t.sum(t.mul(outputs, randomTensor(4, outputs.shape))));
      };
      const [ours, wanted] = await t.evaluate([
        lossBy((step, state, rows) => t.scan(step, state, rows, { reverse })),
        lossBy(writtenOut),
      ].map((loss) => [
        loss(point),
        t.grad(loss)(point),
        t.grad((at: t.Tensor[]) => t.sum(t.square(t.grad(loss)(at)[0])))(point),
      ]));
      assertClose(ours.flat(), wanted.flat(), 1e-12);
    });
  }
}

testSlowly(
  "a scan too long to keep its states gives the closed form of a geometric sum, and of its slope",
  async () => {
    const [steps, size] = [10_007, 900];
    for (const reverse of [false, true]) {
      const total = (rate: t.Tensor) => {
        const step: Step = (state, row) => [t.add(t.mul(rate, state), row), t.mean(state)];
        const [last, outputs] = t.scan(step, t.zeros([size]), t.full([steps], 1), { reverse });
        return t.add(t.mean(last), rowOf(outputs, reverse ? steps - 3 : 2));
      };
      const { value, gradient } = await t.evaluate(t.valueAndGrad(total)(t.tensor(0.9)));
      assertClose([value, gradient], [1 / 0.1 + 1.9, 1 / 0.1 ** 2 + 1], 1e-12);
    }
  },
);

Deno.test("scan() refuses rows of unequal length, and a step that changes the state's shape", () => {
  assertThrows(() => t.scan((s) => [s, []], t.tensor(0), [t.zeros([2]), t.zeros([3])]), RangeError, "[2] and [3]");
  assertThrows(() => t.scan((_, row) => [row, []], t.tensor(0), t.zeros([2, 3])), RangeError, "keep its shapes");
});

testOnGpu("a scan that is asked of WebGPU runs in float64, and says so", async () => {
  const [total] = t.scan((sum, row) => [t.add(sum, row), []], t.tensor(1e9), t.arange(5));
  const { data, device, warnings } = await t.evaluate(total, { device: "webgpu" });
  assertEquals([data[0], device], [1e9 + 10, "cpu"]);
  assert(warnings[0].includes("one row after another"));
});

testOnBoth("mapOver and sumOver equal the whole array's formula, with its gradient, on the device", async (target) => {
  const rows = randomTensor(1, [5, 40, 3]);
  const f = (W: t.Tensor, x: t.Tensor) => t.sin(t.matmul(x, t.exp(W)));
  const forms = [
    (W: t.Tensor) => t.sum(f(W, rows)),
    (W: t.Tensor) => t.sum(mapOver((x) => f(W, x), rows)),
    (W: t.Tensor) => sumOver((x) => t.sum(f(W, x)), rows),
  ];
  const [whole, ...looped] = await t.evaluate(
    forms.map((form) => t.valueAndGrad(form)(randomTensor(2, [3, 4]))),
    target,
  );
  for (const { value, gradient } of looped) {
    assertEquals(value.device, target.device);
    assertClose([value, gradient], [whole.value, whole.gradient], target.precision === "float32" ? 1e-5 : 1e-13);
  }
});

testOnBoth("a loop that has settled keeps its state and puts out zeros", async (target) => {
  const step = (count: t.Tensor): [t.Tensor, t.Tensor] => [t.minimum(t.add(count, 1), 3), t.less(count, 3)];
  const result = loopOver(step, t.tensor(0), t.arange(6), { wide: true, settled: (count) => t.equal(count, 3) });
  assertClose(await t.evaluate(result, target), [3, 1, 1, 1, 0, 0, 0], 0);
});

Deno.test("sparse products and solves agree with the dense matrix, and have the right gradients", async () => {
  const [n, m] = [9, 3];
  const parents = t.tensor(draws(1, n * m, 0, 1).map((u, at) => Math.floor(u * Math.floor(at / m))), [n, m]);
  const chainOf = (raw: t.Tensor) => ({ weights: t.mul(raw, t.expandDims(t.less(0, t.arange(n)), 1)), parents });
  const [raw, b] = [randomTensor(2, [n, m]), randomTensor(3, [n, 5])];
  const chain = chainOf(raw);
  const B = t.sub(
    t.eye(n),
    t.sum(t.mul(t.expandDims(chain.weights, 2), t.equal(t.expandDims(parents, 2), t.arange(n))), 1),
  );
  assertClose(
    await t.evaluate([
      chainTimes(chain, b),
      chainTransposeTimes(chain, b),
      chainSolve(chain, b),
      chainSolve(chain, b, true),
    ]),
    await t.evaluate([
      t.matmul(B, b),
      t.matmul(t.transpose(B), b),
      t.solveLower(B, b),
      t.solveUpper(t.transpose(B), b),
    ]),
    1e-13,
  );
  for (const transposed of [false, true]) {
    await assertGradient((at) => t.sum(t.sin(chainSolve(chainOf(at), b, transposed))), raw);
    await assertGradient((at) => t.sum(t.sin(chainSolve(chain, at, transposed))), b);
  }
});

Deno.test("lastGivenOthers gives the ratio of two Gaussian densities, with its gradient", async () => {
  const lossBy = (own: boolean) => ([root, values]: t.Tensor[]) => {
    const K = t.addToDiagonal(t.matmul(root, t.transpose(root)), t.tensor(0.5));
    const others = [t.slice(values, 0, 5, 1), t.slice(t.slice(K, 0, 5, 1), 0, 5, 2)] as const;
    if (!own) return t.sum(t.sub(t.gaussianLogDensity(values, K), t.gaussianLogDensity(...others)));
    const { mean, variance } = lastGivenOthers(values, K);
    const error = t.sub(t.slice(values, 5, 6, 1), t.expandDims(mean, 1));
    return t.sum(t.gaussianLogDensity(error, t.reshape(variance, [-1, 1, 1])));
  };
  const point = [randomTensor(1, [9, 6, 6]), randomTensor(2, [9, 6])];
  const [ours, wanted] = await t.evaluate([true, false].map((own) => t.valueAndGrad(lossBy(own))(point)));
  assertClose([ours.value, ...ours.gradient], [wanted.value, ...wanted.gradient], 1e-12);
});

/** How work reaches a GPU: in few dispatches, in short stamped submits, and in bounded memory. */

import { generated } from "../../../bench/data.ts";
import { methodOf } from "../../../inference/methods/catalogue.ts";
import { standardConstants } from "../../../inference/model/units.ts";
import { adamProblem } from "../../../inference/training/gradients.ts";
import { adamPlan } from "../../../inference/training/optimizers/step.ts";
import { plan } from "../../../lib/backend/plan/plan.ts";
import { placeholder } from "../../../lib/backend/trace.ts";
import { webgpuBackend } from "../../../lib/backend/webgpu/backend.ts";
import { DeviceError, type Gpu, openGpu } from "../../../lib/backend/webgpu/device.ts";
import { translate } from "../../../lib/backend/webgpu/program.ts";
import { Pace } from "../../../lib/backend/webgpu/submits.ts";
import { mapTensors, tensorsOf } from "../../../lib/tensor/tree.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects } from "../../assert.ts";
import { CPU, GPU, slowTestOnGpu, testOnGpu } from "../../devices.ts";
import { draws, randomRows, randomTensor } from "../../numbers.ts";
import { testSlowly, THOROUGH } from "../../project.ts";
import { patched } from "./staging.ts";

/** On a device with the portable limits. */
function dispatchesOf(parameters: t.Tensor[], results: t.Tensor[], carried = 0) {
  const { capacity } = webgpuBackend({ pageBytes: 2 ** 27 } as Gpu);
  return translate(plan({ parameters, results, carried }, capacity), capacity.pageSize).dispatches;
}

testSlowly("the default SVGP step at m = 500 is at most 130 dispatches", async () => {
  const numbers = generated(2000, 26);
  const { model, units } = await c.fit(c.svgp({ inducing: 500 }), numbers, {
    ...CPU,
    epochs: 0,
    check: false,
    search: false,
  });
  const problem = {
    method: methodOf(model),
    model,
    data: standardConstants(numbers, units, false),
    units,
    key: c.key(0),
  };
  const { start, step } = await adamPlan(adamProblem(problem, {}, { optimizer: "natural" }));
  const state = mapTensors(start, ({ shape }) => placeholder(shape));
  const { length } = dispatchesOf(tensorsOf(state), tensorsOf(step(state)), tensorsOf(state).length);
  assert(length <= 130, `${length}`);
});

Deno.test("the evidence and its gradient at n = 4,000 are at most 350 dispatches, none of them long", () => {
  const point = [[26], [], []].map(placeholder);
  const { value, gradient } = t.valueAndGrad(([lengthscale, variance, noiseVariance]: t.Tensor[]) =>
    c.logMarginalLikelihood(c.gp(c.matern52({ lengthscale, variance })), { ...generated(4000, 26), noiseVariance })
  )(point);
  const dispatches = dispatchesOf(point, [value, ...gradient]);
  assert(dispatches.length <= 350, `${dispatches.length}`);
  assert(dispatches.every(({ work }) => work < 8e9));
});

Deno.test("no product of depth over 4,096 runs on fewer than 128 workgroups", () => {
  for (
    const [m, n, depth] of [[256, 256, 100_000], [2, 2, 4097], [64, 3, 5000], [700, 700, 9000], [3000, 3000, 8000]]
  ) {
    const [a, b] = [[m, depth], [depth, n]].map(placeholder);
    for (const product of [t.matmul(a, b), t.matmul(a, t.transpose(a))]) {
      const products = dispatchesOf([a, b], [product]).filter(({ source }) => source.includes("aSlab"));
      assert(products.length > 0 && products.every(({ groups }) => groups >= 128), `${m} ${n} ${depth}`);
    }
  }
});

slowTestOnGpu("deep products, wide solves and large factors agree with the CPU, aligned or not", async () => {
  for (const n of [516, 587]) {
    const deep = randomTensor(1, [n % 40, 9 * n]);
    const x = randomTensor(2, [n, 3]);
    const L = t.cholesky(t.addToDiagonal(c.kernel(c.matern12(), x), t.tensor(0.3)));
    const b = randomTensor(3, [n, n % 24]);
    const results = [
      t.matmul(deep, t.transpose(deep)),
      t.squaredDistances(deep, t.mul(2, deep)),
      L,
      t.solveLower(L, t.eye(n)),
      t.solveUpper(t.transpose(L), t.eye(n)),
      t.choleskySolve(L, b),
      t.choleskySolve(L, randomTensor(4, [n])),
    ];
    const [found, expected] = [await t.evaluate(results, GPU), await t.evaluate(results, CPU)];
    assertEquals(found[0].device, "webgpu");
    found.forEach((own, i) => assertClose(own, expected[i], 1e-4, `${n}, result ${i}`));
  }
});

Deno.test("submits grow towards 50 ms on a fast device, despite its readback, and shrink at once on a slow one", () => {
  for (const rate of [1e7, 1e8, 1e10]) {
    const pace = new Pace();
    for (let submit = 0; submit < 12; submit++) pace.observe(pace.work, 10 + pace.work / rate);
    assertClose([pace.work / rate], [40], 0.05);
    pace.observe(pace.work, 1000);
    assert(pace.work / rate < 2.1);
  }
});

/** Several submits' worth of products. */
const chain = (x: t.Tensor) => t.sum(new Array(12).fill(x).reduce((sofar) => t.matmul(t.sin(sofar), x)));

slowTestOnGpu(
  "a run is cut into submits, and if any one never runs, that is an error and no stale answer",
  async () => {
    const f = t.compile(chain, GPU);
    const [first, second] = [1, 2].map((seed) => randomTensor(seed, [400, 400], 0, 1 / 200));
    const expected = await t.evaluate(chain(second), CPU);
    for (const dropped of [0, 1]) {
      await f(first);
      let count = 0;
      const dropping = (submit: (buffers: unknown[]) => unknown) =>
        function (this: GPUQueue, buffers: unknown[]) {
          return submit.call(this, count++ === dropped ? [] : buffers);
        };
      await patched(
        GPUQueue,
        "submit",
        dropping,
        () => assertRejects(() => t.compile(chain, GPU)(second), DeviceError, "never ran"),
      );
      assert(count > 1);
      await f(first);
      count = dropped;
      await patched(GPUQueue, "submit", dropping, () => assertRejects(() => f(second), DeviceError, "never ran"));
      assertClose(await f(second), expected, 1e-4);
    }
  },
);

const posteriorOf = (rows: number) =>
  c.conditional(c.gp(c.matern12()), { x: randomRows(1, rows, 2), y: draws(2, rows), noiseVariance: 0.5 });

testOnGpu("after a lost device, what was cached for it works again", async () => {
  const posterior = posteriorOf(20);
  const f = t.compile(t.exp, GPU);
  const before = [await c.predict(posterior, [[0, 0]], GPU), await f(t.tensor([1]))] as const;
  (await openGpu())!.device.destroy();
  await assertRejects(() => c.predict(posterior, [[0, 0]], GPU), DeviceError, "failed or was lost");
  const absent = () => () => Promise.resolve(null);
  await patched(
    navigator.gpu.constructor,
    "requestAdapter",
    absent,
    () => assertRejects(() => f(t.tensor([1])), DeviceError, "gone"),
  );
  assertEquals((await f(t.tensor([1]))).data, before[1].data);
  assertEquals((await c.predict(posterior, [[0, 0]], GPU)).mean, before[0].mean);
});

/** `work`, which is given the bytes in the buffers that it has made and not destroyed. */
function counting(work: (bytes: () => number) => Promise<void>) {
  const live = new Set<GPUBuffer>();
  const bytes = () => [...live].reduce((total, { size }) => total + size, 0);
  return patched(GPUDevice, "createBuffer", (create) =>
    function (options) {
      const buffer = create.call(this, options) as GPUBuffer;
      live.add(buffer);
      return buffer;
    }, () =>
    patched(GPUBuffer, "destroy", (destroy) =>
      function () {
        live.delete(this);
        return destroy.call(this);
      }, () => work(bytes)));
}

slowTestOnGpu(
  "device memory is flat over many predictions of mixed sizes, with two copies of the factor",
  () =>
    counting(async (bytes) => {
      const rows = 400;
      const posterior = posteriorOf(rows);
      const points = randomRows(3, 128, 2);
      const seen: number[] = [];
      const mixed = draws(4, THOROUGH ? 1000 : 50, 0, 7).map((power) => Math.ceil(2 ** power));
      for (const size of [1, 2, 4, 8, 16, 32, 64, 128, ...mixed]) {
        await c.predict(posterior, points.slice(0, size), GPU);
        seen.push(bytes());
      }
      assertEquals(new Set(seen.slice(7)).size, 1);
      assert(seen[7] < 3 * 4 * rows ** 2, `${seen[7]}`);
    }),
);

slowTestOnGpu("compiled functions that nobody uses any more give up their buffers", () =>
  counting(async (bytes) => {
    const kept = t.compile(t.exp, GPU);
    const x = randomTensor(1, [1000]);
    const { data } = await kept(x);
    const one = bytes();
    for (let i = 0; i < 150; i++) await t.compile(t.exp, GPU)(x);
    assert(bytes() <= 70 * one);
    assertEquals((await kept(x)).data, data);
  }));

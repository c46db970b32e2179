/** When a GPU that auto chose fails, the work goes on with the CPU and says so. One that was named is an error. */

import { generated } from "../../../bench/data.ts";
import { compileLoop } from "../../../lib/backend/loop.ts";
import type { Report } from "../../../lib/backend/runner.ts";
import { openGpu } from "../../../lib/backend/webgpu/device.ts";
import { runChains, sghmc } from "../../../mcmc.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { CPU, CPU32, GPU, slowTestOnGpu, testOnGpu } from "../../devices.ts";
import { draws, randomRows, randomTensor } from "../../numbers.ts";
import { asHardware, patched, USUAL, withBrokenShaders } from "./staging.ts";

/** A GPU that gains on any work that is worth measuring. */
const FREE = { ...USUAL, cpuOperation: 1, shader: 0 };
const PLAIN = { check: false, search: false, regularize: false };

const all = () => true;
const isProduct = (code: string) => code.includes("aSlab");
const onBroken = <T>(isBroken: (code: string) => boolean, work: () => Promise<T>) =>
  withBrokenShaders(isBroken, () => asHardware(FREE, work));

function assertFellBack({ device, precision, warnings }: Report, reason = /shader does not compile.*undeclared/) {
  assertEquals([device, precision], ["cpu", "float64"]);
  const told = warnings.filter((warning) => warning.startsWith("WebGPU failed"));
  assertEquals(told.length, 1, warnings.join("\n"));
  assertMatch(told[0], reason);
  assert(!told[0].includes("\n"));
}

/** So many steps are expected that auto takes the GPU. */
const doubling = (options: t.DeviceOptions = {}) => compileLoop((x) => t.mul(2, x), t.tensor([1, 3]), options, 1e11);

testOnGpu(
  "a loop whose shaders do not compile runs on the CPU, in the precision that was asked for",
  () =>
    onBroken(all, async () => {
      const loop = await doubling();
      assertEquals(loop.report().device, "webgpu");
      const { state, report } = await loop.advance(t.tensor([1, 3]), 4);
      assertEquals([...state.data!], [16, 48]);
      [report, loop.report()].forEach((own) => assertFellBack(own));
      const single = await (await doubling({ precision: "float32" })).advance(state, 1);
      assertEquals([single.report.device, single.report.precision], ["cpu", "float32"]);
    }),
);

testOnGpu("with webgpu named, a shader that does not compile is an error, and spoils no later run", async () => {
  const run = () => t.evaluate(t.exp(t.tensor([0])), GPU);
  const gpu = await withBrokenShaders(all, async () => {
    await assertRejects(run, c.DeviceError, "a shader does not compile");
    await assertRejects(run, c.DeviceError, 'Use the device "cpu"');
    return await openGpu();
  });
  assertEquals([...(await run()).data], [1]);
  assert(gpu === await openGpu());
});

testOnGpu("a pipeline that fails validation, or that throws, counts as such a shader", async () => {
  const invalid = (create: (descriptor: object) => unknown) =>
    function (this: GPUDevice, { layout, compute }: GPUComputePipelineDescriptor) {
      return create.call(this, { layout, compute: { ...compute, entryPoint: "absent" } });
    };
  const throwing = () => () => {
    throw new TypeError("absent");
  };
  for (const fault of [invalid, throwing]) {
    const advanced = async () => (await doubling()).advance(t.tensor([1, 3]), 1);
    const { report } = await onBroken(() => false, () => patched(GPUDevice, "createComputePipeline", fault, advanced));
    assertFellBack(report, /shader does not compile/);
  }
});

slowTestOnGpu("evaluate, compile and sample give the CPU's numbers if one shader does not compile", async () => {
  const f = (x: t.Tensor) => t.sum(t.matmul(x, t.exp(x)));
  const [large, small] = [2200, 820].map((n) => randomTensor(1, [n, n]));
  const drawn = c.sample(c.gp(c.matern12()), randomRows(1, 1500, 2), { key: c.key(1), count: 4500 });
  const calls = [
    (options: t.DeviceOptions) => t.evaluate(f(large), options),
    (options: t.DeviceOptions) => t.compile(f, options)(small),
    (options: t.DeviceOptions) => t.evaluate(t.sum(t.square(drawn)), options),
  ];
  for (const call of calls) {
    const found = await onBroken(isProduct, () => call({}));
    assertFellBack(found);
    assertClose(found, await call({ device: "cpu" }), 1e-12);
  }
});

slowTestOnGpu("so does predict", async () => {
  const observed = { x: randomRows(1, 1000, 2), y: draws(2, 1000), noiseVariance: 0.5 };
  const posterior = c.conditional(c.gp(c.matern12()), observed);
  const points = randomRows(3, 20_000, 2);
  const found = await onBroken(isProduct, () => c.predict(posterior, points));
  assertFellBack(found);
  assertClose(found.mean, (await c.predict(posterior, points, CPU)).mean, 1e-10);
});

/** A fit that plans enough steps for auto to take the GPU, and is stopped after the first 100. */
function briefFit(model: c.Model, options: c.FitOptions, onProgress = () => {}) {
  const stop = new AbortController();
  return c.fit(model, generated(200, 2), {
    ...{ ...PLAIN, epochs: 1e6, signal: stop.signal, ...options },
    onProgress({ step }) {
      onProgress();
      if (step >= 100) stop.abort();
    },
  });
}

slowTestOnGpu("a fit by Adam is then the CPU's own, with no safeguard for float32", async () => {
  const model = c.svgp({ inducing: 8 });
  const found = await onBroken(isProduct, () => briefFit(model, {}));
  const expected = await briefFit(model, { device: "cpu" });
  assertFellBack(found);
  assertEquals([found.history, found.model], [expected.history, expected.model]);
  await onBroken(all, () => assertRejects(() => briefFit(model, GPU), c.DeviceError, "shader does not compile"));
});

slowTestOnGpu("a fit that loses its device midway goes on from its last step", async () => {
  const model = c.svgp({ inducing: 8 });
  const unbroken = await asHardware(FREE, () => briefFit(model, {}));
  const { device } = (await openGpu())!;
  const found = await asHardware(FREE, () => briefFit(model, {}, () => device.destroy()));
  assertEquals([unbroken.device, found.ending, found.steps], ["webgpu", "aborted", 100]);
  assertFellBack(found, /./);
  const objectives = ({ history }: c.Fitted) => history.map(({ objective }) => objective);
  assertClose(objectives(found), objectives(unbroken), 1e-3);
});

slowTestOnGpu("a fit by L-BFGS goes without its warm start in float32", async () => {
  const fitOn = (options: c.FitOptions) => c.fit(c.exact(), generated(800, 3), { ...PLAIN, epochs: 3, ...options });
  const found = await onBroken(all, () => fitOn({}));
  assertFellBack(found);
  assertEquals(found.history, (await fitOn({ device: "cpu" })).history);
});

slowTestOnGpu("an iterative solve starts again on the CPU", async () => {
  const model = c.iterative({ kernel: c.rbf({ lengthscale: 3 }), tolerance: 0.1 });
  const fitOn = (options: c.FitOptions) => c.fit(model, generated(8192, 2), { ...PLAIN, epochs: 0, ...options });
  const [found, expected] = [await onBroken(all, () => fitOn({})), await fitOn({ device: "cpu" })];
  assertEquals([found.device, found.precision, found.solve], ["cpu", expected.precision, expected.solve]);
  assertMatch(found.warnings.join(), /WebGPU failed/);
});

slowTestOnGpu("a fit on shards says that its sums were worked out on the CPU", async () => {
  async function* shards() {
    yield generated(2048, 2);
  }
  const found = await onBroken(all, () => c.fit(c.sgpr({ inducing: 400 }), shards(), { ...PLAIN, epochs: 0 }));
  assertFellBack(found);
});

slowTestOnGpu("a chain by SGHMC reports the device that ran it", async () => {
  const rows = randomTensor(1, [20_000, 400]);
  const sampler = sghmc((point) => t.neg(t.mean(t.square(t.matmul(rows, t.expandDims(point, 1))))), { steps: 1 });
  const options = { key: c.key(0), chains: 1, warmup: 1, draws: 4 };
  const chainOn = (device: t.DeviceOptions) => runChains(sampler, new Float64Array(400), { ...options, ...device });
  const found = await onBroken(all, () => chainOn({}));
  assertFellBack(found);
  assertClose(found, await chainOn(CPU32), 1e-4); // it keeps the step numbers, and so the noise, of float32
});

// This comes last, since auto never again measures a GPU that has failed its measurement.
slowTestOnGpu(
  "a GPU whose measurement fails is not used, and large work says so",
  () =>
    withBrokenShaders(isProduct, () =>
      asHardware(undefined, async () => {
        assertFellBack((await doubling()).report());
        assertFellBack(await briefFit(c.svgp({ inducing: 8 }), {}));
        const fitted = await c.fit(c.exact(), generated(800, 3), { ...PLAIN, epochs: 2 });
        assertFellBack(fitted);
        assertFellBack(await c.predict(fitted, randomRows(3, 32_000, 3)));
        assertEquals((await t.evaluate(t.exp(t.tensor(1)))).warnings, []);
      })),
);

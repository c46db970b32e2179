/** Which device auto takes, where the adapter is real hardware. */

import { generated } from "../../../bench/data.ts";
import { trafficOf } from "../../../bench/traffic.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { CPU, CPU32, GPU, slowTestOnGpu, testOn } from "../../devices.ts";
import { draws, linspace, randomRows, randomTensor } from "../../numbers.ts";
import { asHardware, patched, USUAL } from "./staging.ts";
import { THOROUGH } from "../../project.ts";

/** These take up to a minute each on a software adapter, and are left to `test:variants`. */
const thoroughTestOnGpu = THOROUGH ? slowTestOnGpu : () => {};

const FREE = { ...USUAL, cpuOperation: 1, shader: 0 };
const posteriorOf = (rows: number) =>
  c.conditional(c.gp(c.matern12()), { x: randomRows(1, rows, 2), y: draws(2, rows), noiseVariance: 0.5 });

slowTestOnGpu("one point and a 128-point SVGP stay on the CPU", () =>
  asHardware(USUAL, async () => {
    const { dispatches } = await trafficOf(async () => {
      assertEquals((await c.predict(posteriorOf(1500), [[0, 0]])).device, "cpu");
      const stop = new AbortController();
      const options = { check: false, search: false, signal: stop.signal, onProgress: () => stop.abort() };
      assertEquals((await c.fit(c.svgp({ inducing: 128 }), generated(3000, 4), options)).device, "cpu");
    });
    assertEquals(dispatches, 0);
  }));

slowTestOnGpu(
  "an adapter that measures slower than the CPU is not taken, whatever it calls itself",
  () =>
    asHardware(undefined, async () => {
      const x = randomTensor(1, [2200, 2200]);
      assertEquals((await t.evaluate(t.sum(t.matmul(x, t.exp(x))))).device, "cpu");
    }),
);

thoroughTestOnGpu(
  "many points go to a GPU that gains, unless the factor is larger than a binding or the device fails",
  async () => {
    const points = randomRows(3, 20_000, 2);
    const { mean } = await c.predict(posteriorOf(1000), points, CPU);
    const predicted = async (device: string) => {
      const found = await c.predict(posteriorOf(1000), points);
      assertEquals(found.device, device);
      assertClose(found.mean, mean, 1e-3);
    };
    await asHardware(FREE, () => predicted("webgpu"));
    await asHardware(FREE, () => predicted("cpu"), { pageBytes: 2 ** 21 });
    await asHardware(FREE, () => patched(GPUQueue, "submit", () => () => {}, () => predicted("cpu")));
  },
);

thoroughTestOnGpu(
  "exact and sgpr train in float32 on a GPU that gains, and finish at the float64 optimum",
  async () => {
    for (
      const [model, data] of [[c.exact(), generated(800, 3)], [c.sgpr({ inducing: 64 }), generated(16_000, 2)]] as const
    ) {
      const options = { check: false, search: false, regularize: false, epochs: 12 };
      const precise = await c.fit(model, data, { ...options, ...CPU, epochs: 30 });
      let fitted!: c.Fitted;
      const { readbacks } = await trafficOf(() =>
        asHardware(FREE, async () => fitted = await c.fit(model, data, options))
      );
      assert(readbacks > 3, `${model.kind}: ${readbacks}`);
      assertEquals([fitted.device, fitted.precision, fitted.warnings], ["cpu", "float64", []]);
      assertClose([fitted.history.at(-1)!.objective], [precise.history.at(-1)!.objective], 5e-3, model.kind, 1);
    }
  },
);

testOn([CPU32, GPU], "variances too small for float32 come from float64, and the report is true", async (target) => {
  const x = linspace(0, 1, 300);
  const posterior = c.conditional(c.gp(c.rbf({ lengthscale: 0.5 })), { x, y: x.map(() => 0), noiseVariance: 1e-6 });
  for (const [points, precision] of [[[0.2, 0.5], "float64"], [[0.5, 3], "float32"]] as const) {
    const [found, expected] = [
      await c.predict(posterior, [...points], target),
      await c.predict(posterior, [...points], CPU),
    ];
    assertClose(found.variance.map((own, i) => own / expected.variance[i]), [1, 1], 1e-3);
    assertEquals([found.precision, /float64/.test(found.warnings.join())], [precision, precision === "float64"]);
  }
});

thoroughTestOnGpu(
  "a fit that is interrupted in float32 resumes to the unbroken result",
  () =>
    asHardware(FREE, async () => {
      const data = generated(800, 3);
      const options = { check: false, search: false, regularize: false, epochs: 8 };
      const stop = new AbortController();
      const cut = await c.fit(c.exact(), data, { ...options, signal: stop.signal, onProgress: () => stop.abort() });
      assertEquals([cut.ending, cut.device], ["aborted", "webgpu"]);
      const resumed = await c.fit(c.load(c.save(cut)), data, { resume: true });
      assertEquals(resumed.history, (await c.fit(c.exact(), data, options)).history);
    }),
);

testOn([CPU32], "what is said to be in float64 is so, even if the factor had been made in float32", async (target) => {
  const x = linspace(0, 1, 300);
  const posterior = c.conditional(c.gp(c.rbf({ lengthscale: 9 })), { x, y: x.map(() => 0), noiseVariance: 0.01 });
  const [found, expected] = [await c.predict(posterior, [0.5], target), await c.predict(posterior, [0.5], CPU)];
  assertEquals([found.precision, found.variance], ["float64", expected.variance]);
});

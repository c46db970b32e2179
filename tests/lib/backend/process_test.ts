/** What the library needs of the process that it runs in. */

import { assertEquals, assertMatch } from "../../assert.ts";
import { runScript } from "../../project.ts";

Deno.test("a threaded fit needs no permission, and the process then exits by itself", async () => {
  const { code, stdout, stderr } = await runScript(`
    const x = Array.from({ length: 1200 }, (_, i) => i / 100);
    const fitted = await c.fit(c.exact(), { x, y: x.map(Math.sin) }, { epochs: 5 });
    console.log((await c.predict(fitted, [Math.PI / 2])).mean[0].toFixed(2));`);
  assertEquals([code, stdout, stderr], [0, "1.00\n", ""]);
});

Deno.test("without an adapter, auto takes the CPU and webgpu is an error", async () => {
  const { stdout } = await runScript(`
    navigator.gpu.requestAdapter = () => Promise.resolve(null);
    const K = c.kernel(c.rbf(), [1, 2]);
    console.log((await c.evaluate(K)).device, await c.evaluate(K, { device: "webgpu" }).catch((error) => error.message));`);
  assertMatch(stdout, /^cpu No WebGPU adapter was found/);
});

/** What the library needs of the process that it runs in. */

import { assertEquals, assertMatch } from "../../assert.ts";
import { runScript } from "../../project.ts";

Deno.test("a threaded fit needs no permission, and the process then exits by itself", async () => {
  const { code, stdout, stderr } = await runScript(`
    const x = Array.from({ length: 1200 }, (_, i) => i / 100);
    const fitted = await c.fit(c.exact(), { x, y: x.map(Math.sin) }, { epochs: 2, search: false, check: false });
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

Deno.test("with one thread no helper starts, and the fit is the same", async () => {
  const { stdout, stderr } = await runScript(`
    const threads = process.getBuiltinModule("node:worker_threads");
    let started = 0;
    threads.Worker = class extends threads.Worker { constructor(...args) { super(...args); started++; } };
    const x = Array.from({ length: 1100 }, (_, i) => i / 100);
    const meanOn = async (options) => {
      const fitted = await c.fit(c.exact(), { x, y: x.map(Math.sin) }, { ...options, epochs: 1, search: false, check: false });
      return (await c.predict(fitted, x, options)).mean.join();
    };
    const alone = await meanOn({ threads: 1 });
    console.log(started, alone === await meanOn({}), started > 0 === navigator.hardwareConcurrency > 1);
    console.log(await meanOn({ threads: 0 }).catch((error) => error.message));`);
  assertEquals(stdout || stderr, "0 true true\nthreads is 0: use a whole number, 1 or more\n");
});

Deno.test("where 4 GiB is refused the CPU takes less, and where any is refused it says what to do", async () => {
  const { stdout, stderr } = await runScript(`
    let most = 0;
    WebAssembly.Memory = class extends WebAssembly.Memory {
      constructor(options) {
        if (options.maximum > most) throw new RangeError("could not allocate memory");
        super(options);
      }
    };
    const corner = (n) => c.evaluate(c.kernel(c.rbf(), Array.from({ length: n }, (_, i) => i)))
      .then(({ data }) => data[0], (error) => error.message);
    console.log(await corner(3));
    most = 4096;
    console.log(await corner(3));
    console.log(await corner(7000));`);
  assertMatch(
    stdout || stderr,
    /ulimit -v.*\n1\n.*49,000,000 numbers, and the CPU in float64 allows 3\d,.*sparse model/,
  );
});

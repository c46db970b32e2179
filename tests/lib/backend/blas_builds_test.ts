/** Each of Debian's builds of OpenBLAS, in a process of its own. */

import { existsSync, readdirSync } from "node:fs";
import { assert, assertEquals } from "../../assert.ts";
import { deno, inFolder, present, ROOT, slowTest } from "../../project.ts";

const SCRIPT = `
import * as c from "${new URL("mod.ts", ROOT)}";
import * as t from "${new URL("tensor.ts", ROOT)}";
import { machine } from "${new URL("lib/backend/cpu/machine.ts", ROOT)}";
import { installedBlas } from "${new URL("lib/backend/cpu/native/libraries.ts", ROOT)}";
import { isRightTogether } from "${new URL("lib/backend/cpu/native/trial.ts", ROOT)}";

const x = Array.from({ length: 700 }, (_, i) => [Math.sin(i), Math.cos(7 * i)]);
const evidence = (noiseVariance) => c.logMarginalLikelihood(c.gp(c.matern32()), { x, y: x.map(([a]) => a), noiseVariance });
const slope = async (blas, f = t.compile(t.grad(evidence), { device: "cpu", blas, compiler: false })) => (await f(t.tensor(0.1))).data[0];
const blas = installedBlas();
const expected = await slope(false);
machine().pool.start();
while (navigator.hardwareConcurrency > 1 && !machine().pool.isHelped) await new Promise((resolve) => setTimeout(resolve, 10));
await new Promise((resolve) => setTimeout(resolve, 1000));

const threads = () => [...Deno.readDirSync("/proc/self/task")].length;
const before = threads();
const f = t.compile(t.grad(evidence), { device: "cpu", compiler: false });
let wrong = 0;
for (let i = 0; i < 150; i++) wrong += Number(!(Math.abs(await slope(true, f) / expected - 1) < 1e-9));
const started = threads() - before;
console.log(JSON.stringify({ build: blas.build, wrong, started, passes: isRightTogether(machine(), blas, 300) }));`;

const folders = existsSync("/usr/lib") ? readdirSync("/usr/lib").map((name) => `/usr/lib/${name}`) : [];

for (const build of ["serial", "pthread", "OpenMP"]) {
  const path = folders.map((folder) => `${folder}/openblas-${build.toLowerCase()}`).find((own) => existsSync(own));
  const ignore = !present("blas-builds", path !== undefined);
  slowTest({
    name: `OpenBLAS's ${build} build is always right, and starts no thread${ignore ? " [SKIPPED, not installed]" : ""}`,
    ignore,
    fn: () =>
      inFolder(async (folder) => {
        await Deno.writeTextFile(`${folder}/main.js`, SCRIPT);
        const { stdout, stderr } = await deno(["run", "--quiet", "-A", `${folder}/main.js`], {
          env: { LD_LIBRARY_PATH: path! },
        });
        assert(stdout, stderr);
        const found = JSON.parse(stdout);
        assertEquals([found.build, found.wrong, found.started > 0], [build, 0, false]);
        if (build !== "serial") assert(found.passes !== false);
      }),
  });
}

/** Chromium's WebGPU has another compiler than Deno's, and a stricter one. */

import { chromium } from "playwright-core";
import { MODELS } from "../../../inference/compose/catalogue.ts";
import { CapacityError, type Graph, isSequential, plan } from "../../../lib/backend/plan/plan.ts";
import { Runner } from "../../../lib/backend/runner.ts";
import { webgpuBackend } from "../../../lib/backend/webgpu/backend.ts";
import type { Gpu } from "../../../lib/backend/webgpu/device.ts";
import { translate } from "../../../lib/backend/webgpu/program.ts";
import * as c from "../../../mod.ts";
import { assert, assertEquals } from "../../assert.ts";
import { CPU } from "../../devices.ts";
import { CASES, problemOf, small } from "../../inference/methods/cases.ts";
import { randomTensor } from "../../numbers.ts";
import { inFolder, programAt, testWith } from "../../project.ts";
import { CASES as OPERATIONS } from "./cases.ts";

/** The shaders of every graph that every model runs, in a fit, a prediction and a draw, and of every operation. */
async function allShaders() {
  const { capacity } = webgpuBackend({ pageBytes: 2 ** 27 } as Gpu);
  const sources = new Set<string>();
  const collect = (graph: Graph) => {
    try {
      const { dispatches, stamp } = translate(plan(graph, capacity), capacity.pageSize);
      for (const { source } of [...dispatches, stamp]) sources.add(source);
    } catch (error) {
      if (!(error instanceof CapacityError)) throw error;
    }
  };
  const { open } = Runner;
  Runner.open = (graph, ...rest) => {
    if (!isSequential(graph.results)) collect(graph);
    return open(graph, ...rest);
  };
  try {
    for (const [kind, { create }] of Object.entries(MODELS)) {
      const { train, test } = problemOf(kind);
      const fitted = await c.fit(create(CASES[kind]?.[0] ?? small), train, { ...CPU, epochs: 2, check: false });
      await c.predict(fitted, test.x, CPU);
      await c.evaluate(c.sample(fitted, test.x.slice(0, 8), { key: c.key(0), count: 2 }), CPU);
    }
  } finally {
    Runner.open = open;
  }
  for (const { f, sizes } of OPERATIONS) {
    const results = sizes.map((shapes) => f(...shapes.map((shape, i) => randomTensor(i, shape))));
    if (!isSequential(results)) collect({ parameters: [], results, carried: 0 });
  }
  return [...sources];
}

const VALIDATE = `async (sources) => {
  const device = await (await navigator.gpu.requestAdapter()).requestDevice();
  const faults = [];
  for (const code of sources) {
    const { messages } = await device.createShaderModule({ code }).getCompilationInfo();
    faults.push(messages.filter(({ type }) => type === "error").map(({ message }) => message).join());
  }
  return faults;
}`;

testWith("chromium", "chromium", "every model's shaders pass Chromium's WebGPU", () =>
  inFolder(async (folder) => {
    const sources = await allShaders();
    assert(sources.length > 500);
    const args = [
      "--no-sandbox",
      "--enable-unsafe-webgpu",
      "--use-webgpu-adapter=swiftshader",
      "--enable-unsafe-swiftshader",
    ];
    const browser = await chromium.launch({ executablePath: programAt("chromium"), args });
    try {
      const page = await browser.newPage();
      await Deno.writeTextFile(`${folder}/blank.html`, "");
      await page.goto(`file://${folder}/blank.html`);
      const [broken, ...faults]: string[] = await page.evaluate(
        `(${VALIDATE})(${JSON.stringify(["fn (", ...sources])})`,
      );
      assert(broken, "It must refuse what is no shader");
      assertEquals(faults.flatMap((fault, i) => fault ? [`${fault}\n${sources[i]}`] : []).slice(0, 1), []);
    } finally {
      await browser.close();
    }
  }));

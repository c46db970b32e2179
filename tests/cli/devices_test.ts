import * as special from "../../lib/tensor/special.ts";
import * as t from "../../tensor.ts";
import { checkCases, checkDevices } from "../../workflows/devices/check.ts";
import { functionCases } from "../../workflows/devices/functions.ts";
import { assertEquals, assertMatch } from "../assert.ts";
import { GPU, hasGpu, slowTestOnGpu } from "../devices.ts";
import { patched, withShaders } from "../lib/backend/staging.ts";
import { covary, pathOf, testSlowly } from "../project.ts";

testSlowly(
  "devices --check passes on every device there is, and never calls a software adapter's times a GPU's",
  async () => {
    const { code, stdout, stderr } = await covary(pathOf("."), "devices --check --threads 1");
    assertEquals(code, 0, stdout + stderr);
    assertMatch(stdout, /on 1 thread/);
    assertEquals(
      /^deep product.*/m.exec(stdout)![0].match(/ok, error/g)!.length,
      1 + Number(/CPU's large/.test(stdout)) + Number(hasGpu),
    );
    assertMatch(stdout, /^logGamma, from .* ok, error/m);
    assertEquals(stdout.includes("no GPU times"), stdout.includes("a software adapter"));
  },
);

slowTestOnGpu("the check fails a device that skips some of its work", async () => {
  const halving = (dispatch: (x: number, y: number) => unknown) =>
    function (this: unknown, x: number, y: number) {
      return dispatch.call(this, Math.ceil(x / 2), y);
    };
  const [findings] = await patched(GPUComputePassEncoder, "dispatchWorkgroups", halving, () => checkDevices([GPU]));
  assertEquals(findings.filter(({ name, passed }) => passed && /^(product|deep|long|Cholesky)/.test(name)), []);
});

Deno.test("the check has every special function that the package exports", () => {
  const checked = functionCases().map(([name]) => name.split(",")[0]);
  assertEquals(Object.keys(special).filter((name) => name in t && !checked.includes(name)), []);
});

slowTestOnGpu("the check fails a device whose logarithm is wrong only far from 1", async () => {
  const clamped = (code: string) => code.replace(/\blog\((\w+)\)/g, "log(min($1, 1e20))");
  const findings = await withShaders(clamped, () => checkCases(functionCases(), GPU));
  const failed = findings.filter(({ passed }) => !passed).map(({ name }) => name.split(",")[0]);
  assertEquals(failed, ["log", "log1p", "logGamma"]);
});

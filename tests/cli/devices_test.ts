import { checkDevices } from "../../workflows/devices/check.ts";
import { assertEquals, assertMatch } from "../assert.ts";
import { GPU, hasGpu, slowTestOnGpu } from "../devices.ts";
import { patched } from "../lib/backend/staging.ts";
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

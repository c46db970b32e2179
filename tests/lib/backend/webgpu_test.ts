/** What training asks of a GPU, and what happens when it is lost. */

import { generated } from "../../../bench/data.ts";
import { trafficOf } from "../../../bench/traffic.ts";
import { WORKLOADS } from "../../../bench/workloads.ts";
import { openGpu } from "../../../lib/backend/webgpu/device.ts";
import * as c from "../../../mod.ts";
import { assert, assertEquals, assertMatch } from "../../assert.ts";
import { GPU, slowTestOnGpu, testOnGpu } from "../../devices.ts";
import { waveData } from "../../problems.ts";

slowTestOnGpu(
  "a warm training loop creates nothing, sends no state, and reads back once in 25 steps or more",
  async () => {
    const workload = WORKLOADS["svgp-64"];
    const { run, count } = await workload.prepare(await workload.arrays(generated(1000, 3)), GPU);
    await run();
    const { readbacks, created, bytesUp } = await trafficOf(run);
    assertEquals([readbacks, created], [1, 0]);
    assert(count! >= 25 && bytesUp < 100);
  },
);

testOnGpu(
  "a lost device is a clear error that holds the last state, and the next call opens the device again",
  async () => {
    const [{ device }, data] = [(await openGpu())!, waveData(40)];
    const model = c.svgp({ inducing: 5 });
    const error = await c.fit(model, data, { ...GPU, epochs: 500, onProgress: () => device.destroy() }).catch((error) =>
      error
    );
    assert(error instanceof c.DeviceLostError, `${error}`);
    assertMatch(error.message, /failed or was lost.*step 50 is kept/s);
    assertEquals([error.fitted.steps, error.fitted.ending], [50, "device lost"]);
    const resumed = await c.fit(error.fitted, data, { ...GPU, epochs: 50 });
    assert(resumed.history[0].objective > error.fitted.history[0].objective && resumed.device === "webgpu");
  },
);

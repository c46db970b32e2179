/** Prints the WebGPU adapter that the workloads would run on. It is a process of its own, as a driver can hang. */

import { openGpu } from "../../../lib/backend/webgpu/device.ts";

const gpu = await openGpu();
if (gpu) console.log(JSON.stringify({ name: gpu.name, isGpu: !gpu.software }));
else console.error("There is no WebGPU adapter");

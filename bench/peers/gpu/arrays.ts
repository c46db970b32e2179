/** Writes a row's arrays to a file. It is a process of its own, so that the budget can stop it. */

import { encodeArchive } from "../../../lib/safetensors.ts";
import { generated } from "../../data.ts";
import { GPU_WORKLOADS } from "../../gpu_workloads.ts";

const [name, path] = Deno.args;
const arrays = await GPU_WORKLOADS[name].arrays(generated(15_000, 26));
await Deno.writeFile(path, encodeArchive({}, new Map(Object.entries(arrays))));
console.log(JSON.stringify({ path }));

/** Runs one `covary forecast`, and prints its time since the process began, and its peak memory. */

import process from "node:process";
import { main } from "../../cli/main.ts";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { tune, TUNED } from "./tuning.ts";

for (const setting of Deno.env.get(TUNED)?.split(" ") ?? []) tune(setting);
// Other threads would have the usual constants.
const limits = Deno.env.has(TUNED) ? { threads: 1 } : {};
if (await withLimits(limits, () => main(["forecast", ...Deno.args])) !== 0) Deno.exit(1);
console.log(JSON.stringify({ seconds: performance.now() / 1000, megabytes: process.resourceUsage().maxRSS / 1024 }));

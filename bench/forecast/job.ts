/** Runs one `covary forecast`, and prints its time since the process began, and its peak memory. */

import process from "node:process";
import { main } from "../../cli/main.ts";
import { tune, TUNED } from "./tuning.ts";

if (Deno.env.has(TUNED)) tune(Deno.env.get(TUNED)!);
if (await main(["forecast", ...Deno.args]) !== 0) Deno.exit(1);
console.log(JSON.stringify({ seconds: performance.now() / 1000, megabytes: process.resourceUsage().maxRSS / 1024 }));

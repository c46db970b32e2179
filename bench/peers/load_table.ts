/** Loads a CSV file, and prints the seconds that took and the process's peak memory. */

import process from "node:process";
import { readTable } from "../../table.ts";

const start = performance.now();
const { x } = await readTable(Deno.args[0], { target: 20 });
const seconds = (performance.now() - start) / 1000;
console.log(JSON.stringify({ seconds, rows: x.shape[0], peak: 1024 * process.resourceUsage().maxRSS }));

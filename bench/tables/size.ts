/** The time and peak memory of the default fit of a generated table with ten inputs: size.ts ROWS. It prints JSON. */

import { resourceUsage } from "node:process";
import { auto, fit } from "../../mod.ts";
import { generated } from "../data.ts";
import type { Cost } from "./targets.ts";

const data = generated(Number(Deno.args[0]), 10);
const start = performance.now();
await fit(auto(), data);
const cost: Cost = { seconds: (performance.now() - start) / 1000, gigabytes: resourceUsage().maxRSS * 1024 / 1e9 };
console.log(JSON.stringify(cost));

/** Forecasts carbon dioxide at Mauna Loa (Scripps CO2 Program, through vega-datasets). Run with `deno task demo`. */

import { fileURLToPath } from "node:url";
import { main } from "@covary/gp/cli";
import { dataset } from "./data.ts";

const flags = "--target CO2 --horizon 60 --backtest 8 --out mauna_loa.csv --report mauna_loa.html";
console.log(`covary forecast co2-concentration.csv ${flags}\n`);
Deno.exitCode = await main(["forecast", fileURLToPath(dataset("co2-concentration.csv")), ...flags.split(" ")]);
if (Deno.exitCode === 0) console.log("\nThe next five years are in mauna_loa.csv. Open mauna_loa.html for the chart.");

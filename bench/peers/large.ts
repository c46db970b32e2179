/** Whole fits on large data: two maps beside GPBoost, three tables, and the growth from 100,000 rows to a million. */

import { jobPath } from "../data.ts";
import { here } from "./contest.ts";
import { outputOf, PYTHON } from "./libraries.ts";

/** The time of a fit with its predictions, the peak memory of its process, and its scores on the test rows. */
export interface Figures {
  readonly seconds: number;
  readonly megabytes?: number;
  readonly rmse: number;
  readonly nll?: number;
  readonly interval: number;
  readonly coverage: number;
}

export type Outcomes = Record<string, Figures>;

const ours = (...args: string[]): Promise<Figures> =>
  outputOf(Deno.execPath(), "run", "--quiet", "--allow-all", here("large_job.ts"), ...args);

async function maps(): Promise<Outcomes> {
  const outcomes: Outcomes = {};
  for (const name of ["heaton_satellite", "heaton_simulated"]) {
    const paths = ["train", "test"].map((part) => jobPath(`${name}_${part}.csv.gz`));
    for (const kind of ["auto", "vecchia"]) outcomes[`${name}, ${kind}`] = await ours(kind, "map", ...paths);
    outcomes[`${name}, GPBoost`] = await outputOf(PYTHON, "-W", "ignore", here("with_gpboost.py"), ...paths);
  }
  return outcomes;
}

async function tables(): Promise<Outcomes> {
  const outcomes: Outcomes = {};
  for (const name of ["pol", "protein", "kin40k"]) {
    for (const kind of ["auto", "vecchia", "iterative"]) {
      outcomes[`${name}, ${kind}`] = await ours(kind, "table", `${name}.csv.gz`);
    }
  }
  return outcomes;
}

async function growth(): Promise<Outcomes> {
  const outcomes: Outcomes = { "100,000 rows of a series, auto": await ours("auto", "generated", "1e5") };
  for (const kind of ["vecchia", "state-space"]) {
    for (const rows of [1e5, 1e6]) {
      outcomes[`${rows.toLocaleString("en-US")} rows, ${kind}`] = await ours(kind, "generated", `${rows}`);
    }
  }
  return outcomes;
}

/** Each part, by the name that the command takes. */
export const LARGE_PARTS: Readonly<Record<string, () => Promise<Outcomes>>> = { maps, tables, growth };

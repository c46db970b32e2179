/** Whole fits on large data: two maps beside GPBoost, three tables, and the growth from 100,000 rows to a million. */

import { jobPath } from "../data.ts";
import { here } from "./contest.ts";
import { outputOf, outputWith, permissionsFor, PYTHON, type Setup } from "./libraries.ts";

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

/** The seconds of some whole fits in each setup. With the compiler alone, they are first run with nothing in its cache. */
export async function fitsIn(setups: readonly Setup[]): Promise<Record<string, Record<string, number>>> {
  const map = ["train", "test"].map((part) => jobPath(`heaton_satellite_${part}.csv.gz`));
  const jobs = {
    "vecchia, satellite map": ["vecchia", "map", ...map],
    "vecchia, pol": ["vecchia", "table", "pol.csv.gz"],
    "iterative, pol": ["iterative", "table", "pol.csv.gz"],
    "iterative, kin40k": ["iterative", "table", "kin40k.csv.gz"],
    "auto, satellite map": ["auto", "map", ...map],
    "auto, kin40k": ["auto", "table", "kin40k.csv.gz"],
    "auto, series": ["auto", "generated", "1e5"],
  };
  const times: Record<string, Record<string, number>> = {};
  for (const [title, job] of Object.entries(jobs)) {
    console.error(`Timing: ${title}`);
    const cache = await Deno.makeTempDir();
    const secondsIn = async (setup: Setup): Promise<number> => {
      const script = [...permissionsFor(setup), "--allow-sys", here("large_job.ts")];
      const args = ["run", "--quiet", ...script, ...job, ...setup.blas ? [] : ["--no-blas"]];
      return (await outputWith<Figures>({ COVARY_CACHE: cache }, Deno.execPath(), ...args)).seconds;
    };
    times[title] = {};
    for (const setup of setups) {
      if (setup.compiler && !setup.blas) times[title][`${setup.name}, first run`] = await secondsIn(setup);
      times[title][setup.name] = await secondsIn(setup);
    }
    await Deno.remove(cache, { recursive: true });
  }
  return times;
}

/** Each part, by the name that the command takes. */
export const LARGE_PARTS: Readonly<Record<string, () => Promise<Outcomes>>> = { maps, tables, growth };

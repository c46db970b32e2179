/** Föll et al. (2019): free simulation of five systems from their controls. */

import type { Recurrent } from "../../inference/methods/deep/recurrent/model.ts";
import { STATE_VARIANCES } from "../../inference/methods/deep/recurrent/start.ts";
import { overRecord } from "../../inference/methods/deep/recurrent/states.ts";
import { subset } from "../../inference/model/data.ts";
import { standardConstants } from "../../inference/model/units.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import * as c from "../../mod.ts";
import { dataSet, type Numbers } from "../data.ts";
import {
  across,
  average,
  type Experiment,
  type Figure,
  fitAsPublished,
  median,
  overSeeds,
  type Reproductions,
  scoredRun,
} from "./reproduction.ts";

interface System {
  /** How many of the first rows train. */
  readonly rows: number;
  readonly settings: c.RecurrentOptions;
  readonly restarts: number;
  /** The authors' best restart, which they chose on the test record. */
  readonly published: number;
  readonly most?: number;
}

const SYSTEMS: Readonly<Record<string, System>> = {
  dryer: { rows: 500, settings: {}, restarts: 3, published: 0.108, most: 0.113 },
  drive: { rows: 250, settings: { depth: 3 }, restarts: 10, published: 0.226, most: 0.3 },
  actuator: { rows: 512, settings: { depth: 3 }, restarts: 9, published: 0.329, most: 0.378 },
  ballbeam: { rows: 500, settings: {}, restarts: 3, published: 0.081 },
  damper: { rows: 2000, settings: { depth: 3, frequencies: 125 }, restarts: 2, published: 5.277 },
};

async function recordOf(name: string, rows: number): Promise<[train: Numbers, test: Numbers]> {
  const data = await dataSet(`sysid_${name}.csv`);
  const steps = Uint32Array.from(data.y.data!, (_, step) => step);
  return [subset(data, steps.subarray(0, rows)), subset(data, steps.subarray(rows))];
}

/** Why the actuator's figure is out of reach: what choosing on the test record gains, and what training on it does. */
async function selectionFigures(
  runs: readonly Record<"bound" | "rmse", number>[],
  settings: c.RecurrentOptions,
  rows: number,
  options: c.DeviceOptions,
): Promise<Figure[]> {
  const [train, test] = await recordOf("actuator", rows);
  const whole = await fitAsPublished(c.recurrent(settings), await dataSet("sysid_actuator.csv"), options);
  // The same functions, with the states of the training record alone, simulate the test record that they learned from.
  const shortened = overRecord(whole.model as Recurrent, standardConstants(train, whole.units, false));
  const { value: model } = await materialize(shortened, { device: "cpu" });
  const pairs = runs.flatMap((a, i) => runs.slice(i + 1).map((b) => Number(a.bound > b.bound === a.rmse < b.rmse)));
  return [
    { name: "RMSE of the restart that is best on the test record", ours: Math.min(...runs.map(({ rmse }) => rmse)) },
    { name: "share of pairs of restarts that the bound ranks as the test does", ours: average(pairs) },
    {
      name: "RMSE after training on the test record too",
      ours: (await c.score({ ...whole, model }, test, options)).rmse,
    },
  ];
}

/** The states start as in `restarts`. The run with the highest bound on the training record is the one that counts. */
function simulation(name: string, { rows, settings, restarts, published, most }: System): Experiment {
  return async (options) => {
    const [train, test] = await recordOf(name, rows);
    const runs = await overSeeds(restarts, async (seed) => {
      const stateVariance = STATE_VARIANCES[(seed - 1) % STATE_VARIANCES.length];
      const model = c.recurrent({ ...settings, stateVariance });
      const fitted = await fitAsPublished(model, train, { ...options, key: c.key(seed) });
      const { rmse, coverage, collapsed } = await scoredRun(fitted, test, options);
      return { stateVariance, bound: fitted.history.at(-1)!.objective, rmse, coverage, collapsed };
    });
    const chosen = runs.reduce((best, run) => run.bound > best.bound ? run : best);
    return {
      figures: [
        { name: "RMSE", ...across(runs, ({ rmse }) => rmse, () => chosen.rmse), published, most },
        ...name === "actuator" ? await selectionFigures(runs, settings, rows, options) : [],
        { name: "share within the 95% intervals", ours: chosen.coverage, runs: runs.map(({ coverage }) => coverage) },
      ],
      details: { median: median(runs.map(({ rmse }) => rmse)), runs },
    };
  };
}

const MEMORY = `
  import { fit, recurrent } from "${new URL("../../mod.ts", import.meta.url)}";
  import process from "node:process";
  const x = Float64Array.from({ length: Number(Deno.args[0]) }, (_, t) => Math.sin(t / 7) + Math.sin(t / 23));
  await fit(recurrent(), { x, y: x.map((_, t) => Math.tanh(x[Math.max(0, t - 2)])) }, { epochs: 1 });
  console.log(process.resourceUsage().maxRSS / 1024);
`;

/** Peak memory, each in a process of its own. */
const memory: Experiment = async () => {
  const peaks = await overSeeds(3, async (i) => {
    const args = ["eval", "--no-check", MEMORY, String(1000 * 2 ** i)];
    return Number(new TextDecoder().decode((await new Deno.Command(Deno.execPath(), { args }).output()).stdout));
  });
  return {
    figures: [{ name: "peak at 8,000 steps over that at 2,000", ours: peaks[2] / peaks[0], most: 4 }],
    details: { "MB at 2,000, 4,000 and 8,000 steps": peaks },
  };
};

export const RECURRENT: Reproductions = {
  recurrent: {
    ...Object.fromEntries(Object.entries(SYSTEMS).map(([name, system]) => [name, simulation(name, system)])),
    memory,
  },
};

/** Gómez-Verdejo et al. (2023): their toy stream, and the cost of a long one. */

import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import { tensor } from "../../lib/tensor/create.ts";
import * as c from "../../mod.ts";
import { leastTimes } from "../steps.ts";
import {
  across,
  average,
  deviation,
  type Experiment,
  fitAsPublished,
  hasCollapsed,
  near,
  overSeeds,
  type Reproductions,
  type Run,
} from "./reproduction.ts";

type Rows = Record<"x" | "y", number[]>;
const part = ({ x, y }: Rows, first: number, end?: number): Rows => ({
  x: x.slice(first, end),
  y: y.slice(first, end),
});

function toyStream(seed: number): Rows {
  const next = uniformStream(key(seed));
  const x = Array.from({ length: 500 }, (_, i) => i < 300 ? 3 * i / 299 : 3 + (i - 300) / 99.5);
  const signal = (at: number, i: number): number => i < 300 ? (0.5 + at / 2) * Math.sin(4 * at) : 2 * Math.sin(8 * at);
  return { x, y: x.map((at, i) => signal(at, i) + 0.2 * normalFrom(next)) };
}

/** The mean squared error, and the percentage within two standard deviations, of each of 50 streams. */
function toyRuns(adapt: "all" | "inducing"): Promise<(Run & Record<"mse" | "coverage", number>)[]> {
  const inducing = Array.from({ length: 10 }, (_, i) => i / 9);
  const kernel = c.rbf({ lengthscale: 1, variance: 1 });
  const model = c.freeze(
    c.streaming({ kernel, noiseVariance: 1, mean: 0, inducing, jitter: 1e-3, adapt, move: 0.05 }),
    "mean",
  );
  return overSeeds(50, async (seed) => {
    const stream = toyStream(seed);
    const [start, rest] = [
      await fitAsPublished(model, part(stream, 0, 100), { standardize: false }),
      part(stream, 100),
    ];
    const { mean, observationVariance } = await c.follow(start, rest);
    const squares = rest.y.map((y, i) => (y - mean[i]) ** 2);
    const mse = average(squares);
    const coverage = 100 * average(squares.map((square, i) => Number(square < 4 * observationVariance[i])));
    return { mse, coverage, collapsed: hasCollapsed(Math.sqrt(mse), deviation(tensor(rest.y))) };
  });
}

const toy: Experiment = async () => {
  const [full, fast] = [await toyRuns("all"), await toyRuns("inducing")];
  return {
    figures: [
      near("MSE", across(full, (run) => run.mse), 0.063, 0.006),
      near("coverage, %", across(full, (run) => run.coverage), 95, 1.5),
      near("MSE, fast", across(fast, (run) => run.mse), 0.196, 0.04),
      near("coverage, fast, %", across(fast, (run) => run.coverage), 72, 5),
    ],
  };
};

const cost: Experiment = async () => {
  const next = uniformStream(key(1));
  const x = Array.from({ length: 100_200 }, (_, i) => i / 100);
  const stream = { x, y: x.map((at) => Math.sin(4 * at) + 0.2 * normalFrom(next)) };
  /** What is alive after enough updates for their code to have been compiled. */
  const heapAfter = async (fitted: c.Fitted, first: number): Promise<number> => {
    for (let at = first; at < first + 200; at++) await c.update(fitted, { x: x[at], y: stream.y[at] });
    (globalThis as unknown as { gc(): void }).gc(); // the task exposes it
    return Deno.memoryUsage().heapUsed / 1e6;
  };
  const early = await fitAsPublished(c.streaming(), part(stream, 0, 1000));
  const heaps = [await heapAfter(early, 1000)];
  const late = await c.update(early, part(stream, 1000, 100_000));
  heaps.push(await heapAfter(late, 100_000));
  const times = await leastTimes([
    () => c.update(early, part(stream, 1000, 1200)),
    () => c.update(late, part(stream, 100_000)),
  ]);
  const bytes = [early, late].map((fitted) => c.save(fitted).length);
  return {
    figures: [
      { name: "update time, after 100,000 rows over after 1,000", ours: times[1] / times[0], most: 1.25 },
      { name: "the model's size, likewise", ours: bytes[1] / bytes[0], most: 1.25 },
      { name: "the heap's size, likewise", ours: heaps[1] / heaps[0], most: 1.25 },
    ],
    details: { "ms an update": times.map((time) => time / 200), bytes, "heap, MB": heaps },
  };
};

export const STREAMING: Reproductions = { streaming: { toy, cost } };

/** One search of a problem, by any contestant, and its score. */

import { key, normalFrom, uniformStream } from "../../lib/random/key.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { ask, type SpaceStudy, study, tell, type Value } from "../../optimize.ts";
import type { AnyStudy } from "../../workflows/optimize/study.ts";
import { TUNING, type Tuning } from "../../workflows/optimize/tuning.ts";
import type { Problem, Settings } from "./problems.ts";
import { call } from "./python.ts";

/** A search that is under way. */
export interface Searcher {
  /** The next point, and the seconds that all the work for it took. */
  ask(): Promise<{ point: Settings; seconds: number }>;
  tell(point: Settings, outcomes: readonly number[]): Promise<void> | void;
  /** Takes in earlier trials. */
  add(points: readonly Settings[], values: readonly number[]): Promise<void> | void;
  /** The point that it recommends, if that may be another than the one that came out best. */
  best?(): Settings | undefined;
}

export type Contestant = (problem: Problem, seed: number) => Searcher | Promise<Searcher>;

/** One of Optuna's samplers, with its defaults. */
export function optuna(sampler: "GP" | "TPE"): Contestant {
  return async ({ space, corner }, seed) => {
    const objectives = corner?.length ?? 1;
    await call("start", { sampler, seed, space, objectives });
    return {
      ask: () => call("ask"),
      tell: (_, outcomes) =>
        call("tell", { values: outcomes.slice(0, objectives), excesses: outcomes.slice(objectives) }),
      async add(points, values): Promise<void> {
        for (const [i, point] of points.entries()) await call("add", { point, values: [values[i]] });
      },
    };
  };
}

/** The area that pairs of losses dominate, up to `corner`. */
function hypervolume(losses: readonly (readonly number[])[], [right, top]: readonly number[]): number {
  let area = 0;
  for (const [a, b] of losses.toSorted(([a], [b]) => a - b)) {
    if (a >= right || b >= top) continue;
    area += (right - a) * (top - b);
    top = b;
  }
  return area;
}

/** The value, without noise, at the point that a search recommends. With two objectives, minus the hypervolume. */
export async function lossOf(contestant: Contestant, problem: Problem, seed: number): Promise<number> {
  const searcher = await contestant(problem, seed);
  const next = uniformStream(key(1000 + seed));
  const trials: { point: Settings; truth: number[]; seen: number }[] = [];
  while (trials.length < problem.trials) {
    const { point } = await searcher.ask();
    const truth = await problem.run(point);
    const seen = truth[0] + (problem.noise ?? 0) * normalFrom(next);
    await searcher.tell(point, truth.with(0, seen));
    trials.push({ point, truth, seen });
  }
  if (problem.corner) return -hypervolume(trials.map(({ truth }) => truth), problem.corner);
  const isAllowed = ([value, ...excesses]: number[]): boolean =>
    !Number.isNaN(value) && excesses.every((own) => own <= 0);
  const luckiest = trials.filter(({ truth }) => isAllowed(truth)).sort((a, b) => a.seen - b.seen)[0];
  const best = searcher.best ? searcher.best() : luckiest?.point;
  const truth = best && await problem.run(best);
  return truth && isAllowed(truth) ? truth[0] : Number.MAX_VALUE;
}

/** Covary, under `tuning`. It learns in `tell`, so that time counts towards the next point. */
export function covary({ space, corner, limits = 0 }: Problem, seed: number, tuning: Tuning = TUNING): Searcher {
  const objectives = Array.from(corner ?? [0], (_, k) => `loss ${k}`);
  const excesses = Array.from({ length: limits }, (_, k) => `excess ${k}`);
  const named = (outcomes: readonly number[]): Value =>
    Object.fromEntries([...objectives, ...excesses].map((name, k) => [name, outcomes[k]]));
  const first: SpaceStudy = study({
    space,
    objectives: Object.fromEntries(objectives.map((name) => [name, "minimize" as const])),
    constraints: excesses.map((outcome) => ({ outcome, atMost: 0 })),
    key: key(seed),
  });
  let current: SpaceStudy & Pick<AnyStudy, "tuning"> = { ...first, tuning };
  let owed = 0;
  const told = (points: readonly Settings[], values: readonly Value[]): void => {
    const started = performance.now();
    current = tell(current, points, values);
    owed = performance.now() - started;
  };
  return {
    async ask(): Promise<{ point: Settings; seconds: number }> {
      const started = performance.now();
      const [point] = await ask(current);
      return { point: point as Settings, seconds: (owed + performance.now() - started) / 1000 };
    },
    tell: (point, outcomes) => told([point], [named(outcomes)]),
    add: (points, values) => told(points, values.map((value) => named([value]))),
    best: () => current.best?.x as Settings | undefined,
  };
}

/** The tuned constants after `assignments` such as `multistart.starts=8`. */
export function tuningWith(assignments: readonly string[]): Tuning {
  const values = new Map(assignments.map((text) => text.split("=") as [string, string]));
  const tuning = mapLeaves(TUNING, (leaf) => typeof leaf === "number", (usual, path) => {
    const value = Number(values.get(path) ?? usual);
    if (Number.isNaN(value)) throw new RangeError(`${path} is set to no number: write ${path}=${usual}`);
    values.delete(path);
    return value;
  });
  if (values.size > 0) throw new RangeError(`workflows/optimize/tuning.ts has no number at ${[...values.keys()]}`);
  return tuning as Tuning;
}

/** So many suggestions are timed in each of so many searches, after one search to warm up. */
const TIMING = { suggestions: 20, searches: 3 };

/** The mean seconds of a suggestion around trial number `trials`. The earlier trials are a first design of Covary's. */
export async function secondsAt(contestant: Contestant, problem: Problem, trials: number): Promise<number> {
  const count = trials - TIMING.suggestions / 2 - 1;
  let total = 0;
  for (let seed = 0; seed <= TIMING.searches; seed++) {
    const earlier = await ask(study({ space: problem.space, initial: count, key: key(seed) }), { count }) as Settings[];
    const searcher = await contestant(problem, seed);
    await searcher.add(earlier, await Promise.all(earlier.map(async (point) => (await problem.run(point))[0])));
    // The first suggestion learns from all the earlier trials at once, as a running search does not.
    for (let i = 0; i <= TIMING.suggestions; i++) {
      const { point, seconds } = await searcher.ask();
      await searcher.tell(point, await problem.run(point));
      if (seed > 0 && i > 0) total += seconds;
    }
  }
  return total / TIMING.suggestions / TIMING.searches;
}

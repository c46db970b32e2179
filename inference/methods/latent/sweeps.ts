/** What the two latent models' samplers share (Wang and Neal 2012). A state is the free parameters, and then the targets. */

import { compile } from "../../../lib/backend/evaluate.ts";
import { sliceStep } from "../../../lib/mcmc/steps.ts";
import { compileObjective, type Objective } from "../../../lib/optimize/objective.ts";
import { quickStream, type Stream } from "../../../lib/random/host.ts";
import { add, neg } from "../../../lib/tensor/elementwise.ts";
import { choleskySolve } from "../../../lib/tensor/linalg.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import type { Parameter } from "../../../lib/tensor/parameter.ts";
import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { slice } from "../../../lib/tensor/views.ts";
import type { HoldsData } from "../../posterior/leave_one_out.ts";
import type { Chain, Sampled } from "../../training/chains.ts";
import { type Flattened, flattened } from "../../training/flattened.ts";
import type { Problem } from "../../training/problem.ts";
import { mostDrawsFor, sampling } from "../../training/sampling.ts";
import type { ProcedureMethod } from "../../training/trainers.ts";

export interface WithLatent extends HoldsData, Sampled {
  /** One for each training row. */
  readonly latent?: Parameter;
}

export type Density = (state: Float64Array) => Promise<number>;

/** A model's formulas, as functions of a state on the host. */
export interface Workbench<M> extends Pick<Flattened, "places" | "stateAt"> {
  readonly model: M;
  readonly start: Float64Array;
  /** The latent values within `state`, to read or to overwrite. */
  latentOf(state: Float64Array): Float64Array;
  /** f plus the hyperparameters' log prior. Its states end in `auxiliary` further numbers, which f is given too. */
  density(f: (model: M, auxiliary: Tensor) => Tensor, auxiliary?: number): Promise<Density>;
  /** Minus the same, with its gradient. */
  energy(f: (model: M) => Tensor): Promise<Objective>;
  arrays<Name extends string>(
    f: (model: M, auxiliary: Tensor) => Record<Name, Tensor>,
  ): (state: Float64Array) => Promise<Record<Name, Float64Array>>;
  release(): void;
}

export async function workbench<M extends WithLatent>(
  problem: Pick<Problem<M>, "model" | "units" | "data">,
): Promise<Workbench<M>> {
  const { start: free, modelAt, logPrior, places, stateAt } = await flattened(problem);
  const { data } = problem;
  const start = Float64Array.of(...free, ...data.y.data!);
  const releases = [] as (() => void)[];
  const [first] = places(/^latent$/);
  if (first === undefined) {
    throw new TypeError("The latent values are frozen, which leaves nothing to sample: use exact");
  }
  const modelIn = (
    state: Tensor,
  ): M => ({ ...modelAt(state), data: { x: data.x, y: slice(state, free.length, start.length) } } as M);
  const auxiliaryIn = (state: Tensor): Tensor =>
    state.shape[0] > start.length ? slice(state, start.length, state.shape[0]) : lift(0);
  return {
    model: problem.model,
    start,
    places,
    stateAt,
    latentOf: (state) => state.subarray(first, first + data.y.shape[0]),
    async energy(f) {
      const energy = (state: Tensor): Tensor => neg(add(f(modelIn(state)), logPrior(state)));
      const { probe, release } = await compileObjective(energy, start.length, { device: "cpu" });
      releases.push(release);
      return probe;
    },
    async density(f, auxiliary = 0) {
      const { probe, release } = await compileObjective(
        (state) => add(f(modelIn(state), auxiliaryIn(state)), logPrior(state)),
        start.length + auxiliary,
        {
          device: "cpu",
        },
        false,
      );
      releases.push(release);
      return async (state) => {
        const { value } = await probe(state.slice()); // a runner takes an array that it has seen to be unchanged
        return Number.isFinite(value) ? value : -Infinity;
      };
    },
    arrays(f) {
      const run = compile((state: Tensor): Record<string, Tensor> => f(modelIn(state), auxiliaryIn(state)), {
        device: "cpu",
      });
      return async (state) =>
        Object.fromEntries(
          Object.entries(await run(constant(state.slice(), [state.length]))).map(([name, { data }]) => [name, data]),
        ) as never;
    },
    release: () => releases.forEach((release) => release()),
  };
}

/** Slice-samples the numbers of `state` at `places`, in place, and gives the density after. */
export async function sliceEach(
  next: Stream,
  density: Density,
  state: Float64Array,
  places: readonly number[],
): Promise<number> {
  let value = await density(state);
  for (const i of places) {
    [state[i], value] = await sliceStep(
      next,
      (at) => density(state.with(i, at)),
      state[i],
      value,
    );
  }
  return value;
}

/** (L Lᵀ)⁻¹. */
export function inverseOf(L: Tensor): Tensor {
  return choleskySolve(L, eye(L.shape[0]));
}

/** A sampler's moves, which work in place. */
export interface Sweeps {
  /** Draws the latent values from their prior. */
  scatter(next: Stream, state: Float64Array): Promise<void>;
  /** Updates everything once, and gives the log density. */
  sweep(next: Stream, state: Float64Array): Promise<number>;
  /** For one chain from `state`: a further move before each sweep, which tunes itself for the first `warmup`. */
  tuned?(next: Stream, state: Float64Array, warmup: number): () => Promise<void>;
}

/** Training by chains of sweeps, of which each takes `mostDraws` if it has 150 rows and does not mix sooner. */
export function sweeping<M extends WithLatent>(
  sweeps: (bench: Workbench<M>) => Promise<Sweeps>,
  mostDraws: number,
): ProcedureMethod<M>["procedure"] {
  return async function* (problem) {
    const bench = await workbench<M>(problem);
    try {
      const { scatter, sweep, tuned } = await sweeps(bench);
      const chain: Chain = async function* (key, warmup) {
        const next = quickStream(key);
        const state = bench.start.slice();
        await scatter(next, state);
        const move = tuned?.(next, state, warmup);
        while (true) {
          await move?.();
          yield bench.stateAt(state, await sweep(next, state));
        }
      };
      yield* sampling(problem, chain, { mostDraws: mostDrawsFor(problem.data.y.shape[0], mostDraws) });
    } finally {
      bench.release();
    }
  };
}

/** A sweep is cubic in the rows, and there are about a thousand. */
export const MAX_ROWS = 500;

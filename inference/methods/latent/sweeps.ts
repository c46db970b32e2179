/** What the two latent models' samplers share (Wang and Neal 2012). A state is the free parameters, and then the targets. */

import { compile } from "../../../lib/backend/evaluate.ts";
import { sliceStep } from "../../../lib/mcmc/steps.ts";
import { compileObjective } from "../../../lib/optimize/objective.ts";
import { quickStream, type Stream } from "../../../lib/random/host.ts";
import type { Key } from "../../../lib/random/key.ts";
import { add } from "../../../lib/tensor/elementwise.ts";
import { choleskySolve } from "../../../lib/tensor/linalg.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import type { Parameter } from "../../../lib/tensor/parameter.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { slice } from "../../../lib/tensor/views.ts";
import type { HoldsData } from "../../posterior/leave_one_out.ts";
import { type Flattened, flattened, type Sampled, sampling, type State } from "../../training/chains.ts";
import type { Problem, Procedure } from "../../training/problem.ts";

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
  /** f plus the hyperparameters' log prior. */
  density(f: (model: M) => Tensor): Promise<Density>;
  arrays<Name extends string>(
    f: (model: M) => Record<Name, Tensor>,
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
  return {
    model: problem.model,
    start,
    places,
    stateAt,
    latentOf: (state) => state.subarray(first, first + data.y.shape[0]),
    async density(f) {
      const { probe, release } = await compileObjective(
        (state) => add(f(modelIn(state)), logPrior(state)),
        start.length,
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
      const run = compile((state: Tensor): Record<string, Tensor> => f(modelIn(state)), { device: "cpu" });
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
}

/** Training by chains of sweeps. */
export function sweeping<M extends WithLatent>(sweeps: (bench: Workbench<M>) => Promise<Sweeps>): Procedure<M> {
  return async function* (problem) {
    const bench = await workbench<M>(problem);
    try {
      const { scatter, sweep } = await sweeps(bench);
      yield* sampling(problem, async function* (key: Key): AsyncGenerator<State> {
        const next = quickStream(key);
        const state = bench.start.slice();
        await scatter(next, state);
        while (true) yield bench.stateAt(state, await sweep(next, state));
      });
    } finally {
      bench.release();
    }
  };
}

/** A sweep is cubic in the rows, and there are about a thousand. */
export const MAX_ROWS = 500;

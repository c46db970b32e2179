/** Rounds of SGHMC on a batch's codes and all that is shared, after each of which the encoder learns those codes (Tran et al. 2023). */

import { compileConstants, materialize } from "../../../../lib/backend/evaluate.ts";
import { compileLoop } from "../../../../lib/backend/loop.ts";
import { mergeReports } from "../../../../lib/backend/runner.ts";
import { atRest, sghmcMove } from "../../../../lib/mcmc/sghmc.ts";
import { adamAt, adamStep } from "../../../../lib/optimize/adam.ts";
import { drawsFrom, minibatch, normal, uniform } from "../../../../lib/random/draws.ts";
import { child, type Key, split, uniformStream } from "../../../../lib/random/key.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, div, less, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { grad, valueAndGrad } from "../../../../lib/tensor/grad.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { constrain, freePaths, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { mean } from "../../../../lib/tensor/reduce.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { reshape, slice } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import type { FitOptions } from "../../../model/fit_options.ts";
import type { State } from "../../../training/chains.ts";
import { flattened } from "../../../training/flattened.ts";
import type { MethodProblem, Stages } from "../../../training/problem.ts";
import { sampling } from "../../../training/sampling.ts";
import { type Autoencoder, encode, logJoint } from "./energy.ts";
import { logHyperprior } from "./hyperpriors.ts";

const BATCH = 100;
const MOST_ROUNDS = 100;
const ENCODER_RATE = 0.003;

/** A state of a chain is a round. */
export async function* rounds(problem: MethodProblem<Autoencoder>, options: FitOptions): Stages {
  const model = problem.model;
  const { data } = problem;
  const rows = problem.data.x.shape[0];
  const { persistent, stepSize, friction, steps, adaptation = Infinity, temperature = 1 / rows } = model;
  const size = persistent ? rows : Math.min(rows, options.batch ?? BATCH);
  const [batching, encoding, hidden, kicking, hiding] = split(child(problem.key, 1000), 5);
  const flat = await flattened(problem, /^(?!encoder|codes)/);
  const { start, modelAt, stateAt } = flat;
  const total = start.length + size * model.latent;
  const batchAt = (round: Tensor): Dataset =>
    size === rows ? data : mapTensors(data, (all) => gather(all, minibatch(batching, rows, size, round)));
  /** Half of the rows get more gaps, so that the encoder can fill those of patterns that the data does not have. */
  const thinned = (batch: Dataset, step: Tensor): Dataset => {
    if (!batch.seen) return batch;
    const share = sub(mul(1.6, uniform(child(hiding, 0), [size, 1], step)), 0.8);
    return { ...batch, seen: mul(batch.seen, less(share, uniform(child(hiding, 1), batch.seen.shape, step))) };
  };
  const encoded = (point: readonly Tensor[], round: Tensor, step?: Tensor): Tensor =>
    encode(
      { ...model, encoder: constrain(model.encoder, point) },
      step ? thinned(batchAt(round), step) : batchAt(round),
      normal(encoding, [size, model.channels ?? 1], round),
    );
  const codesIn = (vector: Tensor): Tensor => reshape(slice(vector, start.length, total), [size, -1]);

  const host = { device: "cpu" } as const;
  const blank = (await materialize({
    sampler: {
      ...atRest(total),
      value: lift(0),
      learning: lift(1),
      step: lift(0),
      round: lift(0),
    },
    learner: {
      adam: adamAt(unconstrain(model.encoder)),
      codes: zeros([size, model.latent]),
      step: lift(0),
      round: lift(0),
    },
  }, host)).value;
  const sampler = await compileLoop(
    (state) => {
      const { value, gradient } = valueAndGrad((at: Tensor) =>
        add(
          logJoint(modelAt(at) as Autoencoder, batchAt(state.round), codesIn(at), {
            rows,
            draws: drawsFrom(hidden, state.step),
          }),
          logHyperprior(model, flat, slice(at, 0, start.length)),
        )
      )(state.point);
      const moved = sghmcMove(state, div(gradient, temperature), normal(kicking, [total], state.step), {
        stepSize,
        friction,
      });
      return { ...state, ...moved, value, step: add(state.step, 1) };
    },
    blank.sampler,
    options,
  );
  const learner = await compileLoop(
    ({ adam, codes, step, round }) => {
      const slopes = adam.point.length > 0
        ? grad((at: readonly Tensor[]) => mean(square(sub(encoded(at, round, step), codes))))(adam.point)
        : [];
      return {
        adam: adamStep(adam, slopes, lift(options.learningRate ?? ENCODER_RATE), step),
        codes,
        step: add(step, 1),
        round,
      };
    },
    blank.learner,
    options,
  );
  const begin = compileConstants((point: readonly Tensor[], round: Tensor) => encoded(point, round), host);
  const paths = freePaths({ encoder: model.encoder });

  async function* chain(key: Key, warmup: number): AsyncGenerator<State> {
    // One plan serves all chains, so each takes its noise from other step numbers, which float32 holds exactly.
    const first = Math.floor(2 ** 23 * uniformStream(key)());
    let state = { ...blank.sampler, step: lift(first) };
    let learned = blank.learner;
    // With no scale learned, the first steps would diverge.
    const adapting = Math.max(1, Math.min(warmup, adaptation / steps));
    const vector = new Float64Array(total);
    vector.set(start);
    if (model.codes) vector.set(model.codes.value.data!, start.length);
    for (let count = 0;; count++) {
      const round = lift(first + count);
      if (!persistent) vector.set((await begin(learned.adam.point, round)).data!, start.length);
      ({ state } = await sampler.advance({
        ...state,
        point: constant(vector.slice(), [total]),
        learning: lift(Number(count < adapting)),
        round,
      }, steps));
      vector.set(state.point.data!);
      if (!vector.every(Number.isFinite)) throw new RangeError("The chain diverged: lower the stepSize");
      const codes = constant(vector.slice(start.length), [size, model.latent]);
      ({ state: learned } = await learner.advance({ ...learned, codes, round }, steps));
      const sampled = stateAt(vector.slice(0, start.length), state.value.data![0]);
      const encoder = Object.fromEntries(paths.map((path, i) => [path, learned.adam.point[i].data!]));
      yield {
        ...sampled,
        values: async () => ({ ...await sampled.values(), ...encoder, ...persistent && { codes: codes.data! } }),
      };
    }
  }
  try {
    yield* sampling(problem, chain, {
      mostDraws: MOST_ROUNDS,
      predictionsOnly: true,
      report: () => mergeReports(learner.report(), sampler.report()),
    });
  } finally {
    sampler.release();
    learner.release();
  }
}

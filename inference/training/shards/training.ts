/** The usual optimisers, on sums and gradients that shards work out. */

import { compileConstants, materialize } from "../../../lib/backend/evaluate.ts";
import { type CompiledObjective, type Objective, objectiveFrom } from "../../../lib/optimize/objective.ts";
import { key } from "../../../lib/random/key.ts";
import { add, div } from "../../../lib/tensor/elementwise.ts";
import { valueAndGrad } from "../../../lib/tensor/grad.ts";
import { addToDiagonal } from "../../../lib/tensor/matrix.ts";
import { unconstrain } from "../../../lib/tensor/parameter.ts";
import { stackRows } from "../../../lib/tensor/rows.ts";
import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { unflatten } from "../../../lib/tensor/views.ts";
import type { FitRequest, Trained } from "../../model/contracts.ts";
import { type Data, toInputs } from "../../model/data.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { GpModel } from "../../model/model.ts";
import type { Shards } from "../../model/shards.ts";
import { collapsedBound, type Regression } from "../../process/regression.ts";
import { adamProblem, BATCH, optimizerStages } from "../gradients.ts";
import { statedPriors } from "../loss.ts";
import { adam } from "../optimizers/adam.ts";
import { weakPriors } from "../priors.ts";
import type { Problem } from "../problem.ts";
import { type Distributed, type GradientMethod, trainByGradients } from "../train.ts";
import { type Pool, poolOf } from "./pool.ts";
import { type Position, type Summable, totalOf } from "./service.ts";

/** The size of the sample that units and initial values come from. */
const SAMPLE = 20_000;
const HOST = { device: "cpu" } as const;
const ON_HOST = { ...HOST, precision: "float64", jitter: 0, warnings: [] } as const;

const rowCount = ({ rows }: Pool): number => rows.reduce((a, b) => a + b, 0);

const withPrior = (sums: Regression): Regression => ({ ...sums, precision: addToDiagonal(sums.precision, lift(1)) });

/** The collapsed loss in two rounds: the shards' sums, and then each one's share of the gradient through them. */
export function collapsedObjective(
  pool: Pool,
  { model, units }: Pick<Problem, "model" | "units">,
): CompiledObjective {
  const total = rowCount(pool);
  const split = compileConstants((vector: Tensor) => unflatten(vector, unconstrain(model)), HOST);
  const outer = compileConstants(
    valueAndGrad(({ sums, point }: { sums: Regression; point: readonly Tensor[] }) =>
      div(add(collapsedBound(withPrior(sums)), statedPriors(model, units, point), weakPriors(model, point)), -total)
    ),
    HOST,
  );
  const strict: Objective = async (vector) => {
    const at: Position = { model, units, point: await split(constant(vector, [vector.length])) };
    const { value, gradient } = await outer({ sums: totalOf(await pool.ask("sums", at)), point: at.point });
    const slopes = totalOf([gradient.point, ...await pool.ask("pulled", { ...at, pulls: gradient.sums })]);
    return {
      point: vector,
      value: value.data![0],
      gradient: Float64Array.from(slopes.flatMap(({ data }) => [...data!])),
    };
  };
  return objectiveFrom(strict, () => ON_HOST, () => {});
}

/** A way to spread training over shards. */
export interface Sharding<M extends GradientMethod> {
  /** The optimisers that it works with. */
  readonly optimizers: readonly FitOptions["optimizer"][];
  over(pool: Pool, method: M, options: FitOptions): Distributed;
}

/** Adam on minibatches, of which each shard gives an equal part. Their gradients are weighted by their rows. */
export const gradientsOverShards: Sharding<GradientMethod> = {
  optimizers: ["adam", "natural"],
  over: (pool, method, { optimizer }) => ({
    stages(problem, options) {
      const { model, units, key } = problem;
      const total = rowCount(pool);
      const shards = pool.rows.length;
      const size = Math.ceil(Math.min(total, options.batch ?? method.adam?.batch ?? BATCH) / shards);
      const weights = pool.rows.map((rows) => rows / total);
      return adam(
        adamProblem({ ...problem, total }, { ...options, optimizer }, method),
        options,
        async (point, step) =>
          totalOf(await pool.ask("slopes", { model, units, key, total, size, shards, point, step }), weights),
      );
    },
    complete: (fitted) => Promise.resolve(fitted),
  }),
};

/** L-BFGS on the sums over all the rows. */
export const sumsOverShards: Sharding<GradientMethod & Summable> = {
  optimizers: ["lbfgs"],
  over: (pool, method) => ({
    stages: (problem, options) => optimizerStages(problem, options, method, collapsedObjective(pool, problem)),
    async complete(fitted) {
      const { model, units } = fitted;
      const { value: at } = await materialize({ model, units, point: unconstrain(model) }, HOST);
      const sums = withPrior(totalOf(await pool.ask("sums", at)));
      return { ...fitted, model: (await materialize(method.finishFromSums(model, sums), HOST)).value };
    },
  }),
};

function joined(samples: readonly Data[]): Data {
  const all = <T>(of: (sample: Data) => unknown): T[] =>
    samples.flatMap((data) => Array.from(of(data) as ArrayLike<T>));
  return {
    x: stackRows(samples.map(({ x }) => toInputs(x, "x"))),
    y: all<number>(({ y }) => y),
    ...samples[0].noiseVariance !== undefined && { noiseVariance: all<number>(({ noiseVariance }) => noiseVariance) },
  };
}

/** Trains on shards. The units, the initial values and the check come from a sample of their rows. */
export async function trainOnShards<M extends GradientMethod>(
  method: M,
  sharding: Sharding<M>,
  request: FitRequest<GpModel>,
  shards: Shards,
): Promise<Trained> {
  const { optimizer, ...options } = request.options;
  if (optimizer && !sharding.optimizers.includes(optimizer)) {
    throw new TypeError(`On shards, ${request.model.kind} cannot train by ${optimizer}: leave out optimizer`);
  }
  const pool = await poolOf(method, shards, options);
  try {
    const total = rowCount(pool);
    if (total === 0) throw new RangeError("The shards have no rows: give at least one that is complete");
    const sample = joined(
      await pool.ask("sample", { share: SAMPLE / total, key: key(0) }).catch((error) =>
        Promise.reject(error.cause ?? error)
      ),
    );
    const { fitted, lost } = await trainByGradients(
      { ...method, maxRows: undefined, holdout: undefined },
      { ...request, options },
      sample,
      sharding.over(pool, method, request.options),
    );
    return { fitted: { ...fitted, rows: total, warnings: [...new Set([...fitted.warnings, ...pool.notices])] }, lost };
  } finally {
    pool.close();
  }
}

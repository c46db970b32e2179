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
import { type Data, toInputs } from "../../model/data.ts";
import type { FitOptions } from "../../model/fit_options.ts";
import type { Limited } from "../../model/limits.ts";
import type { MethodWith } from "../method.ts";
import type { FittedGp, GpModel } from "../../model/model.ts";
import { refuseShards, type Shards } from "../../model/shards.ts";
import { collapsedBound, type Regression } from "../../process/regression.ts";
import { adam } from "../optimizers/adam.ts";
import type { Task } from "../job.ts";
import { lbfgs } from "../optimizers/lbfgs.ts";
import { statedPriors } from "../loss.ts";
import { weakPriors } from "../priors.ts";
import type { Problem } from "../problem.ts";
import type { SelfTraining } from "../optimizers/run.ts";
import { type AdamTuned, DEFAULTS } from "../optimizers/step.ts";
import { type Pool, poolOf } from "./pool.ts";
import { type Position, type Summable, totalOf } from "./service.ts";

/** Units and starting values come from so many rows. */
const SAMPLE = 20_000;
const HOST = { device: "cpu" } as const;
const ON_HOST = { ...HOST, precision: "float64", jitter: 0, warnings: [] } as const;

/** A method that trains on minibatches, and needs the rows for nothing else. */
export interface Divisible {
  /** Each shard can then give its share of a batch's gradient. */
  readonly divisible: boolean;
}

function checkDivisible(method: MethodWith<Divisible & Summable>, model: GpModel, { optimizer }: FitOptions): void {
  if (!method.sums && !method.divisible) refuseShards(model);
  if (optimizer && Boolean(method.sums) !== (optimizer === "lbfgs")) {
    throw new TypeError(`On shards, ${model.kind} cannot train by ${optimizer}: leave out optimizer`);
  }
}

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

/** `method`, with an optimiser that asks the shards. Each gives an equal part of a batch, weighted by its rows. */
function dividedMethod(
  method: MethodWith<AdamTuned>,
  pool: Pool,
  given: FitOptions,
): MethodWith<Limited & SelfTraining> {
  const { rows } = pool;
  const total = rowCount(pool);
  const optimizer = given.optimizer ?? method.optimizer ?? "lbfgs";
  return {
    ...method,
    maxRows: undefined,
    procedure(problem, options) {
      if (optimizer === "lbfgs") return lbfgs(problem, options, collapsedObjective(pool, problem));
      const size = Math.ceil(
        Math.min(total, options.batch ?? method.adamDefaults?.batch ?? DEFAULTS.batch) / rows.length,
      );
      const shared = { model: problem.model, units: problem.units, key: problem.key, total, size, shards: rows.length };
      return adam(
        { ...problem, total },
        { ...options, optimizer },
        async (point, step) =>
          totalOf(await pool.ask("slopes", { ...shared, point, step }), rows.map((own) => own / total)),
      );
    },
  };
}

function joined(samples: readonly Data[]): Data {
  const all = <T>(of: (own: Data) => unknown): T[] => samples.flatMap((own) => Array.from(of(own) as ArrayLike<T>));
  return {
    x: stackRows(samples.map(({ x }) => toInputs(x, "x"))),
    y: all<number>(({ y }) => y),
    ...samples[0].noiseVariance !== undefined && { noiseVariance: all<number>(({ noiseVariance }) => noiseVariance) },
  };
}

/** Trains on shards. `train` does the work that is the same as ever, on a sample and by the method that it is given. */
export async function fitShards(
  method: MethodWith<Summable>,
  model: GpModel,
  shards: Shards,
  options: FitOptions,
  train: (sample: Data, changes: Pick<Task, "method" | "complete">) => Promise<[FittedGp, lost?: Error]>,
): Promise<[FittedGp, lost?: Error]> {
  checkDivisible(method, model, options);
  const pool = await poolOf(method, shards, options);
  try {
    const total = rowCount(pool);
    if (total === 0) throw new RangeError("The shards have no rows: give at least one that is complete");
    const sample = joined(
      await pool.ask("sample", { share: SAMPLE / total, key: key(0) }).catch((error) =>
        Promise.reject(error.cause ?? error)
      ),
    );
    const complete = async (fitted: FittedGp): Promise<FittedGp> => {
      if (!method.sums) return fitted;
      const { model, units } = fitted;
      const { value: at } = await materialize({ model, units, point: unconstrain(model) }, HOST);
      const sums = withPrior(totalOf(await pool.ask("sums", at)));
      return { ...fitted, model: (await materialize(method.finishFromSums!(model, sums), HOST)).value };
    };
    const [trained, lost] = await train(sample, { method: dividedMethod(method, pool, options), complete });
    return [{ ...trained, rows: total, warnings: [...new Set([...trained.warnings, ...pool.notices])] }, lost];
  } finally {
    pool.close();
  }
}

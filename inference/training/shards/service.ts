/** What can be asked of a shard. One process and a worker answer with the same code. */

import type { Units } from "../../../kernels/hyperparameter.ts";
import { compileConstants } from "../../../lib/backend/evaluate.ts";
import type { Report } from "../../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { breather } from "../../../lib/breathe.ts";
import { child, type Key, uniformStream } from "../../../lib/random/key.ts";
import { add, mul, sub } from "../../../lib/tensor/elementwise.ts";
import { grad, valueAndGrad } from "../../../lib/tensor/grad.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import { constrain } from "../../../lib/tensor/parameter.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { constant, lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors, tensorsOf } from "../../../lib/tensor/tree.ts";
import type { Data, Dataset } from "../../model/data.ts";
import type { GpModel } from "../../model/model.ts";
import { readFor } from "../../model/targets.ts";
import { standardConstants } from "../../model/units.ts";
import type { Regression } from "../../process/regression.ts";
import { loss } from "../loss.ts";
import type { TrainingObjective } from "../method.ts";
import type { LossAndGradient } from "../optimizers/step.ts";
import type { Store } from "./store.ts";

/** A method whose objective is a function of sums over the rows, so that each shard can compute its part. */
export interface Summable<M extends GpModel = GpModel> {
  /** The sums over weighted rows. */
  sums(model: M, data: Dataset, weights?: Tensor): Regression;
  /** How many basis functions they are for. */
  basisSize(model: M): number;
  /** The trained model, given the sums over all the rows. */
  finishFromSums(model: M, sums: Regression): M;
}

/** What a shard needs of a method. Only a summable one is asked for its sums. */
export type ShardMethod = TrainingObjective & Partial<Summable>;

/** Finds a model's method. Requests hold only data, so whoever answers them must be handed this. */
export type MethodFinder = (model: GpModel) => ShardMethod;

/** A model in its units, at a point of its free parameters. */
export interface Position {
  readonly model: GpModel;
  readonly point: readonly Tensor[];
  readonly units: Units;
}

/** Each request's fields, and its answer. `shard` is the shard's number. */
export interface Requests {
  rows(store: Store, request: object, signal?: AbortSignal): Promise<Pick<Store, "rows" | "notices" | "dropped">>;
  /** About `share` of the rows, evenly spread, and one of each class. */
  sample(store: Store, request: { share: number; key: Key; shard: number }, signal?: AbortSignal): Promise<Data>;
  /** The collapsed bound's sums, without the prior's precision. */
  sums(store: Store, request: Position, signal?: AbortSignal): Promise<Regression>;
  /** The gradient of those sums' inner product with `pulls`. */
  pulled(store: Store, request: Position & { pulls: Regression }, signal?: AbortSignal): Promise<readonly Tensor[]>;
  /** The loss on `size` random rows that stand for `total`, and its gradient. */
  slopes(
    store: Store,
    request: Position & Record<"total" | "size" | "step" | "shards" | "shard", number> & { key: Key },
    signal?: AbortSignal,
  ): Promise<LossAndGradient>;
}

/** Numbers in a chunk's [m, n] matrices. */
const CHUNK = 2 ** 18;

/** The weighted sum of constant trees, in their order. */
export function totalOf<T>(trees: readonly T[], weights?: readonly number[]): T {
  const total = mapTensors(trees[0], ({ shape, data }) => constant(new Float64Array(data!.length), shape)) as T;
  const sums = tensorsOf(total);
  trees.forEach((tree, k) =>
    tensorsOf(tree).forEach(({ data }, i) => {
      for (let at = 0, into = sums[i].data!, weight = weights?.[k] ?? 1; at < into.length; at++) {
        into[at] += weight * data![at];
      }
    })
  );
  return total;
}

function sumsAt(method: ShardMethod, { model, point }: Position, batch: Dataset, weights: Tensor): Regression {
  const { precision, shift, misfit } = method.sums!(constrain(model, point), batch, weights);
  return { precision: sub(precision, eye(shift.shape[0])), shift, misfit };
}

const standard = ({ model, units }: Position, data: Data): Dataset =>
  standardConstants(readFor(model, data, "fit")[0], units, false);

/** The total of f over chunks of one size. The last is padded with rows of weight 0, so that one plan serves all. */
async function overChunks<T>(
  method: ShardMethod,
  store: Store,
  at: Position,
  signal: AbortSignal | undefined,
  f: (batch: Dataset, weights: Tensor) => Promise<T>,
): Promise<T> {
  const size = Math.min(
    2 ** Math.ceil(Math.log2(store.rows)),
    Math.max(2048, Math.floor(CHUNK / method.basisSize!(at.model))),
  );
  const breathe = breather();
  let total: T | undefined;
  for (let first = 0; first < store.rows; first += size) {
    const part = await f(
      standard(at, store.range(first, size)),
      constant(new Float64Array(size).fill(1, 0, store.rows - first), [size]),
    );
    total = total ? totalOf([total, part]) : part;
    await breathe();
    signal?.throwIfAborted();
  }
  return total!;
}

/** The answers, computed on one device. `onReport` hears how each was. */
export function service(methodOf: MethodFinder, options: DeviceOptions, onReport?: (report: Report) => void): Requests {
  const sums = compileConstants(
    (at: Position, batch: Dataset, weights: Tensor) => sumsAt(methodOf(at.model), at, batch, weights),
    options,
    onReport,
  );
  const pulled = compileConstants(
    (at: Position, pulls: Regression, batch: Dataset, weights: Tensor) =>
      grad((point: readonly Tensor[]) => {
        const part = sumsAt(methodOf(at.model), { ...at, point }, batch, weights);
        return add(0, ...(["precision", "shift", "misfit"] as const).map((name) => sum(mul(pulls[name], part[name]))));
      })(at.point),
    options,
    onReport,
  );
  const slopes = compileConstants(
    ({ model, point, units }: Position, data: Dataset, key: Key, total: number, turn: Tensor) =>
      valueAndGrad((at: readonly Tensor[]) =>
        loss({ method: methodOf(model), model, data, units, key, total }, at, data, turn)
      )(point),
    options,
    onReport,
  );
  const positionOf = ({ model, point, units }: Position): Position => ({ model, point, units });
  return {
    rows: ({ rows, notices, dropped }) => Promise.resolve({ rows, notices, dropped }),
    sample({ rows, exemplars, pick }, { share, key, shard }) {
      const count = Math.min(rows, Math.ceil(share * rows));
      const next = uniformStream(child(key, shard));
      const spread = Array.from({ length: count }, (_, i) => Math.floor((i + next()) * rows / count));
      return Promise.resolve(pick([...new Set([...spread, ...exemplars])]));
    },
    sums: (store, at, signal) =>
      overChunks(methodOf(at.model), store, at, signal, (batch, weights) => sums(positionOf(at), batch, weights)),
    pulled: (store, at, signal) =>
      overChunks(
        methodOf(at.model),
        store,
        at,
        signal,
        (batch, weights) => pulled(positionOf(at), at.pulls, batch, weights),
      ),
    slopes({ rows, pick }, { total, size, step, shards, shard, key, ...at }) {
      const turn = step * shards + shard;
      const next = uniformStream(child(child(key, 0), turn));
      const chosen = new Float64Array(size).map(() => Math.floor(next() * rows));
      return slopes(positionOf(at), standard(at, pick(chosen)), child(key, 1), total, lift(turn));
    },
  };
}

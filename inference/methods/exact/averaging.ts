/**
 * Where rows are few, no one set of hyperparameters can be trusted, and error bars that rest on one are too narrow.
 * So a short chain draws some sets from their posterior, and the error bars are averaged over them.
 */

import { compileConstants, materialize } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { breather } from "../../../lib/breathe.ts";
import { hmcWalk } from "../../../lib/mcmc/hamiltonian.ts";
import { whitenedAtMode } from "../../../lib/mcmc/near_mode.ts";
import { compileObjective } from "../../../lib/optimize/objective.ts";
import { uniformStream } from "../../../lib/random/key.ts";
import { mul } from "../../../lib/tensor/elementwise.ts";
import {
  constrain,
  freeParameters,
  freePaths,
  isParameter,
  type Parameter,
  unconstrain,
} from "../../../lib/tensor/parameter.ts";
import { stackRows } from "../../../lib/tensor/rows.ts";
import { sizeOf } from "../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../lib/tensor/tree.ts";
import { flatten, reshape, unflatten } from "../../../lib/tensor/views.ts";
import type { GpModel } from "../../model/model.ts";
import { modelsAt } from "../../training/chains.ts";
import { loss } from "../../training/loss.ts";
import { hasWeakPrior } from "../../training/priors.ts";
import type { Problem } from "../../training/problem.ts";

export interface Averaged extends GpModel {
  /** By a hyperparameter's path, its value in each of the draws: [draws, size]. The model's parameters are the likeliest. */
  readonly alternatives?: Readonly<Record<string, Tensor>>;
}

/** Rows are few if there are no more than this for each number that is drawn. */
const ROWS_A_NUMBER = 20;
const MOST_ROWS = 400;
const DRAWS = 16;
/** Each is a whole regression, so a model file with more than this is refused. */
const MOST_READ = 256;
const WARMUP = 16;
const LEAPFROG_STEPS = 4;
/** States from one draw to the next. */
const THINNING = 2;

/** `model` without its alternatives. */
export function withoutAlternatives({ alternatives: _, ...model }: Averaged): GpModel {
  return model;
}

/** The model at each of its alternatives, if it has any. */
export function alternativesOf<M extends Averaged>(model: M): M[] | undefined {
  const counts = Object.values(model.alternatives ?? {}).map(({ shape }) => shape[0]);
  if (counts.some((count) => count > MOST_READ)) throw new RangeError(`A model has at most ${MOST_READ} alternatives`);
  return model.alternatives && modelsAt(withoutAlternatives(model) as M, model.alternatives);
}

/** The trained model of `problem`, with alternatives if its rows are few. The mean's level is drawn with the rest. */
export async function withAlternatives(problem: Problem, host: DeviceOptions): Promise<Averaged> {
  const { model, data, key } = problem;
  const [rows] = data.y.shape;
  const withPriors = freeParameters(model).filter(hasWeakPrior);
  const count = withPriors.reduce((total, { value }) => total + sizeOf(value.shape), 0);
  if (rows > Math.min(MOST_ROWS, ROWS_A_NUMBER * count)) return model;

  const isDrawn = (parameter: Parameter): boolean =>
    !parameter.frozen && (hasWeakPrior(parameter) || (parameter === model.mean.level && !parameter.prior));
  const drawing = mapLeaves(
    model,
    isParameter,
    (parameter) => ({ ...parameter, frozen: !isDrawn(parameter) }),
  ) as GpModel;
  const like = unconstrain(drawing);
  const mode = (await materialize(flatten(like), host)).value.data!;
  const energy = (vector: Tensor): Tensor =>
    mul(rows, loss({ ...problem, model: drawing }, unflatten(vector, like), data));
  const { probe, release } = await compileObjective(energy, mode.length, host);
  const draws: Tensor[] = [];
  try {
    const { objective, pointAt } = await whitenedAtMode(probe, mode);
    const start = await objective(new Float64Array(mode.length));
    const breathe = breather();
    let state = 0;
    for await (const { point } of hmcWalk({ steps: LEAPFROG_STEPS })(objective, start, uniformStream(key), WARMUP)) {
      if (++state > WARMUP && state % THINNING === 0) draws.push(constant(pointAt(point), [mode.length]));
      if (draws.length === DRAWS) break;
      await breathe();
    }
  } finally {
    release();
  }

  const valuesAt = compileConstants(
    (vector: Tensor) =>
      freeParameters(constrain(drawing, unflatten(vector, like))).map(({ value }) => reshape(value, [1, -1])),
    host,
  );
  const values: Tensor[][] = [];
  for (const draw of draws) values.push(await valuesAt(draw));
  const entries = freePaths(drawing).map((path, i) => [path, stackRows(values.map((draw) => draw[i]))]);
  return { ...model, alternatives: Object.fromEntries(entries) };
}

/** Adding inducing points, or knots, one at a time, for as long as they help (Garton et al. 2020). */

import { materialize } from "../../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { spreadRows } from "../../../../lib/optimize/kmeans.ts";
import { compileObjective } from "../../../../lib/optimize/objective.ts";
import type { Declared } from "../../../../lib/options.ts";
import * as option from "../../../../lib/options.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { child, key } from "../../../../lib/random/key.ts";
import { add, div, equal, log, maximum, mul, sqrt, square, sub, where } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { constrain, freeParameters, type Parameter, real, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { max, min, sum } from "../../../../lib/tensor/reduce.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import { log1p, sigmoid } from "../../../../lib/tensor/special.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { concat, expandDims, reshape, transpose } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import type { FitOptions } from "../../../model/fit_options.ts";
import { checkGaussian, type GpModel } from "../../../model/model.ts";
import { covarianceOf, loadings, marginalsOf, roundingScale, unexplainedBy } from "../../../process/process.ts";
import { regression } from "../../../process/regression.ts";
import { optimizerStages } from "../../../training/gradients.ts";
import { loss } from "../../../training/loss.ts";
import type { TrainingObjective } from "../../../training/method.ts";
import { lastStage, type Stage } from "../../../training/optimizers/problem.ts";
import type { Problem, Stages } from "../../../training/problem.ts";
import { byProcedure, type ProcedureMethod, withPredictor } from "../../../training/trainers.ts";
import type { ModelKind } from "../../kind.ts";
import { collapsed, collapsedRows, mostPoints } from "../collapsed.ts";
import { designOf } from "../design.ts";
import {
  inducingCount,
  JITTER,
  priorBasis,
  type Sparse,
  SPARSE_OPTIONS,
  sparseModel,
  type SparseOptions,
  sparsePosterior,
  withChosenCount,
} from "../inducing.ts";
import { bayesianSearch, randomSearch } from "./proposals.ts";

/** Options of {@linkcode knots}. */
export interface KnotsOptions extends SparseOptions {
  /** The most inducing points that it may choose. By default it adds up to 80 one at a time, and then doubles them for as long as that helps. */
  readonly inducing?: number;
  /** That of `sgpr`, which is the default, or that of `fitc`. */
  readonly objective?: "bound" | "fitc";
  /** How a new point is found among the rows: as the best of some at random, by default, or by Bayesian optimisation. */
  readonly proposal?: "random" | "bayesian";
  /** How many rows are tried for each new point. Default: 40. */
  readonly candidates?: number;
  /** A point is kept if the objective, summed over rows, rises by more than this. Default: 0.001. */
  readonly tolerance?: number;
  /** Whether all the points are trained together at the end. Default: false. */
  readonly refine?: boolean;
  /** What predictions keep of the covariance that the points leave unexplained: all, by default; its diagonal; or none. */
  readonly residual?: "full" | "independent" | "none";
}

type Settings = Required<Omit<KnotsOptions, keyof SparseOptions>>;

export interface Knots extends Sparse, Settings {
  /** The most that are added one at a time. */
  readonly limit: number;
  /** Whether it may then double them. */
  readonly doubles?: boolean;
}

const FIRST_KNOTS = 5;
const USUAL_LIMIT = 80;
const MOST_DOUBLED = 640;
/** The most iterations after each new point. Later rounds go on with the hyperparameters. */
const ROUND_STEPS = 30;

const SPECIFIC_OPTIONS = {
  objective: option.choice("That of sgpr, or that of fitc", "bound", ["bound", "fitc"]),
  proposal: option.choice("How a new point is found", "random", ["random", "bayesian"]),
  candidates: option.count("How many rows are tried for each new point", 40, { most: 10_000 }),
  tolerance: option.amount("The least gain for which a point is kept", 1e-3),
  refine: option.toggle("Train all the points together at the end"),
  residual: option.choice("What predictions keep of the unexplained covariance", "full", [
    "full",
    "independent",
    "none",
  ]),
};
const OPTIONS = {
  ...SPARSE_OPTIONS,
  inducing: option.count("The most inducing points that it may choose. Default: 80, and then by doubling", undefined, {
    most: 2000,
  }),
  ...SPECIFIC_OPTIONS,
} satisfies Declared<KnotsOptions>;

/** {@linkcode sgpr} that chooses how many inducing points it needs. For up to some tens of thousands of rows. */
export function knots(options: KnotsOptions = {}): GpModel {
  const settings = option.resolve("knots", options, OPTIONS);
  const limit = settings.inducing ?? USUAL_LIMIT;
  const base = sparseModel("knots", { ...settings, inducing: Math.min(FIRST_KNOTS, limit) });
  return checkGaussian({ ...base, ...option.among(settings, SPECIFIC_OPTIONS), limit, doubles: !settings.inducing });
}

const COLLAPSED = collapsed<Knots>(({ objective }) => objective === "fitc");

/** `model` with the knot `point` [1, d] after the others. */
export function withKnot(model: Knots, point: Tensor): Knots {
  return { ...model, inducing: { ...model.inducing, value: concat([model.inducing.value, point]) } };
}

/** What a new knot adds to the objective, all else being fixed. For the bound it costs O(n m), and not a refit's O(n m²). */
export async function gainOf(model: Knots, data: Dataset, host: DeviceOptions): Promise<(point: Tensor) => Tensor> {
  if (model.objective === "fitc") {
    const at = (trial: Knots): Tensor =>
      COLLAPSED.objective(trial, data, { rows: data.y.shape[0], draws: drawsFrom(key(0)) });
    const { value: before } = await materialize(at(model), host);
    return (point) => sub(at(withKnot(model, point)), before);
  }
  const lazy = { basis: priorBasis(model), design: designOf(priorBasis(model), model, data) };
  const sums = regression(lazy.design);
  const L = cholesky(sums.precision);
  const { value: { basis, design: { A, residual, noise }, factor, fitted } } = await materialize(
    { ...lazy, factor: L, fitted: solveLower(L, sums.shift) },
    host,
  );
  return (point) => {
    // The knot adds one feature v. With C = Aᵀ A + noise, Woodbury's identity gives vᵀ C⁻¹ v and vᵀ C⁻¹ r.
    const { parent } = basis;
    const { A: a } = loadings(basis, point);
    const jitter = mul(model.jitter ?? JITTER.float64, roundingScale(parent, point));
    const pivot = maximum(add(unexplainedBy(a, marginalsOf(parent, point).variance), jitter), 1e-300);
    const v = div(reshape(sub(covarianceOf(parent, point, data.x), matmul(transpose(a), A)), [-1]), sqrt(pivot));
    const energy = sum(div(square(v), noise));
    const known = solveLower(factor, matmul(A, div(v, noise)));
    const novelty = sub(energy, sum(square(known)));
    const pull = sub(sum(div(mul(v, residual), noise)), sum(mul(known, fitted)));
    return mul(0.5, add(sub(energy, log1p(novelty)), div(square(pull), add(1, novelty))));
  };
}

/** The best row that the search tries, among those that are no knot yet. */
async function propose(model: Knots, problem: Problem<Knots>, host: DeviceOptions): Promise<Tensor | undefined> {
  const { x } = problem.data;
  const points = model.inducing.value;
  const [rows, columns] = x.shape;
  const [count] = points.shape;
  const isKnot = (row: number, k: number): boolean =>
    rowRange(x, row, row + 1).data!.every((value, j) => Math.abs(value - points.data![k * columns + j]) < 1e-9);
  const firsts = points.data!.filter((_, at) => at % columns === 0);
  const eligible = [...new Array(rows).keys()].filter((row) =>
    !firsts.some((first, k) => Math.abs(first - x.data![row * columns]) < 1e-9 && isKnot(row, k))
  );
  const gain = await gainOf(model, problem.data, host);
  const { probe, release } = await compileObjective((point) => gain(expandDims(point, 0)), columns, host, false);
  const score = async (row: number): Promise<number> => (await probe(rowRange(x, row, row + 1).data!)).value;
  const search = model.proposal === "random" ? randomSearch : bayesianSearch;
  const tried = await search({ x, eligible, count: model.candidates, key: child(problem.key, count), score }).finally(
    release,
  );
  const [best] = tried.sort((a, b) => b.score - a.score);
  return best && rowRange(x, best.row, best.row + 1);
}

/** A model with constant parameters, and its objective for each row. */
type Round = Pick<Stage<Knots>, "objective" | "report"> & { readonly model: Knots };

/** `model`, trained with its knots fixed, unless `all` are to move. A knot that starts at `added` moves within the data's box. */
async function trained(
  problem: Problem<Knots>,
  model: Knots,
  options: FitOptions,
  added?: Tensor,
  all = false,
): Promise<Round> {
  if (added && model.inducing.atRows) {
    const { value: grown } = await materialize(withKnot(model, added), { device: "cpu" });
    return await trained(problem, grown, { ...options, epochs: options.epochs ?? ROUND_STEPS });
  }
  const { x } = problem.data;
  const least = min(x, 0);
  const most = max(x, 0);
  const reach = where(equal(least, most), 1e-3, mul(0.1, sub(most, least)));
  const box = { low: sub(least, reach), high: add(most, reach) };
  const { value: { low, high } } = await materialize(box, { device: "cpu" });
  const merged = ({ newest, ...rest }: Knots & { newest?: Parameter }): Knots =>
    newest ? withKnot(rest, add(low, mul(sub(high, low), sigmoid(newest.value)))) : rest;
  const start = {
    ...model,
    inducing: all ? model.inducing : { ...model.inducing, frozen: true },
    ...added && { newest: real(log(div(sub(added, low), sub(high, added)))) },
  };
  if (freeParameters(start).length === 0) {
    const { value, report } = await materialize(loss({ ...problem, model: start }, [], problem.data), {
      device: "cpu",
    });
    return { model, objective: -value.data![0], report };
  }
  const method: TrainingObjective<Knots> = {
    objective: (moving, ...rest) => COLLAPSED.objective(merged(moving), ...rest),
  };
  const epochs = options.epochs ?? (added ? ROUND_STEPS : undefined);
  const last = await lastStage(
    optimizerStages({ ...problem, method, model: start, memo: undefined }, { ...options, epochs }),
  );
  const { value } = await materialize(merged(constrain(start, last.point)), { device: "cpu" });
  const { objective, report } = last;
  return { model: { ...value, inducing: { ...model.inducing, value: value.inducing.value } }, objective, report };
}

/**
 * The better of `round`, and its knots with the hyperparameters that training began from. A few knots cannot show that an
 * input matters, and once its lengthscale has grown very long, no gradient brings it back.
 */
async function restarted(problem: Problem<Knots>, round: Round, options: FitOptions): Promise<Round> {
  const { kernel, mean, likelihood } = problem.model;
  const afresh = await trained(problem, { ...round.model, kernel, mean, likelihood }, options);
  return afresh.objective > round.objective ? afresh : round;
}

/** What each knot of a leap must gain, in log evidence. */
const LEAP_GAIN = 1;

/** Twice as many knots or more, spread afresh, if that is plainly better. Too few can find nothing that one more would. */
async function leapt(
  problem: Problem<Knots>,
  round: Round,
  options: FitOptions,
  limit: number,
): Promise<Round | undefined> {
  const start = problem.model;
  const { x } = problem.data;
  const before = inducingCount(round.model);
  for (let count = before; count < Math.min(limit, x.shape[0]);) {
    count = Math.min(limit, 2 * count);
    const inducing = { ...start.inducing, value: spreadRows(x, count, problem.key) };
    const next = await trained(problem, { ...start, inducing }, options);
    const added = inducingCount(next.model) - before;
    if (added > 0 && x.shape[0] * (next.objective - round.objective) > LEAP_GAIN * added) return next;
  }
  return undefined;
}

/** A stage for each knot that is kept. */
async function* selection(problem: Problem<Knots>, options: FitOptions): Stages {
  const { limit, tolerance, refine } = problem.model;
  const rows = problem.data.y.shape[0];
  const host = { device: "cpu", blas: options.blas } as const;
  const stageOf = (round: Round, step = inducingCount(round.model)): Stage<Knots> => (
    { ...round, point: unconstrain(round.model), step, steps: Math.max(limit, step) + 1, memo: round }
  );
  let round = problem.memo as Round | undefined ?? await trained(problem, problem.model, options);
  yield stageOf(round);
  for (let added; inducingCount(round.model) < limit && (added = await propose(round.model, problem, host));) {
    let next = await trained(problem, round.model, options, added);
    const helps = (trial: Round): boolean => rows * (trial.objective - round.objective) > tolerance;
    const count = inducingCount(next.model);
    if (
      options.search !== false && (!helps(next) || count === limit || Number.isInteger(Math.log2(count / FIRST_KNOTS)))
    ) {
      next = await restarted(problem, next, options);
    }
    if (!helps(next) && options.search !== false) next = await leapt(problem, round, options, limit) ?? next;
    if (!helps(next)) break;
    yield stageOf(round = next);
  }
  const mayDouble = problem.model.doubles && options.search !== false;
  const most = mayDouble ? Math.max(limit, Math.min(MOST_DOUBLED, mostPoints(rows))) : limit;
  while (inducingCount(round.model) >= limit && inducingCount(round.model) < most) {
    const doubled = await leapt(problem, round, options, Math.min(most, 2 * inducingCount(round.model)));
    if (!doubled) break;
    yield stageOf(round = doubled);
  }
  const count = inducingCount(round.model);
  if (refine) round = await trained(problem, round.model, options, undefined, true);
  const warnings = count < most ? [] : [`The limit of ${most} inducing points was reached: more may fit better.`];
  yield {
    ...stageOf({ ...round, report: { ...round.report, warnings } }, refine ? count + 1 : count),
    ending: count < most ? "converged" : "finished",
  };
}

const METHOD: ProcedureMethod<Knots> = {
  ...COLLAPSED,
  procedure: selection,
  takes: { gaussianOnly: true },
  needsFloat64: "compares objectives that are nearly equal",
  maxRows: ({ limit }) => collapsedRows(4 * limit),
  posterior: {
    process: (model) => ({ ...sparsePosterior(model), ...model.residual !== "full" && { residual: model.residual } }),
  },
};

export const KNOTS: ModelKind<Knots> = {
  name: "knots",
  summary: "Like sgpr, adding inducing points one at a time until more do not help (Garton et al. 2020).",
  options: OPTIONS,
  create: knots,
  estimator: () => withPredictor(byProcedure(METHOD), withChosenCount),
};

/** Fitting a student: its basis, then more inducing points and trees where it errs, and last its variances. */

import type { Student } from "../../inference/compose/distilled/model.ts";
import { featuresAt, type Term } from "../../inference/compose/distilled/terms.ts";
import type { FitOptions } from "../../inference/model/fit_options.ts";
import { scalingOf } from "../../inference/model/units.ts";
import { average, moved } from "../../lib/optimize/vectors.ts";
import { child, type Key } from "../../lib/random/key.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { scoresOf } from "../../lib/trees/boosting.ts";
import { learnedBasis } from "./embedding.ts";
import { type Heads, tableFrom } from "./heads.ts";
import { type Basis, leastSquares, type Regression, studentOf, type WeightedRows } from "./least_squares.ts";
import { withIntercept, withMorePoints } from "./points.ts";
import { rampCount } from "./ramps.ts";
import type { Targets } from "./targets.ts";
import { boostedWithin } from "./trees.ts";
import { TUNING } from "./tuning.ts";

export interface TransferSet extends WeightedRows {
  readonly terms: readonly Term[];
  readonly targets: Targets;
}

export type StudentOptions = Pick<FitOptions, "onProgress" | "signal" | "blas"> & { readonly key: Key };

/** The basis of the main effects alone, with an intercept. */
function additiveBasis(terms: readonly Term[]): Basis {
  const ramps = terms.reduce((total, term) => total + rampCount(term), 0);
  const zeros = (...shape: number[]): Tensor => constant(new Float64Array(shape[0]), shape);
  return { terms, embedding: zeros(ramps, 1), inducing: zeros(1, 1), precisions: zeros(1) };
}

/** The smooth part of a student, and its locations at the synthetic rows with their weighted squared errors. */
interface SmoothFit {
  readonly basis: Basis;
  readonly regression: Regression;
  readonly weights: Heads;
  readonly fitted: Heads;
  readonly errors: Float64Array;
}

async function smoothFit(basis: Basis, set: TransferSet, options: StudentOptions): Promise<SmoothFit> {
  const { locations } = set.targets;
  const regression = await leastSquares(basis, set, Math.max(...scalingOf(tableFrom(locations)).scale) ** 2, options);
  const weights = await regression.weightsFor(locations);
  const fitted = await regression.valuesOf(weights);
  const errorAt = (row: number): number => fitted.reduce((sum, own, k) => sum + (own[row] - locations[k][row]) ** 2, 0);
  return { basis, regression, weights, fitted, errors: set.weights.map((weight, row) => weight * errorAt(row)) };
}

/** Steps of Fisher scoring, and the most that one moves a logarithm up. */
const SCORING = { steps: 2, most: 4 };

/** The weights of gamma regressions with a log link, whose working weights never change. */
async function logVarianceWeights({ basis, regression }: SmoothFit, given: Heads): Promise<Heads> {
  const logs = given.map((own) => {
    const least = 1e-12 * average(own) || 1e-300;
    return own.map((variance) => Math.log(Math.max(least, variance)));
  });
  // The penalty pulls towards 0, which must not depend on the target's unit.
  const centres = logs.map(average);
  const centred = logs.map((own, k) => own.map((log) => log - centres[k]));
  let weights = await regression.weightsFor(centred);
  for (let step = 0; step < SCORING.steps; step++) {
    const working = (await regression.valuesOf(weights)).map((own, k) =>
      own.map((log, row) => log + Math.min(SCORING.most, Math.expm1(centred[k][row] - log)))
    );
    weights = await regression.weightsFor(working);
  }
  const intercept = basis.embedding.shape[0] + basis.precisions.data!.indexOf(0);
  return weights.map((own, k) => own.with(intercept, own[intercept] + centres[k]));
}

/** The bytes of a student's table and of so many `points`, in any basis like this one. */
function bytesOf(
  { terms, embedding: { shape: [ramps, dimensions] } }: Basis,
  targets: Targets,
  points: number,
): number {
  const heads = targets.locations.length + 2 * targets.functionMeans.length + 2;
  return 8 * (ramps + terms.length + points) * (dimensions + heads + 1);
}

/** A student whose arrays take at most `bytes`, unless its table and its first points alone take more. */
export async function fitStudent(set: TransferSet, bytes: number, options: StudentOptions): Promise<Student> {
  const { terms, x, targets, targets: { locations, functionMeans } } = set;
  const { key, signal } = options;
  const isRough = ({ errors }: SmoothFit): boolean => average(errors) > TUNING.negligible;

  const additive = await smoothFit(additiveBasis(terms), set, options);
  const effects = tableFrom(additive.weights.map((own) => own.subarray(0, -1)));
  const steps = isRough(additive) ? TUNING.embedding.steps : 0;
  const learned = withIntercept(await learnedBasis(terms, set, locations, effects, { ...options, steps }));
  let smooth = await smoothFit(learned, set, options);
  const [fixed, each] = [bytesOf(learned, targets, 0), bytesOf(learned, targets, 1) - bytesOf(learned, targets, 0)];
  const more = Math.min(TUNING.points.most, Math.floor((bytes / 2 - fixed) / each)) - learned.inducing.shape[0];
  if (isRough(smooth) && more > TUNING.points.neighbors) {
    const larger = await smoothFit(withMorePoints(learned, x, smooth.errors, more, child(key, 2)), set, options);
    if (average(smooth.errors) - average(larger.errors) > TUNING.negligible) smooth = larger;
  }

  const { basis, regression, fitted } = smooth;
  const features = featuresAt(terms, x);
  const room = isRough(smooth) ? bytes - bytesOf(basis, targets, basis.inducing.shape[0]) : 0;
  const { trees, left } = await boostedWithin(room, features, targets.loss(fitted), { key: child(key, 3), signal });
  // Under a squared loss, the smooth part gains by being fitted again to what the trees leave.
  const ofLocations = trees && targets.numbers
    ? await regression.weightsFor([moved(locations[0], -1, scoresOf(trees, features))])
    : smooth.weights;
  const ofMeans = functionMeans.length > 0 ? await regression.weightsFor(functionMeans) : [];

  // Trees fit their own rows too well. So the errors are taken to be those before them, as much smaller as on new rows.
  const likely = fitted.map((own, k) => moved(locations[k], Math.sqrt(left), moved(own, -1, locations[k])));
  const variances = targets.variances(likely, ofMeans.length > 0 ? await regression.valuesOf(ofMeans) : []);
  const ofVariances = await logVarianceWeights(smooth, variances);
  const observed = targets.numbers ? 1 : 0;
  const heads = [...ofLocations, ...ofVariances.slice(0, observed), ...ofMeans, ...ofVariances.slice(observed)];
  return { ...studentOf(basis, tableFrom(heads)), ...trees && { trees } };
}

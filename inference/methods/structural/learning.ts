/**
 * The posterior of one series' hyperparameters. Each call of the solver tries several points: for the mode, a point
 * and a step along each axis; for draws, one point for each chain.
 */

import { factorOf, fromPrecision, times } from "../../../lib/dense.ts";
import { dot, moved, tabulated } from "../../../lib/optimize/vectors.ts";
import { normalsFrom, type Stream } from "../../../lib/random/host.ts";
import { type Solver, standardErrors, type Trial } from "./evidence.ts";
import { TUNING } from "./tuning.ts";

/** The posterior mode, and the Cholesky factor of the information there. */
export interface Mode extends Pick<Trial, "point" | "loss" | "scale"> {
  readonly factor: Float64Array;
  readonly iterations: number;
  readonly converged: boolean;
}

/** The gradient of the loss at a point, and Fisher's information there. */
interface Curvature {
  readonly gradient: Float64Array;
  readonly information: Float64Array;
}

const DAMPINGS = 8;
const INFORMATION_ROWS = 400;
const DIFFERENCE = 1e-3;

/** Fisher's information comes from differences of each row's mean and standard deviation (Harvey 1989). */
function curvatureOf([here, ...beside]: readonly Trial[]): Curvature {
  const size = beside.length;
  const errors = standardErrors(here);
  // It only shapes the steps, so some of the rows serve. They are an odd number apart, to keep out of step with seasons.
  const apart = Math.floor(errors.length / INFORMATION_ROWS) | 1;
  const rows = Math.ceil(errors.length / apart);
  const weight = Math.sqrt(errors.length / rows) / DIFFERENCE;
  const gradient = tabulated(size, (j) => {
    const prior = here.point[j] * DIFFERENCE + DIFFERENCE ** 2 / 2;
    return here.point[j] + (beside[j].loss - here.loss - prior) / DIFFERENCE;
  });
  // For each axis: the slope of each row's mean, in standard deviations, and then √2 times that of its log deviation.
  const slopes = beside.map(({ error, variance, scale, power }) => {
    const slope = new Float64Array(2 * rows);
    for (let i = 0, row = errors.length - 1; i < rows; i++, row -= apart) {
      const ratio = scale * variance[row] / (here.scale * here.variance[row]);
      const logRatio = 2 * (ratio - 1) / (ratio + 1); // the logarithm, to third order
      const ofDeviation = logRatio / 2 - (power - here.power) * here.values[row];
      const ofError = error[row] / Math.sqrt(scale * variance[row]) - errors[row];
      slope[i] = weight * (ofError + errors[row] * ofDeviation);
      slope[rows + i] = weight * Math.SQRT2 * ofDeviation;
    }
    return slope;
  });
  const information = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      information[i * size + j] = information[j * size + i] = dot(slopes[i], slopes[j]) + Number(i === j);
    }
  }
  return { gradient, information };
}

function factorWith({ information }: Curvature, damping: Float64Array): Float64Array {
  const size = damping.length;
  return factorOf(size, (i, j) => information[i * size + j] + (i === j ? damping[i] : 0));
}

/** Newton's move, damped along each axis until it stays within that axis' trust radius. */
function moveWithin(curvature: Curvature, radii: Float64Array): Float64Array {
  const none = new Float64Array(radii.length);
  let damping = none;
  for (let tries = 0;; tries++) {
    const move = fromPrecision(factorWith(curvature, damping), curvature.gradient.map((slope) => -slope), none);
    const excess = move.map((step, j) => Math.abs(step) / radii[j]);
    const worst = Math.max(1, ...excess);
    if (worst === 1 || tries === DAMPINGS) return move.map((step) => step / worst);
    damping = damping.map((value, j) => excess[j] > 1 ? 2 * excess[j] * (value + 1) : value);
  }
}

/** The mode, by Fisher scoring from `start`. */
export async function modeOf(solver: Solver, start: Float64Array, mostIterations: number): Promise<Mode> {
  const { tolerance, toleranceByRow, longestStep } = TUNING.learning;
  const none = new Float64Array(start.length);
  let best: (Trial & Curvature) | undefined;
  let radii = none.map(() => longestStep);
  let move: Float64Array = none;
  let iterations = 0;
  let converged = false;
  for (; !converged && iterations < mostIterations; iterations++) {
    const point = moved(best?.point ?? start, 1, move);
    const beside = Array.from(point, (value, j) => point.with(j, value + DIFFERENCE));
    const trials = await solver([point, ...beside]);
    const here = { ...trials[0], ...curvatureOf(trials) };
    const isBetter = here.loss < (best?.loss ?? Infinity) && here.information.every(Number.isFinite);
    if (isBetter) best = here;
    if (!best) break;
    // An axis along which the move went past the least loss gets a shorter radius.
    radii = radii.map((radius, j) => {
      const overshot = here.gradient[j] * move[j] > 0;
      if (isBetter) return overshot ? Math.max(radius / 2, Math.abs(move[j]) / 2) : Math.min(longestStep, 1.5 * radius);
      return Math.max(DIFFERENCE, overshot ? Math.abs(move[j]) / 3 : radius / 2);
    });
    move = moveWithin(best, radii);
    const promised = -dot(move, best.gradient) - dot(move, times(best.information, move)) / 2;
    converged = !(promised > tolerance + toleranceByRow * best.error.length);
  }
  if (!best) throw new RangeError("Its values overflow the model: rescale them");
  const { point, loss, scale } = best;
  return { point, loss, scale, factor: factorWith(best, none), iterations, converged };
}

/**
 * The states of `count` chains after each of `sweeps`, from the mode. Their preconditioned Crank-Nicolson proposals keep the
 * Laplace approximation invariant (Cotter et al. 2013), so only the posterior's departure from it is judged.
 */
export async function chainsFrom(
  solver: Solver,
  mode: Mode,
  count: number,
  sweeps: number,
  next: Stream,
): Promise<Float64Array[][]> {
  const size = mode.point.length;
  const origin: Float64Array = new Float64Array(size);
  let chains = Array.from({ length: count }, () => ({ whitened: origin, point: mode.point, excess: mode.loss }));
  const history: Float64Array[][] = [];
  for (let sweep = 0; sweep < sweeps; sweep++) {
    const correlation = sweep === 0 ? TUNING.chains.firstCorrelation : TUNING.chains.correlation;
    const proposals = chains.map(({ whitened }) =>
      normalsFrom(next, size).map((normal, j) => correlation * whitened[j] + Math.sqrt(1 - correlation ** 2) * normal)
    );
    const points = proposals.map((whitened) => moved(mode.point, 1, fromPrecision(mode.factor, origin, whitened)));
    const trials = await solver(points);
    chains = chains.map((chain, k) => {
      const excess = trials[k].loss - dot(proposals[k], proposals[k]) / 2;
      return Math.log(next()) < chain.excess - excess ? { whitened: proposals[k], point: points[k], excess } : chain;
    });
    history.push(chains.map(({ point }) => point));
  }
  return history;
}

/**
 * The posterior of one series' hyperparameters. A call of the solver may try several points: for a gradient, a step
 * along each axis; for draws, one point for each chain.
 */

import { factorOf, fromPrecision, gramOf, matrixOf, times } from "../../../lib/dense.ts";
import { dot, moved } from "../../../lib/optimize/vectors.ts";
import { normalsFrom, type Stream } from "../../../lib/random/host.ts";
import type { Solver, Trial } from "./evidence.ts";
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
const LINE_TRIES = 4;
const DIFFERENCE = 1e-3;
const INFORMATION_ROWS = 150;

/**
 * The slopes along `axes`, from a trial `beside` the first on each. Along any other axis only the prior has a slope.
 * Fisher's information comes from differences of each row's mean and standard deviation (Harvey 1989).
 */
function curvatureOf(here: Trial, axes: readonly number[], beside: readonly Trial[]): Curvature {
  const size = here.point.length;
  const gradient = here.point.slice();
  axes.forEach((j, k) => gradient[j] = (beside[k].loss - here.loss) / DIFFERENCE - DIFFERENCE / 2);
  // It only shapes the steps, so some of the rows serve. They are an odd number apart, to keep out of step with seasons.
  const { length } = here.error;
  const apart = Math.floor(length / INFORMATION_ROWS) | 1;
  const rows = Math.ceil(length / apart);
  const weight = Math.sqrt(length / rows) / DIFFERENCE;
  const all = new Float64Array(2 * rows * axes.length);
  // For each axis: the slope of each row's mean, in standard deviations, and then √2 times that of its log deviation.
  const slopes = beside.map(({ error, variance, scale, power }, k) => {
    const slope = all.subarray(2 * rows * k, 2 * rows * (k + 1));
    for (let i = 0, row = length - 1; i < rows; i++, row -= apart) {
      const ratio = scale * variance[row] / (here.scale * here.variance[row]);
      const logRatio = 2 * (ratio - 1) / (ratio + 1); // the logarithm, to third order
      const ofJacobian = (power - here.power) * here.values[row];
      const ofError = error[row] - here.error[row] * (1 + ofJacobian);
      slope[i] = weight * ofError / Math.sqrt(here.scale * here.variance[row]);
      slope[rows + i] = weight * Math.SQRT2 * (logRatio / 2 - ofJacobian);
    }
    return slope;
  });
  const gram = gramOf(slopes);
  const information = matrixOf(size, (i, j) => Number(i === j));
  axes.forEach((i, k) => axes.forEach((j, l) => information[i * size + j] += gram[k * axes.length + l]));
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

/** Those of `axes` that the rows have anything to say of. */
function informedAmong(axes: readonly number[], point: Float64Array, { gradient, information }: Curvature): number[] {
  const { leastInformation } = TUNING.learning;
  const saidOf = (j: number): number => information[j * (point.length + 1)] - 1 + Math.abs(gradient[j] - point[j]);
  return axes.filter((j) => saidOf(j) > leastInformation);
}

/** The best trial along `move` from `here`, if any is better. A move that gains as promised is tried longer, and one that fails, shorter. */
async function lineSearch(
  solver: Solver,
  here: Trial,
  move: Float64Array,
  slope: number,
): Promise<[Trial, length: number]> {
  const at = async (length: number): Promise<Trial> => (await solver([moved(here.point, length, move)]))[0];
  let best: [Trial, number] = [here, 0];
  for (let tries = 0, length = 1; tries < LINE_TRIES; tries++) {
    const trial = await at(length);
    const isBetter = trial.loss < best[0].loss;
    if (!isBetter && best[1] > 0) break;
    if (isBetter) best = [trial, length];
    // The least of the parabola through both ends, with the slope at the first.
    const bend = (trial.loss - here.loss - slope * length) / length ** 2;
    const least = bend > 0 ? -slope / (2 * bend) : Infinity;
    if (isBetter && (length < 1 || least < 1.5 * length)) break;
    length = isBetter ? Math.min(least, 2 * length) : Math.max(length / 5, Math.min(least, length / 2));
  }
  return best;
}

/** The mode, by Fisher scoring from `start`. A trial costs less than a gradient, so each move is searched along. */
export async function modeOf(solver: Solver, start: Float64Array, mostIterations: number): Promise<Mode> {
  const { tolerance, toleranceByRow, longestStep, refresh } = TUNING.learning;
  let [here] = await solver([start]);
  if (here.loss === Infinity) throw new RangeError("Its values overflow the model: rescale them");
  const slight = tolerance + toleranceByRow * here.error.length;
  const every = [...start.keys()];
  let axes = every;
  let factor = matrixOf(start.length, (i, j) => Number(i === j));
  let radii = start.map(() => longestStep);
  let move: Float64Array = new Float64Array(start.length);
  let iterations = 0;
  let converged = false;
  while (!converged && iterations < mostIterations) {
    const { point, loss } = here;
    if (iterations++ % refresh === 0) axes = every;
    const curvature = curvatureOf(here, axes, await solver(axes.map((j) => point.with(j, point[j] + DIFFERENCE))));
    const { gradient, information } = curvature;
    if (!information.every(Number.isFinite) || !gradient.every(Number.isFinite)) break;
    factor = factorWith(curvature, new Float64Array(start.length));
    axes = informedAmong(axes, point, curvature);
    // An axis along which the last move went past the least loss gets a shorter radius.
    radii = radii.map((radius, j) =>
      gradient[j] * move[j] > 0 ? Math.max(radius / 2, Math.abs(move[j]) / 2) : Math.min(longestStep, 1.5 * radius)
    );
    move = moveWithin(curvature, radii);
    const promised = -dot(move, gradient) - dot(move, times(information, move)) / 2;
    const [next, length] = await lineSearch(solver, here, move, dot(move, gradient));
    here = next;
    converged = axes.length === 0 || length === 0 ||
      Math.max(Math.min(promised, 4 * (loss - here.loss)), loss - here.loss) < slight;
  }
  const { point, loss, scale } = here;
  return { point, loss, scale, factor, iterations, converged };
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

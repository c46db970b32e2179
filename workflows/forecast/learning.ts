/**
 * The posterior of one series' hyperparameters. Each call of the filter tries one more point than there are of them:
 * for the mode, a point and a step along each axis; for draws, one point for each of that many chains.
 */

import { addOuter, factorOf, fromPrecision, matrixOf, times } from "../../lib/dense.ts";
import { dot, moved } from "../../lib/optimize/vectors.ts";
import { normalsFrom, type Stream } from "../../lib/random/host.ts";
import { type Problem, type Trial, trialsAt } from "./evidence.ts";

/** The likeliest point, and the Cholesky factor of the information there. */
export interface Mode extends Pick<Trial, "point" | "loss" | "scale"> {
  readonly factor: Float64Array;
}

/** The slope of the loss at a point, and the information there. */
interface Shape {
  readonly gradient: Float64Array;
  readonly information: Float64Array;
}

const DAMPINGS = 8;
const DIFFERENCE = 1e-3;
const MOST_ROUNDS = 25;
/** The search ends when a step promises to gain less than this in log density, and so much more for each row. */
const ENOUGH = 0.05;
const ENOUGH_A_ROW = 3e-4;
/** In prior standard deviations. */
const LONGEST_MOVE = 1;

/** Fisher's information comes from differences of each row's mean and spread (Harvey 1989). */
function localShape([here, ...beside]: readonly Trial[]): Shape {
  const size = beside.length;
  const information = matrixOf(size, (i, j) => Number(i === j));
  const gradient = here.point.slice();
  const ofMean = new Float64Array(size);
  const ofSpread = new Float64Array(size);
  const [errors, ...otherErrors] = [here, ...beside].map((trial) => trial.errors());
  const [logSpreads, ...otherSpreads] = [here, ...beside].map((trial) => trial.logSpreads());
  errors.forEach((error, row) => {
    for (let j = 0; j < size; j++) {
      const ofError = (otherErrors[j][row] - error) / DIFFERENCE;
      ofSpread[j] = (otherSpreads[j][row] - logSpreads[row]) / DIFFERENCE;
      ofMean[j] = ofError + error * ofSpread[j];
      gradient[j] += ofSpread[j] + error * ofError;
    }
    addOuter(information, 1, ofMean);
    addOuter(information, 2, ofSpread);
  });
  return { gradient, information };
}

function factorWith({ information }: Shape, damping: Float64Array): Float64Array {
  const size = damping.length;
  return factorOf(size, (i, j) => information[i * size + j] + (i === j ? damping[i] : 0));
}

/** Newton's move, damped along each axis until it stays within that axis' `reach`. */
function moveWithin(shape: Shape, reach: Float64Array): Float64Array {
  const none = new Float64Array(reach.length);
  let damping = none;
  for (let tries = 0;; tries++) {
    const move = fromPrecision(factorWith(shape, damping), shape.gradient.map((slope) => -slope), none);
    const excess = move.map((own, j) => Math.abs(own) / reach[j]);
    const worst = Math.max(1, ...excess);
    if (worst === 1 || tries === DAMPINGS) return move.map((own) => own / worst);
    damping = damping.map((own, j) => excess[j] > 1 ? 2 * excess[j] * (own + 1) : own);
  }
}

/** The mode, by Fisher scoring from `start`. */
export async function modeOf(problem: Problem, start: Float64Array): Promise<Mode> {
  const none = new Float64Array(start.length);
  let best: (Trial & Shape) | undefined;
  let reach = none.map(() => LONGEST_MOVE);
  let move: Float64Array = none;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const point = moved(best?.point ?? start, 1, move);
    const beside = Array.from(point, (value, j) => point.with(j, value + DIFFERENCE));
    const trials = await trialsAt(problem, [point, ...beside]);
    const here = { ...trials[0], ...localShape(trials) };
    const isBetter = here.loss < (best?.loss ?? Infinity) && here.information.every(Number.isFinite);
    if (isBetter) best = here;
    if (!best) break;
    // An axis along which the move went past the least loss gets a shorter reach.
    reach = reach.map((own, j) => {
      const overshot = here.gradient[j] * move[j] > 0;
      if (isBetter) return overshot ? Math.max(own / 2, Math.abs(move[j]) / 2) : Math.min(LONGEST_MOVE, 1.5 * own);
      return Math.max(DIFFERENCE, overshot ? Math.abs(move[j]) / 3 : own / 2);
    });
    move = moveWithin(best, reach);
    const promised = -dot(move, best.gradient) - dot(move, times(best.information, move)) / 2;
    if (!(promised > ENOUGH + ENOUGH_A_ROW * problem.track.time.shape[0])) break;
  }
  if (best) return { point: best.point, loss: best.loss, scale: best.scale, factor: factorWith(best, none) };
  throw new RangeError("Its values overflow the model: rescale them");
}

/** How much of a chain's place is kept in a proposal. */
const KEPT = { first: 0.5, later: 0.75 };

/**
 * The places of the chains after each of `sweeps`. They start at the mode, and their proposals would leave the normal
 * approximation there unchanged (Cotter et al. 2013), so only the posterior's departure from it is judged.
 */
export async function chainsFrom(
  problem: Problem,
  mode: Mode,
  sweeps: number,
  next: Stream,
): Promise<Float64Array[][]> {
  const size = mode.point.length;
  const origin: Float64Array = new Float64Array(size);
  let chains = Array.from({ length: size + 1 }, () => ({ place: origin, point: mode.point, excess: mode.loss }));
  const history: Float64Array[][] = [];
  for (let sweep = 0; sweep < sweeps; sweep++) {
    const kept = sweep === 0 ? KEPT.first : KEPT.later;
    const places = chains.map(({ place }) =>
      normalsFrom(next, size).map((normal, j) => kept * place[j] + Math.sqrt(1 - kept ** 2) * normal)
    );
    const points = places.map((place) => moved(mode.point, 1, fromPrecision(mode.factor, origin, place)));
    const trials = await trialsAt(problem, points);
    chains = chains.map((chain, k) => {
      const excess = trials[k].loss - dot(places[k], places[k]) / 2;
      return Math.log(next()) < chain.excess - excess ? { place: places[k], point: points[k], excess } : chain;
    });
    history.push(chains.map(({ point }) => point));
  }
  return history;
}

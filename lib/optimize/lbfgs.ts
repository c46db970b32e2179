/** L-BFGS with a strong-Wolfe line search (Nocedal and Wright 2006), as a pure step from one state to the next. */

import type { Objective, Probe } from "./objective.ts";
import { addTo, dot, moved } from "./vectors.ts";

/** The current point, and the latest moves with the changes in gradient that they brought, oldest first. */
export interface Lbfgs extends Probe {
  readonly pairs: readonly { readonly move: Float64Array; readonly change: Float64Array }[];
  /** A guess at the diagonal of the inverse Hessian, up to a factor. Without one, all coordinates count alike. */
  readonly scales?: Float64Array;
}

const MEMORY = 30;
const [DECREASE, CURVATURE, MAX_PROBES] = [1e-4, 0.9, 20];
/** No coordinate moves further in one step. Most are logarithms, and a longer leap tends to land on a plateau. */
const MAX_MOVE = 3;

/** The states that at most `steps` steps lead to, one by one. They end early where no lower point can be found. */
export async function* lbfgsSteps(objective: Objective, from: Probe | Lbfgs, steps: number): AsyncGenerator<Lbfgs> {
  let state: Lbfgs | undefined = { pairs: [], ...from };
  for (let step = 0; step < steps && (state = await lbfgsStep(objective, state)); step++) yield state;
}

/** The last of those. `hasConverged` is shown the values so far, from the start's, after each step. */
export async function lbfgsMinimum(
  objective: Objective,
  from: Probe | Lbfgs,
  steps: number,
  hasConverged: (values: readonly number[]) => boolean = () => false,
): Promise<Lbfgs> {
  let last: Lbfgs = { pairs: [], ...from };
  const values = [last.value];
  for await (last of lbfgsSteps(objective, last, steps)) {
    values.push(last.value);
    if (hasConverged(values)) break;
  }
  return last;
}

/** The next state, or nothing if no lower point can be found. */
async function lbfgsStep(objective: Objective, state: Lbfgs): Promise<Lbfgs | undefined> {
  const next = await lineSearch(objective, state, direction(state));
  if (!next) return state.pairs.length > 0 ? lbfgsStep(objective, { ...state, pairs: [] }) : undefined;
  const [move, change] = [moved(next.point, -1, state.point), moved(next.gradient, -1, state.gradient)];
  const curved = dot(move, change) > 1e-10 * dot(change, change);
  return { ...state, ...next, pairs: curved ? [...state.pairs, { move, change }].slice(-MEMORY) : state.pairs };
}

/** Minus the gradient times the inverse Hessian that the pairs imply, by the two-loop recursion. */
export function direction({ gradient, pairs, scales }: Omit<Lbfgs, "point" | "value">): Float64Array {
  const q = gradient.map((g) => -g);
  const weights = pairs.toReversed().map(({ move, change }) => {
    const weight = dot(move, q) / dot(move, change);
    addTo(q, -weight, change);
    return weight;
  }).reverse();
  const last = pairs.at(-1);
  const scaled = (vector: Float64Array): Float64Array => scales ? vector.map((value, i) => value * scales[i]) : vector;
  const scale = last ? dot(last.move, last.change) / dot(last.change, scaled(last.change)) : 1 / Math.sqrt(dot(q, q));
  const r = scaled(q).map((value) => value * scale);
  pairs.forEach(({ move, change }, i) => addTo(r, weights[i] - dot(change, r) / dot(move, change), move));
  return r;
}

interface Trial extends Probe {
  readonly length: number;
  readonly slope: number;
}

/** `low` is always the lowest point with sufficient decrease; once there is a `high`, a minimum lies between them. */
async function lineSearch(objective: Objective, from: Probe, along: Float64Array): Promise<Probe | undefined> {
  const start: Trial = { ...from, length: 0, slope: dot(from.gradient, along) };
  if (!(start.slope < 0)) return undefined;
  const longest = MAX_MOVE / along.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  let [low, high, length] = [start, undefined as Trial | undefined, Math.min(1, longest)];
  for (let probes = 0; probes < MAX_PROBES; probes++) {
    const probe = await objective(moved(from.point, length, along));
    const trial = { ...probe, length, slope: dot(probe.gradient, along) };
    const lower = trial.value < Math.min(low.value, start.value + DECREASE * length * start.slope);
    if (!lower || !Number.isFinite(trial.value + trial.slope)) high = trial;
    else {
      if (Math.abs(trial.slope) <= -CURVATURE * start.slope || length === longest) return probe;
      if (trial.slope * (length - low.length) > 0) high = low;
      low = trial;
    }
    length = high ? interpolate(low, high) : Math.min(4 * length, longest);
    if (Math.abs((length - low.length) * start.slope) < 1e-13 * Math.abs(start.value)) break; // lost in rounding
  }
  return low === start ? undefined : { point: low.point, value: low.value, gradient: low.gradient };
}

/** The minimum of the cubic through two trials, kept away from both. */
function interpolate(a: Trial, b: Trial): number {
  const width = b.length - a.length;
  const d1 = a.slope + b.slope - 3 * (b.value - a.value) / width;
  const d2 = Math.sign(width) * Math.sqrt(d1 * d1 - a.slope * b.slope);
  const share = 1 - (b.slope + d2 - d1) / (b.slope - a.slope + 2 * d2);
  return a.length + width * (Number.isFinite(share) ? Math.min(0.9, Math.max(0.1, share)) : 0.3);
}

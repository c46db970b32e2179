/**
 * Pieces that are stretches of the axis. The levels are integrated out, and the change points are sampled with all the
 * hyperparameters. Their prior is in proportion to the product of the pieces' sizes, which avoids tiny ones (Green 1995).
 */

import { compileNow } from "../../../../lib/backend/evaluate.ts";
import { accepts, sliceStep } from "../../../../lib/mcmc/steps.ts";
import { tabulated } from "../../../../lib/optimize/vectors.ts";
import { quickStream, type Stream } from "../../../../lib/random/host.ts";
import { type Key, normalFrom } from "../../../../lib/random/key.ts";
import { add } from "../../../../lib/tensor/elementwise.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Chain, State } from "../../../training/chains.ts";
import { flattened } from "../../../training/flattened.ts";
import type { Problem } from "../../../training/problem.ts";
import { evidenceOf, type Pieces } from "./algebra.ts";

/** How many moves of a change point a sweep tries, for each of them. */
const MOVES = 12;

/** For each row, the rank of its input among the distinct ones. */
export function placesOf({ data }: Tensor): Int32Array {
  const ranks = new Map([...new Set(data!.toSorted())].map((at, rank) => [at, rank]));
  return Int32Array.from(data!, (at) => ranks.get(at)!);
}

/** A state: the unconstrained hyperparameters, and the first place of each piece but the first. */
interface Segmentation {
  readonly point: Float64Array;
  readonly cuts: readonly number[];
}

/** Chains over the change points and the hyperparameters of a model with its series. */
export async function changePointChains(problem: Pick<Problem<Pieces>, "model" | "units">): Promise<Chain> {
  const { model } = problem;
  const [K] = model.anchors!.value.shape;
  const places = placesOf(model.series!.x);
  const count = Math.max(...places) + 1;
  const { start, modelAt, logPrior, stateAt, places: placesIn } = await flattened(problem, /^(?!labels|anchors)/);
  const ofVariances = placesIn(/^pieceVariance$/);
  const ofLength = placesIn(/lengthscale$/);
  const joint = compileNow((vector: Tensor, labels: Tensor, anchors: Tensor) =>
    add(evidenceOf({ ...modelAt(vector), labels: real(labels), anchors: real(anchors) }), logPrior(vector))
  );

  const endsOf = (cuts: readonly number[]): number[] => [0, ...cuts, count];
  const partitionOf = (cuts: readonly number[]): Record<"labels" | "anchors", Float64Array> => {
    const ends = endsOf(cuts);
    return {
      labels: Float64Array.from(places, (place) => ends.findLastIndex((end) => end <= place)),
      anchors: tabulated(K, (k) => places.indexOf((ends[k] + ends[k + 1] - 1) >> 1)),
    };
  };
  const logDensity = ({ point, cuts }: Segmentation): number => {
    const ends = endsOf(cuts);
    const sizes = tabulated(K, (k) => ends[k + 1] - ends[k]);
    if (sizes.some((size) => size < 1)) return -Infinity;
    const { labels, anchors } = partitionOf(cuts);
    const [vector, ...partition] = [point, labels, anchors].map((values) => constant(values, [values.length]));
    const value = sizes.reduce(
      (total, size) => total + Math.log(size),
      joint(vector, partition[0], partition[1]).data![0],
    );
    return Number.isFinite(value) ? value : -Infinity;
  };

  /** One change point, moved a few places. */
  const shifted = (next: Stream, { point, cuts }: Segmentation): Segmentation => {
    const j = Math.floor(next() * cuts.length);
    const step = Math.ceil((count / 4) ** next() * next()) * (next() < 0.5 ? -1 : 1);
    return { point, cuts: cuts.with(j, cuts[j] + step) };
  };
  /** One change point, moved anywhere. The piece that it closed hands its variance to the one that it opens. */
  const relocated = (next: Stream, { point, cuts }: Segmentation): Segmentation => {
    const j = Math.floor(next() * cuts.length);
    const cut = 1 + Math.floor(next() * (count - 1));
    const moved = cuts.with(j, cut).sort((a, b) => a - b);
    const [from, to] = [j, moved.indexOf(cut)].map((k) => k + Number(next() < 0.5));
    const variances = ofVariances.map((at) => point[at]);
    const handed = variances.toSpliced(from, 1).toSpliced(to, 0, variances[from] + 2 * next() * normalFrom(next));
    const proposal = point.slice();
    ofVariances.forEach((at, k) => proposal[at] = handed[k]);
    for (const at of ofLength) proposal[at] += 0.5 * next() * normalFrom(next);
    return { point: proposal, cuts: moved };
  };

  return async function* (key: Key): AsyncGenerator<State> {
    const next = quickStream(key);
    let state: Segmentation = {
      point: start,
      cuts: Array.from({ length: K - 1 }, (_, k) => Math.round((k + 1) * count / K)),
    };
    let value = logDensity(state);
    while (true) {
      for (let j = 0; j < start.length; j++) {
        const along = (at: number): Segmentation => ({ ...state, point: state.point.with(j, at) });
        const [at, reached] = await sliceStep(next, (at) => logDensity(along(at)), state.point[j], value, 2);
        [state, value] = [along(at), reached];
      }
      for (let move = 0; move < MOVES * (K - 1); move++) {
        const proposal = (move % 3 ? relocated : shifted)(next, state);
        const proposed = logDensity(proposal);
        if (accepts(next, proposed - value)) [state, value] = [proposal, proposed];
      }
      const { point, cuts } = state;
      const { monitored, values } = stateAt(point, value);
      yield {
        logDensity: value,
        monitored: { ...monitored, ...Object.fromEntries(cuts.map((cut, j) => [`change point ${j + 1}`, cut])) },
        values: async () => ({ ...point.length > 0 && await values(), ...partitionOf(cuts) }),
      };
    }
  };
}

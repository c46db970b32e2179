/** Running a recurrent model on from the end of its record, on controls alone (Föll et al. 2019). */

import { withoutLayer } from "../../../../kernels/layer.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { compileConstants, materialize } from "../../../../lib/backend/evaluate.ts";
import { breather } from "../../../../lib/breathe.ts";
import { factorOf, forwardSolve, times } from "../../../../lib/dense.ts";
import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import { normalsFrom, quickStream } from "../../../../lib/random/host.ts";
import { type Key, normalFrom } from "../../../../lib/random/key.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { max, sum } from "../../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Belief } from "../../../model/belief.ts";
import type { Model } from "../../../model/model.ts";
import type { Marginals } from "../../../process/process.ts";
import { certainMoments, JITTER, momentsAt, type Regularizer, type Spectral } from "./layer.ts";

/** A trained model, taken apart. Its parameters are constants. */
export interface System extends Pick<Model, "mean"> {
  readonly horizon: number;
  readonly regularizer: Regularizer;
  readonly spectral: readonly Spectral[];
  readonly weights?: readonly Gaussian[];
  /** The controls and the states of the record, and which of them each layer sees from which lag. */
  readonly series: readonly Marginals[];
  readonly sources: readonly (readonly (readonly [source: number, lag: number])[])[];
}

/** For each source, its values at each step. */
type History = number[][][];

/** The end of the record: its means, or its variances. */
function historyOf({ series, horizon }: System, name: keyof Marginals): History {
  return series.map((own) => {
    const { data, shape: [rows, width] } = own[name];
    return Array.from(
      { length: horizon },
      (_, i) => Array.from({ length: width }, (_, j) => data?.[(rows - horizon + i) * width + j] ?? 0),
    );
  });
}

/** What layer l sees at `step`. */
function windowAt({ sources, horizon }: System, history: History, l: number, step: number): number[] {
  return sources[l].flatMap(([source, lag]) =>
    history[source].slice(step - lag - horizon + 1, step - lag + 1).reverse().flat()
  );
}

const controlsAt = (
  { data, shape: [, width] }: Tensor,
  row: number,
): number[] => [...data!.subarray(row * width, (row + 1) * width)];

/** The output's mean and variance at each row of x, [n, 2]. Each state enters later windows as a Gaussian of its own. */
async function simulate(system: System, x: Tensor): Promise<Tensor> {
  const { spectral, regularizer, horizon } = system;
  const { value: weights } = await materialize(system.weights!, { device: "cpu" });
  const steps = spectral.map((layer, l) =>
    compileConstants((input: Marginals) => momentsAt(layer, regularizer, weights[l], input), { device: "cpu" })
  );
  const means = historyOf(system, "mean");
  const variances = historyOf(system, "variance");
  const result = new Float64Array(2 * x.shape[0]);
  const breathe = breather();
  for (let row = 0; row < x.shape[0]; row++) {
    means[0].push(controlsAt(x, row));
    variances[0].push(variances[0][0]);
    for (const [l, step] of steps.entries()) {
      const [mean, variance] = [means, variances].map((own) => windowAt(system, own, l, horizon + row)).map((own) =>
        constant(Float64Array.from(own), [1, own.length])
      );
      const moments = await step({ mean, variance });
      const centre = moments.mean.data![0];
      const spread = moments.variance.data![0];
      means[l + 1]?.push([centre]);
      variances[l + 1]?.push([spread + spectral[l].noiseVariance.value.data![0]]);
      result.set([centre, spread], 2 * row);
    }
    await breathe();
  }
  return constant(result, [x.shape[0], 2]);
}

/** The variance that inducing points at the layer's centres leave at a window. */
function unexplainedIn(layer: Spectral): (h: ArrayLike<number>) => number {
  const { lengthscale, variance } = withoutLayer(layer.kernel) as Stationary;
  const { data, shape: [M, Q] } = layer.centres.value;
  const lengths = lengthscale.value.data!;
  const centre = (m: number): Float64Array => data!.subarray(m * Q, (m + 1) * Q);
  const correlation = (m: number, h: ArrayLike<number>): number =>
    Math.exp(-centre(m).reduce((total, own, q) => total + ((own - h[q]) / lengths[q % lengths.length]) ** 2, 0) / 2);
  const L = factorOf(M, (i, j) => correlation(i, centre(j)) + (i === j ? JITTER : 0));
  return (h) =>
    variance.value.data![0] *
    Math.max(0, 1 - Math.hypot(...forwardSolve(L, new Float64Array(M).map((_, m) => correlation(m, h)))) ** 2);
}

/** Whole trajectories [count, n], each with its own weights, frequencies, first states and noise between the layers. */
function trajectories(system: System, x: Tensor, key: Key, count: number): Tensor {
  if (!x.data) throw new TypeError("A recurrent model steps through its controls: pass x as numbers");
  const { spectral, weights, horizon } = system;
  const next = quickStream(key);
  const [n] = x.shape;
  const variances = historyOf(system, "variance");
  const result = new Float64Array(count * n);
  const unexplained = spectral.map((layer) => system.regularizer === "none" ? () => 0 : unexplainedIn(layer));
  for (let draw = 0; draw < count; draw++) {
    const history = historyOf(system, "mean").map((own, s) =>
      own.map((values, i) => values.map((value, j) => value + Math.sqrt(variances[s][i][j]) * normalFrom(next)))
    );
    const functions = spectral.map((layer, l) => {
      const { lengthscale, variance } = withoutLayer(layer.kernel) as Stationary;
      const [M, Q] = layer.centres.value.shape;
      const lengths = lengthscale.value.data!;
      const centres = layer.centres.value.data!;
      const phases = layer.phases.data!;
      const frequencies = layer.directions.value.data!.map((z, at) =>
        (z + Math.sqrt(layer.doubt?.value.data?.[at % Q] ?? 0) * normalFrom(next)) / lengths[at % lengths.length]
      );
      const heights = times(weights![l].factor.data!, normalsFrom(next, M)).map((own, m) =>
        (own + weights![l].mean.data![m]) * Math.sqrt(2 * variance.value.data![0] / M)
      );

      return (h: number[]): number =>
        heights.reduce(
          (total, height, m) =>
            total + height * Math.cos(h.reduce((angle, own, q) =>
                angle + frequencies[m * Q + q] * (own - centres[m * Q + q]), phases[m])),
          Math.sqrt(unexplained[l](h)) * normalFrom(next),
        );
    });
    for (let row = 0; row < n; row++) {
      history[0].push(controlsAt(x, row));
      functions.forEach((f, l) => {
        result[draw * n + row] = f(windowAt(system, history, l, horizon + row));
        history[l + 1]?.push([
          result[draw * n + row] + Math.sqrt(spectral[l].noiseVariance.value.data![0]) * normalFrom(next),
        ]);
      });
    }
  }
  return constant(result, [count, n]);
}

/** With no hidden layer, rows are on their own, and it is an ordinary regression. */
export function recurrentBelief(system: System): Belief<Gaussian> {
  const { spectral, regularizer } = system;
  const level = system.mean.level!.value;
  const common = { state: system.weights!.at(-1)!, breadth: spectral[0].phases.shape[0] };
  if (spectral.length > 1) {
    const column = (all: Tensor, j: number): Tensor => reshape(slice(all, j, j + 1, 1), [-1]);
    return {
      ...common,
      simulate: (x) => simulate(system, x),
      marginals: (_, x, found = zeros([x.shape[0], 2])) => ({
        mean: add(level, column(found, 0)),
        variance: column(found, 1),
      }),
      draw: (_, x, key, count) => add(level, trajectories(system, x, key, count)),
    };
  }
  return {
    ...common,
    marginals(weights, x) {
      const { mean, variance } = certainMoments(spectral[0], regularizer, weights, x);
      return { mean: add(level, mean), variance };
    },
    joint(weights, x) {
      const { mean, variance, loadings } = certainMoments(spectral[0], regularizer, weights, x);
      const covariance = addToDiagonal(matmul(loadings, transpose(loadings)), sub(variance, sum(square(loadings), 1)));
      return { mean: add(level, mean), covariance, scale: max(variance) };
    },
  };
}

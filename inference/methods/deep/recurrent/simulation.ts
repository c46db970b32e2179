/** Running a recurrent model on from the end of its record, on controls alone (Föll et al. 2019). */

import { withoutLayer } from "../../../../kernels/layer.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { compileConstants, materialize } from "../../../../lib/backend/evaluate.ts";
import { breather } from "../../../../lib/breathe.ts";
import { factorOf, forwardSolve, times } from "../../../../lib/dense.ts";
import type { Gaussian } from "../../../../lib/optimize/natural.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { normalsFrom, quickStream, type Stream } from "../../../../lib/random/host.ts";
import { child, type Key, key, normalFrom } from "../../../../lib/random/key.ts";
import { interleave } from "../../../../lib/statistics/predictive.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, mul, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { max, sum } from "../../../../lib/tensor/reduce.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { LatentPosterior } from "../../../model/latent_posterior.ts";
import type { GpModel } from "../../../model/model.ts";
import type { Marginals } from "../../../process/process.ts";
import { certainMoments, JITTER, momentsAt, type Regularizer, type Spectral } from "./layer.ts";

/** A trained model, taken apart. Its parameters are constants. */
export interface System extends Pick<GpModel, "mean"> {
  readonly horizon: number;
  readonly regularizer: Regularizer;
  /** How many trajectories the variances come from. With none, they come from matching moments. */
  readonly paths: number;
  /** What is added to those variances. */
  readonly missingVariance?: number;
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
  return series.map((source) => {
    const { data, shape: [rows, width] } = source[name];
    return Array.from(
      { length: horizon },
      (_, i) => Array.from({ length: width }, (_, j) => data?.[(rows - horizon + i) * width + j] ?? 0),
    );
  });
}

/** What layer l sees at `step`. */
function windowAt({ sources, horizon }: System, history: History, l: number, step: number): number[] {
  const window: number[] = [];
  for (const [source, lag] of sources[l]) {
    for (let back = 0; back < horizon; back++) {
      for (const value of history[source][step - lag - back]) window.push(value);
    }
  }
  return window;
}

const controlsAt = (
  { data, shape: [, width] }: Tensor,
  row: number,
): number[] => [...data!.subarray(row * width, (row + 1) * width)];

/** The output's mean and variance at each row of x. Each state enters later windows as an independent Gaussian. */
async function matchedMoments(system: System, x: Tensor): Promise<Record<keyof Marginals, Float64Array>> {
  const { spectral, regularizer, horizon } = system;
  const { value: weights } = await materialize(system.weights!, { device: "cpu" });
  const steps = spectral.map((layer, l) =>
    compileConstants((input: Marginals) => momentsAt(layer, regularizer, weights[l], input), { device: "cpu" })
  );
  const means = historyOf(system, "mean");
  const variances = historyOf(system, "variance");
  const result = { mean: new Float64Array(x.shape[0]), variance: new Float64Array(x.shape[0]) };
  const breathe = breather();
  for (let row = 0; row < x.shape[0]; row++) {
    means[0].push(controlsAt(x, row));
    variances[0].push(variances[0][0]);
    for (const [l, step] of steps.entries()) {
      const [mean, variance] = [means, variances].map((moments) => windowAt(system, moments, l, horizon + row)).map((
        moments,
      ) => constant(Float64Array.from(moments), [1, moments.length]));
      const moments = await step({ mean, variance });
      const centre = moments.mean.data![0];
      const spread = moments.variance.data![0];
      means[l + 1]?.push([centre]);
      variances[l + 1]?.push([spread + spectral[l].noiseVariance.value.data![0]]);
      result.mean[row] = centre;
      result.variance[row] = spread;
    }
    await breathe();
  }
  return result;
}

/** 2π / p, for each input of a layer whose parameters are constants. */
function shiftsIn({ frequency, centres }: Spectral): Float64Array {
  const cycles = frequency?.value.data ?? [0];
  return new Float64Array(centres.value.shape[1]).map((_, q) => 2 * Math.PI * cycles[q % cycles.length]);
}

/** A function of a layer's window. */
type OfWindow = (h: ArrayLike<number>) => number;

/** The variance that inducing points at the layer's centres leave at a window. */
export function unexplainedIn(layer: Spectral): OfWindow {
  const { lengthscale, variance } = withoutLayer(layer.kernel) as Stationary;
  const { data, shape: [M, Q] } = layer.centres.value;
  const lengths = lengthscale.value.data!;
  const shifts = shiftsIn(layer);
  const correlation = (m: number, h: ArrayLike<number>): number => {
    let squares = 0;
    let angle = 0;
    for (let q = 0; q < Q; q++) {
      const gap = data![m * Q + q] - h[q];
      squares += (gap / lengths[q % lengths.length]) ** 2;
      angle += gap * shifts[q];
    }
    return Math.exp(-squares / 2) * Math.cos(angle);
  };
  const L = factorOf(M, (i, j) => correlation(i, data!.subarray(j * Q, (j + 1) * Q)) + (i === j ? JITTER : 0));
  return (h) => {
    const loadings = forwardSolve(L, new Float64Array(M).map((_, m) => correlation(m, h)));
    return variance.value.data![0] * Math.max(0, 1 - dot(loadings, loadings));
  };
}

/** A draw of the layer's function, with fresh weights and frequencies. */
function drawnFunction(layer: Spectral, weights: Gaussian, next: Stream): OfWindow {
  const { lengthscale, variance } = withoutLayer(layer.kernel) as Stationary;
  const { data: centres, shape: [M, Q] } = layer.centres.value;
  const lengths = lengthscale.value.data!;
  const shifts = shiftsIn(layer);
  const frequencies = layer.directions.value.data!.map((z, at) => {
    const direction = z + Math.sqrt(layer.doubt?.value.data?.[at % Q] ?? 0) * normalFrom(next);
    return direction / lengths[at % lengths.length] + shifts[at % Q];
  });
  const rowOf = (all: Float64Array, m: number): Float64Array => all.subarray(m * Q, (m + 1) * Q);
  const phases = layer.phases.data!.map((phase, m) => phase - dot(rowOf(frequencies, m), rowOf(centres!, m)));
  const heights = times(weights.factor.data!, normalsFrom(next, M)).map((deviation, m) =>
    (deviation + weights.mean.data![m]) * Math.sqrt(2 * variance.value.data![0] / M)
  );
  return (h) => {
    let total = 0;
    for (let m = 0; m < M; m++) {
      let angle = phases[m];
      for (let q = 0; q < Q; q++) angle += frequencies[m * Q + q] * h[q];
      total += heights[m] * Math.cos(angle);
    }
    return total;
  };
}

/** Draws whole trajectories under the controls x, each with fresh functions, first states and noise between the layers. */
function trajectoriesAt(system: System, x: Tensor): (next: Stream) => Float64Array {
  if (!x.data) throw new TypeError("A recurrent model steps through its controls: pass x as numbers");
  const { spectral, weights, horizon } = system;
  const variances = historyOf(system, "variance");
  const unexplained = spectral.map((layer) => system.regularizer === "none" ? () => 0 : unexplainedIn(layer));
  return (next) => {
    const history = historyOf(system, "mean").map((source, s) =>
      source.map((values, i) => values.map((value, j) => value + Math.sqrt(variances[s][i][j]) * normalFrom(next)))
    );
    const functions = spectral.map((layer, l) => drawnFunction(layer, weights![l], next));
    const outputs = new Float64Array(x.shape[0]);
    for (let row = 0; row < outputs.length; row++) {
      history[0].push(controlsAt(x, row));
      for (const [l, f] of functions.entries()) {
        const h = windowAt(system, history, l, horizon + row);
        outputs[row] = f(h) + Math.sqrt(unexplained[l](h)) * normalFrom(next);
        history[l + 1]?.push([outputs[row] + Math.sqrt(spectral[l].noiseVariance.value.data![0]) * normalFrom(next)]);
      }
    }
    return outputs;
  };
}

/** `count` trajectories, [count, n]. */
function trajectories(system: System, x: Tensor, key: Key, count: number): Tensor {
  const draw = trajectoriesAt(system, x);
  const next = quickStream(key);
  const [n] = x.shape;
  const result = new Float64Array(count * n);
  for (let i = 0; i < count; i++) result.set(draw(next), i * n);
  return constant(result, [count, n]);
}

/**
 * The output's mean and variance at each row of x, [n, 2]. Matching moments forgets that neighbouring states err
 * together, so the variance is the mean square distance of whole trajectories from that mean, if there are to be any.
 */
async function simulate(system: System, x: Tensor): Promise<Tensor> {
  const { paths } = system;
  const { mean, variance } = await matchedMoments(system, x);
  if (paths > 0) {
    const { value: weights } = await materialize(system.weights!, { device: "cpu" });
    const draw = trajectoriesAt({ ...system, weights }, x);
    const breathe = breather();
    variance.fill(0);
    for (let path = 0; path < paths; path++) {
      // With a stream for each path, a row's answer does not depend on how many rows follow it.
      draw(quickStream(key(path))).forEach((output, row) => variance[row] += (output - mean[row]) ** 2 / paths);
      await breathe();
    }
  }
  return constant(interleave([mean, variance]), [x.shape[0], 2]);
}

/** Refuses layers that do not fit their windows. The loops over numbers above would not notice. */
function checkWindows({ spectral, regularizer, weights, sources, series, horizon }: System): void {
  for (const [l, layer] of spectral.entries()) {
    const window = (name: keyof Marginals): Tensor =>
      zeros([1, sources[l].reduce((total, [source]) => total + horizon * series[source][name].shape[1], 0)]);
    const input = { mean: window("mean"), variance: window("variance") };
    const { mean, variance } = momentsAt(layer, regularizer, weights![l], input);
    reshape(add(mean, variance), [1]);
  }
}

/** With no hidden layer, rows are independent, and it is an ordinary regression. */
export function recurrentPosterior(system: System): LatentPosterior<Gaussian> {
  const { spectral, regularizer, missingVariance = 0 } = system;
  const level = system.mean.level!.value;
  const common = { state: system.weights!.at(-1)!, breadth: spectral[0].phases.shape[0] };
  if (spectral.length > 1) {
    checkWindows(system);
    const column = (all: Tensor, j: number): Tensor => reshape(slice(all, j, j + 1, 1), [-1]);
    const marginals = (_: unknown, x: Tensor, simulated = zeros([x.shape[0], 2])): Marginals => ({
      mean: add(level, column(simulated, 0)),
      variance: add(column(simulated, 1), missingVariance),
    });
    return {
      ...common,
      async solve(x, options) {
        const { value, report } = await materialize(marginals(null, x, await simulate(system, x)), options);
        return { ...value, report };
      },
      marginals,
      draw(_, x, key, count) {
        // A simulation's errors last, so each trajectory takes the missing variance as one offset.
        const offsets = mul(Math.sqrt(missingVariance), normal(child(key, 0), [count, 1]));
        return add(level, offsets, trajectories(system, x, key, count));
      },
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

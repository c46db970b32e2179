/**
 * Passing rows through a composition of conditionals. S draws go through together: a layer's inputs are [S, n, d] and
 * its outputs [S, functions, n], where S is 1 until something has been drawn.
 */

import { drawsFrom } from "../../../lib/random/draws.ts";
import { key } from "../../../lib/random/key.ts";
import { add, div, maximum, mul, sqrt, square, sub } from "../../../lib/tensor/elementwise.ts";
import { cholesky, matmul } from "../../../lib/tensor/linalg.ts";
import { mean } from "../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, permute, reshape, slice, transpose } from "../../../lib/tensor/views.ts";
import { noiseOf, type RowScore, rulesOf } from "../../likelihoods/catalogue.ts";
import type { Draws } from "../../likelihoods/likelihood.ts";
import type { Dataset } from "../../model/data.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import type { GpModel } from "../../model/model.ts";
import { type Mean, meanAt } from "../../process/means.ts";
import { covarianceOf, type Marginals, marginalsOf, type Posterior, roundingScale } from "../../process/process.ts";
import { carriedColumns, type Layered } from "./layers.ts";

/** How layers are joined. */
export interface Wiring extends Pick<Layered, "appendInputs" | "marks"> {
  /** For each hidden layer, its fixed linear mean [d, functions], if it has one. */
  readonly skips: readonly (Tensor | undefined)[];
  /** Added to the last layer, as a function of x. */
  readonly mean: Mean;
}

/** Layers whose weights are [functions, m], or [S, functions, m] where they differ by draw. */
export interface Composition extends Wiring {
  readonly processes: readonly Posterior[];
}

/** The inputs of the layer after hidden layer l, whose inputs were h and whose functions came out as f. */
export function inputsAfter(wiring: Wiring, l: number, h: Tensor, f: Tensor, x: Tensor): Tensor {
  const skip = wiring.skips[l];
  const columns = x.shape.at(-1)!;
  const outputs = add(transpose(f), skip ? matmul(h, skip) : 0);
  const carried = carriedColumns(wiring, columns);
  if (carried === 0) return outputs;
  return concat([outputs, broadcastTo(slice(x, columns - carried, columns, -1), outputs.shape.with(-1, carried))], -1);
}

/** A standard deviation whose gradient is finite at a variance of 0. */
export function deviationOf(variance: Tensor): Tensor {
  return sqrt(maximum(variance, 1e-12));
}

/** One draw for each of S from the marginals [S or 1, functions, n]. */
export function drawn({ mean, variance }: Marginals, count: number, noise: Draws): Tensor {
  return add(mean, mul(deviationOf(variance), noise(mean.shape.with(0, count))));
}

/** A layer's marginals at its inputs. */
export function layerMarginals(process: Posterior, h: Tensor): Marginals {
  if (process.weights.shape.length > 2) return marginalsOf(process, expandDims(h, 1));
  const [count, n, d] = h.shape; // the draws are further rows
  const flat = marginalsOf(process, reshape(h, [-1, d]));
  return mapTensors(flat, (moment) => permute(reshape(moment, [-1, count, n]), [1, 0, 2]));
}

/** The last layer's marginals and inputs, after `count` draws of each row through the others (Salimbeni and Deisenroth 2017). */
export function propagate(
  composition: Composition,
  x: Tensor,
  count: number,
  noise: Draws,
): Marginals & { inputs: Tensor } {
  const { processes } = composition;
  const h = processes.slice(0, -1).reduce(
    (h, process, l) => inputsAfter(composition, l, h, drawn(layerMarginals(process, h), count, noise), x),
    expandDims(x, 0),
  );
  const { mean, variance } = layerMarginals(processes.at(-1)!, h);
  return { mean: add(mean, meanAt(composition.mean, x)), variance, inputs: h };
}

/** Joint draws [S, functions, n] of a layer whose weights differ by draw. Its functions then have one covariance. */
export function jointLayer(process: Posterior, h: Tensor, noise: Draws): Tensor {
  const rows = expandDims(h, 1);
  const { mean } = layerMarginals(process, h);
  const factor = cholesky(covarianceOf(process, rows), { scale: roundingScale(process, rows) });
  return add(mean, matmul(noise(mean.shape), transpose(reshape(factor, factor.shape.toSpliced(1, 1)))));
}

/** The same through all the layers. */
export function drawThrough(composition: Composition, x: Tensor, noise: Draws): Tensor {
  const { processes } = composition;
  const h = processes.slice(0, -1).reduce(
    (h, process, l) => inputsAfter(composition, l, h, jointLayer(process, h, noise), x),
    expandDims(x, 0),
  );
  return add(jointLayer(processes.at(-1)!, h, noise), meanAt(composition.mean, x));
}

/** `score` for each draw and row, [S, n], from the last layer's marginals. */
export function rowScores(
  score: RowScore,
  { likelihood }: GpModel,
  last: Marginals,
  batch: Dataset,
  draws: Draws,
): Tensor {
  const [count, functions, n] = last.mean.shape;
  const shape = rulesOf(likelihood).perClass ? [functions, count * n] : [count * n];
  const latent = mapTensors(
    { mean: last.mean, variance: last.variance },
    (moment) => reshape(permute(broadcastTo(moment, last.mean.shape), [1, 0, 2]), shape),
  );
  const repeated = (values: Tensor): Tensor => reshape(broadcastTo(values, [count, n]), [-1]);
  const noise = noiseOf(likelihood, batch);
  return reshape(score(likelihood, { ...latent, noise: noise && repeated(noise) }, repeated(batch.y), draws), [
    count,
    n,
  ]);
}

/**
 * The noise of prediction. All rows and all calls share it, so that a row's answer depends on no other. It has exactly mean 0 and
 * variance 1 over the draws, which takes most of the error out of the mixture's moments.
 */
export function fixedNoise(): Draws {
  const draws = drawsFrom(key(0));
  return (shape) => {
    const raw = draws(shape.with(-1, 1));
    const centred = sub(raw, mean(raw, 0));
    return shape[0] > 1 ? div(centred, sqrt(mean(square(centred), 0))) : centred;
  };
}

/** The mathematics of a deep model's predictions. */
export interface Passes<State> extends Pick<LatentPosterior<State>, "state" | "pathwise"> {
  /** How many numbers the largest array holds for each draw and row. */
  readonly breadth: number;
  /** How many draws the mixture has, if not the model's `components`. */
  readonly count?: number;
  last(state: State, x: Tensor, count: number, noise: Draws): Marginals;
  joint(x: Tensor, count: number, noise: Draws): Tensor;
}

/** The equally weighted mixture over draws through the layers. */
export function mixtureOf<State>(model: Layered, passes: Passes<State>): LatentPosterior<State> {
  const { state, pathwise, count = model.components } = passes;
  const { perClass } = rulesOf(model.likelihood);
  return {
    state,
    pathwise,
    breadth: count * passes.breadth,
    components: count,
    marginals(state, x) {
      const { mean, variance } = passes.last(state, x, count, fixedNoise());
      const shape = mean.shape.with(0, count);
      return mapTensors(
        { mean, variance },
        (moment) => reshape(broadcastTo(moment, shape), perClass ? shape : [count, -1]),
      );
    },
    draw(_, x, key, count) {
      const values = passes.joint(x, count, drawsFrom(key));
      return perClass ? permute(values, [1, 0, 2]) : reshape(values, [count, -1]);
    },
  };
}

/**
 * Sampling an autoencoder's posterior itself, by Hamiltonian Monte Carlo on every row's code. The decoder's last layer is a
 * linear regression given the rest, so it is integrated out while they move, and drawn afterwards.
 */

import { compileNow } from "../../../../lib/backend/evaluate.ts";
import { hamiltonianStep, tunedStep } from "../../../../lib/mcmc/steps.ts";
import { forward } from "../../../../lib/nn/network.ts";
import { compileObjective } from "../../../../lib/optimize/objective.ts";
import { normalsFrom, quickStream, type Stream } from "../../../../lib/random/host.ts";
import { full, zeros } from "../../../../lib/tensor/create.ts";
import { add, div, log, mul, neg, sqrt, square, sub } from "../../../../lib/tensor/elementwise.ts";
import { cholesky, gaussianLogDensity, logDetTriangular, matmul, solveLower } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, eye } from "../../../../lib/tensor/matrix.ts";
import { isParameter, real } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { leavesOf } from "../../../../lib/tensor/tree.ts";
import { concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import { collapsedBound, type Regression } from "../../../process/regression.ts";
import type { Chain } from "../../../training/chains.ts";
import { type Flattened, flattened } from "../../../training/flattened.ts";
import type { MethodProblem, Stages } from "../../../training/problem.ts";
import { mostDrawsFor, sampling } from "../../../training/sampling.ts";
import { sliceEach } from "../sweeps.ts";
import { expectedOptimum, isWhole } from "../uncertain/regression.ts";
import { type Autoencoder, codeCovariance } from "./energy.ts";

const LEAPFROG_STEPS = 25;
/** About the standard deviation of a hidden weight, given all else. */
const WEIGHT_SCALE = 0.06;
const MOST_DRAWS = 1200;

/** The regression of each output on the last hidden layer, and on a constant. */
function lastRegression(model: Autoencoder, data: Dataset): Regression {
  const { activation, layers } = model.decoder!;
  const codes = model.codes!.value;
  const width = layers.at(-1)!.weights.value.shape[0];
  const passing = { weights: real(eye(width)), bias: real(zeros([width])) };
  const hidden = forward({ activation, layers: layers.with(-1, passing) }, codes);
  const features = concat([hidden, full([codes.shape[0], 1], 1)], 1);
  const { y, seen } = channelsOf(data);
  const noise = (model.likelihood as Noisy).noiseVariance.value;
  const residuals = mul(seen, sub(y, model.mean.level!.value));
  const weighted = isWhole(data) ? transpose(features) : mul(expandDims(seen, 1), transpose(features));
  return {
    precision: addToDiagonal(div(reshape(matmul(weighted, features), [-1, width + 1, width + 1]), noise), lift(1)),
    shift: div(matmul(residuals, features), noise),
    misfit: add(div(sum(square(residuals), 1), noise), mul(sum(seen, 1), log(mul(2 * Math.PI, noise)))),
  };
}

function logLikelihood(model: Autoencoder, data: Dataset): Tensor {
  return sum(collapsedBound(lastRegression(model, data)));
}

function collapsedJoint(model: Autoencoder, data: Dataset): Tensor {
  const standard = leavesOf(model.decoder!.layers.slice(0, -1), isParameter).map(({ value }) =>
    mul(-0.5, sum(square(value)))
  );
  const prior = gaussianLogDensity(transpose(model.codes!.value), codeCovariance(model, data.x));
  return add(logLikelihood(model, data), sum(prior), ...standard);
}

/** The codes' prior given `surrogate` data [n, latent], which are the codes with noise of this `variance`. */
function givenSurrogate(
  model: Autoencoder,
  x: Tensor,
  surrogate: Tensor,
  variance: Tensor,
): Record<"mean" | "factor" | "evidence", Tensor> {
  const L = cholesky(addToDiagonal(codeCovariance(model, x), variance));
  const inverse = solveLower(L, eye(x.shape[0]));
  const white = matmul(inverse, surrogate);
  return {
    mean: sub(surrogate, mul(variance, matmul(transpose(inverse), white))),
    factor: cholesky(addToDiagonal(mul(neg(square(variance)), matmul(transpose(inverse), inverse)), variance)),
    evidence: sub(mul(-0.5, sum(square(white))), mul(model.latent, logDetTriangular(L))),
  };
}

/** A draw of the last layer's weights [width, outputs] and its bias, from the normals [outputs, width + 1, 1]. */
function drawnLastLayer(model: Autoencoder, data: Dataset, normals: Tensor): Record<"weights" | "bias", Tensor> {
  const { mean, factor } = expectedOptimum(lastRegression(model, data));
  const all = transpose(add(mean, reshape(matmul(factor, normals), mean.shape)));
  const [features] = all.shape;
  return { weights: slice(all, 0, features - 1), bias: slice(all, features - 1, features) };
}

const vectorOf = (values: Float64Array): Tensor => constant(values, [values.length]);

/**
 * A move of the prior's hyperparameters that takes the codes along, as far as the targets leave them free (Murray and
 * Adams 2010). Given the codes alone they could hardly move. `variance` is about a code's, given its row.
 */
function surrogateMove(
  { modelAt, logPrior, places }: Flattened,
  data: Dataset,
): (next: Stream, point: Float64Array, variance: number) => Promise<Float64Array> {
  const at = (vector: Tensor): Autoencoder => modelAt(vector) as Autoencoder;
  const whitened = compileNow((vector: Tensor, noise: Tensor, variance: Tensor) => {
    const codes = at(vector).codes!.value;
    const surrogate = add(codes, mul(sqrt(variance), reshape(noise, codes.shape)));
    const { mean, factor } = givenSurrogate(at(vector), data.x, surrogate, variance);
    return { surrogate, white: solveLower(factor, sub(codes, mean)) };
  });
  const moved = compileNow((vector: Tensor, surrogate: Tensor, white: Tensor, variance: Tensor) => {
    const { mean, factor, evidence } = givenSurrogate(at(vector), data.x, surrogate, variance);
    const codes = add(mean, matmul(factor, white));
    return {
      codes,
      value: add(logLikelihood({ ...at(vector), codes: real(codes) }, data), evidence, logPrior(vector)),
    };
  });
  const [first, ...others] = places(/^codes$/);
  const ofPrior = places(/^(kernel|codeNoise)/);
  return async (next, point, given) => {
    const variance = lift(given);
    const { surrogate, white } = whitened(vectorOf(point), vectorOf(normalsFrom(next, others.length + 1)), variance);
    const resultAt = (vector: Float64Array): ReturnType<typeof moved> =>
      moved(vectorOf(vector), surrogate, white, variance);
    const state = point.slice();
    await sliceEach(next, (vector) => Promise.resolve(resultAt(vector).value.data![0]), state, ofPrior);
    state.set(resultAt(state).codes.data!, first);
    return state;
  };
}

/** Each sweep takes a trajectory of the codes and the hidden weights, and then moves the noise and the prior. */
export async function* posteriorSampling(problem: MethodProblem<Autoencoder>): Stages {
  const { model, data } = problem;
  const last = `decoder.layers.${model.decoder!.layers.length - 1}`;
  // The decoder can undo any level, and any scale of the codes.
  const flat = await flattened(problem, new RegExp(`^(?!encoder|mean|kernel\\.(parts\\.0\\.)?variance$|${last}\\.)`));
  const { start, modelAt, logPrior, stateAt, places } = flat;
  const at = (vector: Tensor): Autoencoder => modelAt(vector) as Autoencoder;
  const energy = (vector: Tensor): Tensor => neg(add(collapsedJoint(at(vector), data), logPrior(vector)));
  const { probe, strict, release } = await compileObjective(energy, start.length, { device: "cpu" });
  const fitAt = compileNow((vector: Tensor) => add(logLikelihood(at(vector), data), logPrior(vector)));
  const noisesAt = compileNow((
    vector: Tensor,
  ) => [(at(vector).likelihood as Noisy).noiseVariance.value, at(vector).codeNoise.value]);
  const lastLayerAt = compileNow((vector: Tensor, normals: Tensor) => drawnLastLayer(at(vector), data, normals));
  const movePrior = surrogateMove(flat, data);
  const [width, outputs] = model.decoder!.layers.at(-1)!.weights.value.shape;
  const [ofCodes, ofWeights, ofNoise] = [/^codes$/, /^decoder/, /^likelihood/].map(places);

  const chain: Chain = async function* (key, warmup) {
    const next = quickStream(key);
    let { point } = await strict(start);
    for (let count = 0, step = 0.2;; count++) {
      const [noise, codeNoise] = noisesAt(vectorOf(point)).map(({ data }) => data![0]);
      // Standardised outputs share out a squared slope of about 1 among the codes' numbers.
      const pinned = noise * model.latent / outputs;
      const stride = step * (0.6 + 0.8 * next());
      const sizes = new Float64Array(start.length);
      for (const j of ofCodes) sizes[j] = stride / Math.sqrt(1 / pinned + 1 / codeNoise);
      for (const j of ofWeights) sizes[j] = stride * WEIGHT_SCALE;
      const [end, accepted] = await hamiltonianStep(next, probe, await probe(point), sizes, LEAPFROG_STEPS);
      if (count < warmup) step = Math.min(1, tunedStep(step, accepted, 10 * count, 0.75));
      point = await movePrior(next, end.point, pinned);
      await sliceEach(next, (vector) => Promise.resolve(fitAt(vectorOf(vector)).data![0]), point, ofNoise);

      const normals = constant(normalsFrom(next, outputs * (width + 1)), [outputs, width + 1, 1]);
      const { values } = stateAt(point, -end.value);
      const { weights, bias } = lastLayerAt(vectorOf(point), normals);
      yield {
        logDensity: -end.value,
        monitored: {},
        values: async () => ({ ...await values(), [`${last}.weights`]: weights.data!, [`${last}.bias`]: bias.data! }),
      };
    }
  };
  try {
    yield* sampling(problem, chain, { mostDraws: mostDrawsFor(data.x.shape[0], MOST_DRAWS), predictionsOnly: true });
  } finally {
    release();
  }
}

/**
 * A sampler for little noise, where each w is pinned by the function and the function by all of them, so that moves of one
 * w at a time stall. Three moves each free something else: Hamiltonian trajectories move the function with all the w; a
 * reflection of some w turns its slope over in one region; and given the function, the noise moves with w integrated out.
 */

import { rbf } from "../../../../kernels/rbf.ts";
import { accepts, hamiltonianStep, sliceStep, tunedStep } from "../../../../lib/mcmc/steps.ts";
import { normalsFrom, type Stream } from "../../../../lib/random/host.ts";
import { joined } from "../../../../lib/statistics/forms.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add, mul, sqrt, sub } from "../../../../lib/tensor/elementwise.ts";
import { choleskySolve, matmul } from "../../../../lib/tensor/linalg.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { expandDims, transpose, unflatten } from "../../../../lib/tensor/views.ts";
import { factorAt, inducingBasis } from "../../../process/posterior.ts";
import { covarianceOf, gp } from "../../../process/process.ts";
import { sliceEach, type Sweeps, type Workbench } from "../sweeps.ts";
import { drawInputs, integratedLikelihood, interpolationAt, NODES } from "./given_function.ts";
import { type LatentCovariate, logJoint, regression } from "./joint.ts";
import { scatter } from "./row_by_row.ts";

/** How many reflections a sweep tries. */
const REFLECTIONS = 12;
/** About how far a trajectory goes along each w, and the most steps that it takes for that. */
const TRAJECTORY = { length: 1.5, mostSteps: 60 };
/** About the standard deviation of an unconstrained hyperparameter given all else, times the root of the rows. */
const HYPERPARAMETER_SCALE = 0.6;
/** Relative to the prior's variance. */
const JITTER = 1e-10;

/** A draw of the function less its mean at each row and node, [n, nodes], by Matheron's rule on the product kernel. */
function drawnFunction(model: LatentCovariate, normals: Tensor): Tensor {
  const [process, rows, residual, noise] = regression(model);
  const { x } = model.data!;
  const w = model.latent!.value;
  const nodes = constant(NODES, [NODES.length, 1]);
  const ofX = gp(model.kernel);
  const ofW = gp(rbf({ lengthscale: model.latentLengthscale!.value, variance: 1 }));
  const [white, errors] = unflatten(normals, [zeros([x.shape[0], NODES.length]), w]);
  const prior = matmul(
    matmul(inducingBasis(ofX, x, JITTER).factor, white),
    transpose(inducingBasis(ofW, nodes, JITTER).factor),
  );
  const drawn = add(sum(mul(prior, interpolationAt(w)), 1), mul(sqrt(noise), errors));
  const weights = choleskySolve(factorAt(process, rows, noise), sub(residual, drawn));
  const alongW = mul(expandDims(weights, 1), covarianceOf(ofW, expandDims(w, 1), nodes));
  return add(prior, matmul(covarianceOf(ofX, x), alongW));
}

/** The rows between two random values of one input, or beyond one. */
function randomRegion(next: Stream, { data, shape: [rows, columns] }: Tensor): (row: number) => boolean {
  const column = Math.floor(next() * columns);
  const valueAt = (row: number): number => data![row * columns + column];
  const ends = [valueAt(Math.floor(next() * rows)), next() < 0.5 ? Infinity : valueAt(Math.floor(next() * rows))];
  return (row) => valueAt(row) >= Math.min(...ends) && valueAt(row) <= Math.max(...ends);
}

export async function blockedSweeps(bench: Workbench<LatentCovariate>): Promise<Sweeps> {
  const { model, start, latentOf } = bench;
  const { x } = model.data!;
  const [n] = x.shape;
  const density = await bench.density(logJoint);
  const prior = await bench.density(() => lift(0));
  const energy = await bench.energy(logJoint);
  const noiseAt = bench.arrays((current) => ({ noise: regression(current)[3] }));
  const functionAt = bench.arrays((current, normals) => ({
    values: drawnFunction(current, normals),
    residual: regression(current)[2],
  }));
  const noiseOf = async (state: Float64Array): Promise<number> => (await noiseAt(state)).noise[0];
  const [ofNoise] = bench.places(/^likelihood\.noiseVariance$/);
  const ofPrior = bench.places(/^(?!latent$|likelihood)/);
  const free = bench.places(/^/).length;
  // The model starts with all the scatter as noise, so that is about the squared slope along w.
  const squaredSlope = await noiseOf(start);

  const reflect = async (next: Stream, state: Float64Array): Promise<void> => {
    for (let left = REFLECTIONS, value = await density(state); left > 0; left--) {
      const isInside = randomRegion(next, x);
      const proposal = state.slice();
      latentOf(proposal).set(latentOf(state).map((w, row) => isInside(row) ? -w : w));
      const proposed = await density(proposal);
      if (!accepts(next, proposed - value)) continue;
      state.set(proposal);
      value = proposed;
    }
  };

  /** Draws the function, then the noise given that with w integrated out, and then each w given both. */
  const gibbsUpdate = async (next: Stream, state: Float64Array): Promise<void> => {
    const { values, residual } = await functionAt(joined([state, normalsFrom(next, n * (NODES.length + 1))]));
    if (ofNoise !== undefined) {
      const logDensity = async (at: number): Promise<number> => {
        const moved = state.with(ofNoise, at);
        return integratedLikelihood(values, residual, await noiseOf(moved)) + await prior(moved);
      };
      [state[ofNoise]] = await sliceStep(next, logDensity, state[ofNoise], await logDensity(state[ofNoise]), 1.5);
    }
    drawInputs(next, values, residual, await noiseOf(state), latentOf(state));
  };

  /** A trajectory at the present noise, whose steps along w shrink with that. It tells whether it was accepted. */
  const hamiltonianUpdate = async (next: Stream, state: Float64Array, step: number): Promise<boolean> => {
    const noise = await noiseOf(state);
    const stride = step * (0.6 + 0.8 * next());
    const alongW = stride * Math.sqrt(noise / (noise + squaredSlope));
    const sizes = new Float64Array(start.length).fill(stride * HYPERPARAMETER_SCALE / Math.sqrt(n), 0, free);
    latentOf(sizes).fill(alongW);
    if (ofNoise !== undefined) sizes[ofNoise] = 0;
    const steps = Math.ceil((0.5 + next() / 2) * Math.min(TRAJECTORY.length / alongW, TRAJECTORY.mostSteps));
    const [end, accepted] = await hamiltonianStep(next, energy, await energy(state.slice()), sizes, steps);
    state.set(end.point);
    return accepted;
  };

  return {
    scatter: (next, state) => Promise.resolve(scatter(next, latentOf(state))),
    async sweep(next, state) {
      await sliceEach(next, density, state, ofPrior);
      await reflect(next, state);
      await gibbsUpdate(next, state);
      return density(state);
    },
    tuned(next, state, warmup) {
      let step = 0.2;
      let count = 0;
      return async () => {
        const accepted = await hamiltonianUpdate(next, state, step);
        if (count++ < warmup) step = Math.min(1, tunedStep(step, accepted, 10 * count, 0.75));
      };
    },
  };
}

/** The sweeps of a model whose noise level is a second process. */

import { addOuter, times } from "../../../../lib/dense.ts";
import { accepts, sliceStep } from "../../../../lib/mcmc/steps.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { normalsFrom, type Stream } from "../../../../lib/random/host.ts";
import { normalFrom } from "../../../../lib/random/key.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { evidence, factorAt, residualOf } from "../../../process/posterior.ts";
import { priorOf } from "../../../process/process.ts";
import { inverseOf, sliceEach, type Sweeps, type Workbench } from "../sweeps.ts";
import { collapsedMove } from "./collapsed.ts";
import { JITTER, type LatentVariance, logJoint, regressions } from "./joint.ts";

/** Moves each z in turn. Only one entry of the targets' covariance changes, so each costs O(n²). */
async function eachRow(
  next: Stream,
  { form, sampler }: LatentVariance,
  z: Float64Array,
  { inverse, priorInverse, residual, level: [level] }: Record<
    "inverse" | "priorInverse" | "residual" | "level",
    Float64Array
  >,
): Promise<void> {
  const noise = (at: number): number => level * ((form === "absolute" ? at * at : Math.exp(2 * at)) + JITTER);
  for (let i = 0, n = z.length; i < n; i++) {
    const row = inverse.slice(i * n, (i + 1) * n);
    const priorRow = priorInverse.subarray(i * n, (i + 1) * n);
    const from = z[i];
    const surprise = dot(row, residual) / row[i];
    const centre = from - dot(priorRow, z) / priorRow[i];
    const logDensity = (at: number): number => {
      const variance = 1 / row[i] - noise(from) + noise(at);
      return -0.5 * (priorRow[i] * (at - centre) ** 2 + Math.log(variance) + surprise ** 2 / variance);
    };
    if (sampler === "slice") [z[i]] = await sliceStep(next, logDensity, from, logDensity(from));
    else {
      const at = from + 2 * normalFrom(next) / Math.sqrt(priorRow[i]); // about half pass
      if (accepts(next, logDensity(at) - logDensity(from))) z[i] = at;
    }
    const change = noise(z[i]) - noise(from);
    if (change !== 0) addOuter(inverse, -change / (1 + change * row[i]), row);
  }
}

export async function varianceSweeps(bench: Workbench<LatentVariance>): Promise<Sweeps> {
  const { model, latentOf } = bench;
  const likelihood = await bench.density((current) => evidence(...regressions(current).y));
  const prior = await bench.density((current) => evidence(...regressions(current).z));
  const joint = await bench.density(logJoint);
  const factor = ([process, x, , noise]: Parameters<typeof evidence>): Tensor => factorAt(process, x, noise);
  const priorFactor = bench.arrays((current) => ({ L: factor(regressions(current).z) }));
  const rowArrays = bench.arrays((current) => ({
    inverse: inverseOf(factor(regressions(current).y)),
    priorInverse: inverseOf(factor(regressions(current).z)),
    residual: residualOf(priorOf(current), current.data!.x, current.data!.y),
    level: (current.likelihood as Noisy).noiseVariance.value,
  }));
  const ofY = bench.places(/^(?!latent$|noiseKernel)/);
  const ofZ = bench.places(/^noiseKernel/);
  const [ofNoise] = bench.places(/^likelihood\.noiseVariance$/);
  const n = latentOf(bench.start).length;
  const collapsed = model.sampler === "collapsed" ? await collapsedMove(bench) : undefined;

  /** Crank–Nicolson steps leave the prior as it is, so the likelihood alone judges them. */
  const keepingPrior = async (next: Stream, state: Float64Array): Promise<void> => {
    const { L } = await priorFactor(state);
    const kept = Math.sqrt(1 - model.stepSize ** 2);
    for (let left = model.proposals, value = await likelihood(state); left > 0; left--) {
      const proposal = state.slice();
      const fresh = times(L, normalsFrom(next, n));
      latentOf(proposal).set(latentOf(state).map((z, i) => kept * z + model.stepSize * fresh[i]));
      const proposed = await likelihood(proposal);
      if (!accepts(next, proposed - value)) continue;
      state.set(proposal);
      value = proposed;
    }
  };
  /** The data fix only the sum of 2z and the log of the noise variance, so neither can go far without the other. */
  const tradingLevels = async (next: Stream, state: Float64Array): Promise<void> => {
    const traded = (amount: number): Float64Array => {
      const moved = state.with(ofNoise, state[ofNoise] - 2 * amount);
      latentOf(moved).set(latentOf(state).map((z) => z + amount));
      return moved;
    };
    const [amount] = await sliceStep(next, (at) => joint(traded(at)), 0, await joint(state));
    state.set(traded(amount));
  };
  return {
    scatter: async (next, state) => latentOf(state).set(times((await priorFactor(state)).L, normalsFrom(next, n))),
    async sweep(next, state) {
      await sliceEach(next, likelihood, state, ofY);
      if (collapsed) {
        await collapsed(next, state);
        await keepingPrior(next, state);
      } else if (model.sampler === "prior") {
        for (let i = 0; i < Math.max(1, ofZ.length); i++) {
          await sliceEach(next, prior, state, ofZ.slice(i, i + 1));
          await keepingPrior(next, state);
        }
      } else {
        await sliceEach(next, prior, state, ofZ);
        await eachRow(next, model, latentOf(state), await rowArrays(state));
      }
      if (ofNoise !== undefined && model.form === "exponential") await tradingLevels(next, state);
      return joint(state);
    },
  };
}

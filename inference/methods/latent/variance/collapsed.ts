/**
 * Given the residuals, the logarithms of their squares are 2z plus noise that a mixture of normals fits closely (Kim et
 * al. 1998). So z can be integrated out while its hyperparameters move. A Metropolis test corrects for the mixture.
 */

import { accepts } from "../../../../lib/mcmc/steps.ts";
import { indexFrom, normalsFrom, type Stream } from "../../../../lib/random/host.ts";
import { joined } from "../../../../lib/statistics/forms.ts";
import { componentLogDensities, LOG_CHI_SQUARE, mixtureLogDensity } from "../../../../lib/statistics/log_chi_square.ts";
import { add, log, mul, sqrt, sub } from "../../../../lib/tensor/elementwise.ts";
import { choleskySolve, matmul } from "../../../../lib/tensor/linalg.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { unflatten } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { evidence, factorAt, residualOf } from "../../../process/posterior.ts";
import { gp } from "../../../process/process.ts";
import { sliceEach, type Workbench } from "../sweeps.ts";
import { JITTER, type LatentVariance, regressions } from "./joint.ts";

/** The residuals y − f at a draw of f. `normals` holds two for each row. */
function drawnResiduals(model: LatentVariance, normals: Tensor): Tensor {
  const [prior, x, y, noise] = regressions(model).y;
  const [ofFunction, ofNoise] = unflatten(normals, [y, y]);
  const errors = mul(sqrt(noise), ofNoise);
  const drawn = add(matmul(factorAt(prior, x, lift(0)), ofFunction), errors);
  return add(errors, mul(noise, choleskySolve(factorAt(prior, x, noise), sub(residualOf(prior, x, y), drawn))));
}

/** The regression of z on pseudo-observations. `auxiliary` holds those, and then their variances. */
function pseudoRegression(model: LatentVariance, auxiliary: Tensor): Parameters<typeof evidence> {
  const { x, y } = model.data!;
  const [observed, variances] = unflatten(auxiliary, [y, y]);
  const level = mul(0.5, log((model.likelihood as Noisy).noiseVariance.value));
  return [gp(model.noiseKernel), x, sub(observed, level), add(variances, JITTER)];
}

/** A draw of z given them, by Matheron's rule. After them, `auxiliary` holds two normals for each row. */
function drawnLevels(model: LatentVariance, auxiliary: Tensor): Tensor {
  const [prior, x, observed, added] = pseudoRegression(model, auxiliary);
  const [, variances, ofLevels, ofNoise] = unflatten(auxiliary, [observed, observed, observed, observed]);
  const errors = mul(sqrt(variances), ofNoise);
  const misses = sub(observed, add(matmul(factorAt(prior, x, lift(JITTER)), ofLevels), errors));
  return sub(sub(observed, errors), mul(variances, choleskySolve(factorAt(prior, x, added), misses)));
}

/** A joint move of z, its hyperparameters and the noise's level. It works in place. */
export async function collapsedMove(
  bench: Workbench<LatentVariance>,
): Promise<(next: Stream, state: Float64Array) => Promise<void>> {
  const { latentOf, start } = bench;
  const n = latentOf(start).length;
  const residualsAt = bench.arrays((model, normals) => ({ residuals: drawnResiduals(model, normals) }));
  const levelsAt = bench.arrays((model, auxiliary) => ({ z: drawnLevels(model, auxiliary) }));
  const typicalAt = bench.arrays((model) => ({ typical: (model.likelihood as Noisy).noiseVariance.value }));
  const density = await bench.density((model, auxiliary) => evidence(...pseudoRegression(model, auxiliary)), 2 * n);
  const places = bench.places(/^noiseKernel|^likelihood\.noiseVariance$/);

  /** The logarithms of the squared residuals, each over its noise, and how much likelier they are than in the mixture. */
  const standardized = async (state: Float64Array, logSquares: Float64Array): Promise<[Float64Array, number]> => {
    const { typical: [typical] } = await typicalAt(state);
    const z = latentOf(state);
    const logs = logSquares.map((value, i) => value - Math.log(typical) - 2 * z[i]);
    const ratios = logs.map((value, i) => {
      const exact = value - Math.log1p(JITTER * Math.exp(-2 * z[i]));
      return (exact - Math.exp(exact)) / 2 - mixtureLogDensity(value);
    });
    return [logs, ratios.reduce((a, b) => a + b)];
  };

  return async (next, state) => {
    const { residuals } = await residualsAt(joined([state, normalsFrom(next, 2 * n)]));
    const logSquares = residuals.map((residual) => Math.log(residual ** 2 + Number.MIN_VALUE));
    const [logs, before] = await standardized(state, logSquares);
    const labels = logs.map((value) => indexFrom(next, componentLogDensities(value)));
    const extended = joined([
      state,
      labels.map((k, i) => (logSquares[i] - LOG_CHI_SQUARE.means[k]) / 2),
      labels.map((k) => LOG_CHI_SQUARE.variances[k] / 4),
    ]);
    // The Metropolis test needs a reversible proposal, so either order is as likely.
    await sliceEach(next, density, extended, next() < 0.5 ? places : places.toReversed());
    const proposal = extended.slice(0, start.length);
    latentOf(proposal).set((await levelsAt(joined([extended, normalsFrom(next, 2 * n)]))).z);
    const [, after] = await standardized(proposal, logSquares);
    if (accepts(next, after - before)) state.set(proposal);
  };
}

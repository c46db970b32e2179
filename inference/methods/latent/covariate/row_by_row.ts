/** The paper's sampler, which moves one hyperparameter or one w at a time. */

import type { Kernel } from "../../../../kernels/kernel.ts";
import { insertInInverse, removeFromInverse, times } from "../../../../lib/dense.ts";
import { sliceStep } from "../../../../lib/mcmc/steps.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { normalsFrom, type Stream } from "../../../../lib/random/host.ts";
import { zeros } from "../../../../lib/tensor/create.ts";
import { add } from "../../../../lib/tensor/elementwise.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { factorAt } from "../../../process/posterior.ts";
import { covarianceOf, gp } from "../../../process/process.ts";
import { inverseOf, sliceEach, type Sweeps, type Workbench } from "../sweeps.ts";
import { type LatentCovariate, logJoint, regression } from "./joint.ts";

/** What the host needs to try another w for a row at a cost of O(n²). */
function rowArrays(
  model: LatentCovariate,
): Record<"fixed" | "smooth" | "scaled" | "length" | "inverse" | "residual", Tensor> {
  const [process, rows, residual, noise] = regression(model);
  const { x } = model.data!;
  const { kernel, scaleKernel, slopes } = model;
  const matrix = (term?: Kernel): Tensor => term ? covarianceOf(gp(term), x) : zeros([x.shape[0], x.shape[0]]);
  return {
    fixed: addToDiagonal(matrix(scaleKernel ? kernel : slopes), noise),
    smooth: matrix(scaleKernel ? undefined : kernel),
    scaled: add(matrix(scaleKernel), model.latentSlopeVariance?.value ?? 0),
    length: model.latentLengthscale?.value ?? lift(1),
    inverse: inverseOf(factorAt(process, rows, noise)),
    residual,
  };
}

/** Takes row i out of the inverse, and gives the log density of its w, and the means to put it back at a new one. */
export function withoutRow(
  { fixed, smooth, scaled, length: [length], inverse, residual }: Record<
    keyof ReturnType<typeof rowArrays>,
    Float64Array
  >,
  w: Float64Array,
  i: number,
): { logDensity(at: number): number; restore(at: number): void } {
  removeFromInverse(inverse, i);
  const weights = times(inverse, residual);
  const first = i * w.length;
  const rowAt = (at: number): Float64Array =>
    w.map((other, j) => {
      const partner = j === i ? at : other;
      return fixed[first + j] + smooth[first + j] * Math.exp(-0.5 * ((at - partner) / length) ** 2) +
        at * partner * scaled[first + j];
    });
  return {
    logDensity(at) {
      const row = rowAt(at);
      const variance = row[i] - dot(row, times(inverse, row));
      return -0.5 * (at * at + Math.log(variance) + (residual[i] - dot(row, weights)) ** 2 / variance);
    },
    restore(at) {
      insertInInverse(inverse, i, rowAt(at));
      w[i] = at;
    },
  };
}

/** Slice sampling of each hyperparameter, and then of each w. */
export async function covariateSweeps(
  bench: Workbench<LatentCovariate>,
): Promise<Sweeps & { arrays: ReturnType<typeof bench.arrays<keyof ReturnType<typeof rowArrays>>> }> {
  const density = await bench.density(logJoint);
  const arrays = bench.arrays(rowArrays);
  const hyper = bench.places(/^(?!latent$)/);
  return {
    arrays,
    scatter: (next, state) => Promise.resolve(scatter(next, bench.latentOf(state))),
    async sweep(next, state) {
      await sliceEach(next, density, state, hyper);
      const w = bench.latentOf(state);
      const matrices = await arrays(state);
      for (let i = 0; i < w.length; i++) {
        const { logDensity, restore } = withoutRow(matrices, w, i);
        restore((await sliceStep(next, logDensity, w[i], logDensity(w[i]), 2))[0]);
      }
      return density(state);
    },
  };
}

/** Draws every w from its prior. */
export function scatter(next: Stream, w: Float64Array): void {
  w.set(normalsFrom(next, w.length));
}

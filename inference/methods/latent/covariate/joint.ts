/** The joint density of the targets and of the unseen input w of each row (Wang and Neal 2012). */

import { onColumns } from "../../../../kernels/columns.ts";
import { productOf, sumOf } from "../../../../kernels/combine.ts";
import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { linear } from "../../../../kernels/linear.ts";
import { rbf } from "../../../../kernels/rbf.ts";
import { add, mul, square } from "../../../../lib/tensor/elementwise.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims } from "../../../../lib/tensor/views.ts";
import { noiseOf } from "../../../likelihoods/catalogue.ts";
import { evidence, residualOf } from "../../../process/posterior.ts";
import { gp, priorOf } from "../../../process/process.ts";
import type { WithLatent } from "../sweeps.ts";

/** The kernel is fixed + smooth × rbf(w, w′) + w w′ scaled, of which it has some. */
export interface LatentCovariate extends WithLatent {
  readonly sampler: "blocked" | "slice";
  readonly latentLengthscale?: Hyperparameter;
  readonly slopes?: Kernel;
  readonly latentSlopeVariance?: Hyperparameter;
  readonly scaleKernel?: Kernel;
}

/** The kernel over rows of x that end in w. */
function wholeKernel(model: LatentCovariate, d: number): Kernel {
  const [ofX, ofW] = [[...new Array(d).keys()], [d]].map((columns) => (kernel: Kernel) => onColumns(kernel, columns));
  const { kernel, latentLengthscale, slopes, latentSlopeVariance, scaleKernel } = model;
  if (scaleKernel) return sumOf(ofX(kernel), productOf(ofX(scaleKernel), ofW(linear())));
  const smooth = productOf(ofX(kernel), ofW(rbf({ lengthscale: latentLengthscale!.value })));
  return slopes ? sumOf(smooth, ofX(slopes), ofW(linear({ variance: latentSlopeVariance!.value }))) : smooth;
}

/** x [n, d] with w [..., n or 1] as a last column. */
export function beside(x: Tensor, w: Tensor): Tensor {
  const shape = w.shape.with(-1, x.shape[0]);
  return concat([broadcastTo(x, [...shape, x.shape[1]]), expandDims(broadcastTo(w, shape), -1)], -1);
}

/** The arguments of an exact regression on the training rows. */
export function regression(model: LatentCovariate): Parameters<typeof evidence> {
  const { x, y } = model.data!;
  const residual = residualOf(priorOf(model), x, y);
  return [
    gp(wholeKernel(model, x.shape[1])),
    beside(x, model.latent!.value),
    residual,
    noiseOf(model.likelihood, { x })!,
  ];
}

export function logJoint(model: LatentCovariate): Tensor {
  return add(evidence(...regression(model)), mul(-0.5, sum(square(model.latent!.value))));
}

/** The layers of a multifidelity model: passing rows through them, and what training maximises. */

import { onColumns } from "../../../../kernels/columns.ts";
import { productOf, sumOf } from "../../../../kernels/combine.ts";
import { differentiated } from "../../../../kernels/differentiated.ts";
import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { inLayer } from "../../../../kernels/layer.ts";
import { normalLogDensity } from "../../../../lib/statistics/priors.ts";
import { add, div, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { cholesky, gaussianLogDensity } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal, eye } from "../../../../lib/tensor/matrix.ts";
import type { Parameter } from "../../../../lib/tensor/parameter.ts";
import { logSumExp, mean, sum } from "../../../../lib/tensor/reduce.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import { expectedLogDensity } from "../../../likelihoods/gaussian.ts";
import type { Draws } from "../../../likelihoods/likelihood.ts";
import { channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import type { GpModel } from "../../../model/model.ts";
import { divergence, givenInducing, inducingBasis } from "../../../process/posterior.ts";
import {
  covarianceOf,
  gp,
  type Marginals,
  marginalsOf,
  type Posterior,
  roundingScale,
} from "../../../process/process.ts";
import type { Batching } from "../../../training/method.ts";
import { type Trainable, variationalOf } from "../../sparse/inducing.ts";
import { deviationOf } from "../composition.ts";
import { type Fidelities, fidelityOf, inputsOf, kernelRows, rowsByFidelity } from "./rows.ts";

/** One fidelity's layer. */
export interface Level {
  /** Above the first: the kernels k of x, of the value below, and of x again, in k k + k. */
  readonly kernels: readonly Kernel[];
  /** Above the first: κ, in the mean κ g + c. */
  readonly slope?: Parameter;
  readonly intercept: Parameter;
  /** [channels]. */
  readonly noise: Parameter;
  /** The variance of white noise in the kernel, which the layers above see too. */
  readonly white?: Hyperparameter;
  readonly points: Parameter;
  readonly variational: Trainable;
  /** The mean and the standard deviation of this fidelity's values, which the layer works in units of. */
  readonly offset: number;
  readonly scale: number;
}

/** A model with a deep relation. Its settings are those of `MultifidelityOptions`. */
export interface Multifidelity extends Fidelities {
  readonly relation: "deep" | "linear";
  readonly objective: "bound" | "predictive";
  readonly klWeight: number;
  readonly joint: boolean;
  readonly samples: number;
  readonly components: number;
  readonly jitter: number;
  readonly whiteNoise: boolean;
  readonly pretrain: boolean;
  /** The most inducing points of a layer. */
  readonly limit: number;
  /** Whether the caller gave the noise. If not, it starts at a share of each fidelity's variance. */
  readonly givenNoise: boolean;
  readonly layers?: readonly Level[];
  /** Whether the layers are new, and have yet to be pretrained. */
  readonly awaitsPretraining?: boolean;
  /** While a layer is pretrained, and is the only one: the mean of the one below at its rows. */
  readonly alone?: { readonly below?: Tensor };
}

/** A layer's kernel on its rows. With slopes it has the total derivatives, which the paper's equation 3.6 gets wrong. */
export function layerKernel(
  { kernel, channels }: GpModel,
  [product, below, added]: readonly Kernel[],
  columns: number,
): Kernel {
  const ofX = (part: Kernel): Kernel => onColumns(part, [...new Array(columns).keys()]);
  const whole = product ? sumOf(productOf(ofX(product), onColumns(below, [columns])), ofX(added)) : kernel;
  return channels ? differentiated(whole) : whole;
}

/** [channels]: 1 for the value. */
export const valueMark = ({ channels = 1 }: GpModel): Tensor => reshape(slice(eye(channels), 0, 1), [-1]);

/** A layer's prior mean, κ g + c. */
export function meanOf(
  model: GpModel,
  { slope, intercept }: Pick<Level, "slope" | "intercept">,
  below?: Tensor,
): Tensor {
  return add(mul(intercept.value, valueMark(model)), below ? mul(slope!.value, below) : 0);
}

/** The targets in a layer's units, and 1 where they were seen, each [n, channels]. */
export function targetsOf(model: GpModel, { offset, scale }: Level, data: Dataset): Record<"y" | "seen", Tensor> {
  const { y, seen } = mapTensors(channelsOf(data), (table) => transpose(table));
  return { y: div(sub(y, mul(offset, valueMark(model))), scale), seen };
}

/** A layer's marginals [S, n, channels] at x, and its rows there. */
export function layerAt(
  model: Multifidelity,
  l: number,
  process: Posterior,
  x: Tensor,
  below?: Tensor,
): Marginals & { rows: Tensor } {
  const rows = kernelRows(model.channels ?? 1, x, below);
  const { mean, variance } = mapTensors(
    marginalsOf(process, reshape(rows, [-1, rows.shape[3]])),
    (table) => reshape(table, rows.shape.slice(0, 3)),
  );
  return {
    mean: add(mean, meanOf(model, model.layers![l], below)),
    variance,
    rows,
  };
}

/** The mean [1, n, channels] of the last of `processes` at x, each given the mean of the one before. */
export function meanBelow(model: Multifidelity, processes: readonly Posterior[], x: Tensor): Tensor | undefined {
  return processes.reduce(
    (lower: Tensor | undefined, process, l) => layerAt(model, l, process, x, lower).mean,
    undefined,
  );
}

/** At its inducing points, a layer sees the mean of the one below. So designs need not be nested. */
export function processesOf(model: Multifidelity): Posterior[] {
  return model.layers!.reduce((processes: Posterior[], layer) => {
    const z = layer.points.value;
    const rows = kernelRows(model.channels ?? 1, z, meanBelow(model, processes, z));
    const kernel = layerKernel(model, layer.kernels, z.shape[1]);
    const basis = inducingBasis(
      gp(layer.white ? inLayer(kernel, { noiseVariance: layer.white }) : kernel),
      reshape(rows, [-1, rows.shape[3]]),
      model.jitter,
    );
    return [...processes, givenInducing(basis, variationalOf(layer))];
  }, []);
}

type Passed = Marginals & { readonly covariance?: Tensor };

/** Every layer's marginals, each given draws of the one below. `noise` has the rows last. */
export function throughLayers(
  model: Multifidelity,
  processes: readonly Posterior[],
  x: Tensor,
  count: number,
  noise: Draws,
): Passed[] {
  let below: Tensor | undefined;
  return processes.map((process, l) => {
    const { rows, mean, variance } = layerAt(model, l, process, inputsOf(x), below);
    const covariance = model.joint ? covarianceOf(process, rows) : undefined;
    const standard = transpose(noise([count, mean.shape[2], mean.shape[1]]));
    const spread = covariance
      ? sum(
        mul(
          cholesky(addToDiagonal(covariance, lift(1e-10)), { scale: roundingScale(process, rows) }),
          expandDims(standard, -2),
        ),
        -1,
      )
      : mul(deviationOf(variance), standard);
    below = add(mean, spread);
    return { mean, variance, covariance };
  });
}

/** Each row's term, were it of this layer's fidelity. */
function termsOf(
  model: Multifidelity,
  layer: Level,
  passed: Passed,
  batch: Dataset,
): Tensor {
  const { noise: { value: noise }, scale } = layer;
  const { y, seen } = targetsOf(model, layer, batch);
  const stretch = mul(Math.log(scale), sum(seen, -1));
  if (model.objective === "bound") {
    return sub(mean(sum(mul(seen, expectedLogDensity(passed, y, noise)), -1), 0), stretch);
  }
  // A gap becomes an independent standard normal, at 0, whose constant is taken out again.
  const both = mul(expandDims(seen, -1), expandDims(seen, -2));
  const logs = passed.covariance
    ? add(
      gaussianLogDensity(
        mul(seen, sub(y, passed.mean)),
        addToDiagonal(mul(both, passed.covariance), add(mul(seen, noise), sub(1, seen))),
      ),
      mul(0.5 * Math.log(2 * Math.PI), sum(sub(1, seen), -1)),
    )
    : sum(mul(seen, normalLogDensity(y, passed.mean, add(passed.variance, noise))), -1);
  return sub(logSumExp(logs, 0), add(stretch, Math.log(logs.shape[0])));
}

/** The sum of the rows' terms. If their fidelities are known already, no row passes through the layers above its fidelity. */
function totalOf(model: Multifidelity, batch: Dataset, draws: Draws): Tensor {
  const processes = processesOf(model);
  const layers = model.layers!;
  if (!batch.x.data) {
    const passed = throughLayers(model, processes, batch.x, model.samples, draws);
    const marks = fidelityOf(model, batch.x);
    const terms = layers.map((layer, l) => mul(slice(marks, l, l + 1), termsOf(model, layer, passed[l], batch)));
    return sum(add(0, ...terms));
  }
  const totals = rowsByFidelity(model, batch).map((rows, l) => {
    if (rows.length === 0) return 0;
    const atLevel = mapTensors(batch, (all) => gather(all, constant(Float64Array.from(rows), [rows.length])));
    const passed = throughLayers(model, processes.slice(0, l + 1), atLevel.x, model.samples, draws);
    return sum(termsOf(model, layers[l], passed[l], atLevel));
  });
  return add(0, ...totals);
}

/** The evidence lower bound, or the predictive log likelihood. */
export function objective(model: Multifidelity, batch: Dataset, { rows, draws }: Batching): Tensor {
  const divergences = model.layers!.map((layer) => divergence(variationalOf(layer)));
  return sub(mul(rows / batch.x.shape[0], totalOf(model, batch, draws)), mul(model.klWeight, add(0, ...divergences)));
}

/** Fidelities that are related linearly: the exact model of coregionalisation, with or without slopes (Bone et al. 2024). */

import { onColumns } from "../../../../kernels/columns.ts";
import { productOf, sumOf } from "../../../../kernels/combine.ts";
import { coregion } from "../../../../kernels/coregion.ts";
import { differentiated } from "../../../../kernels/differentiated.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { child, key } from "../../../../lib/random/key.ts";
import { add, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { matmul } from "../../../../lib/tensor/linalg.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { constant, lift, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { mapTensors } from "../../../../lib/tensor/tree.ts";
import { broadcastTo, concat, expandDims, reshape, slice, transpose } from "../../../../lib/tensor/views.ts";
import type { Noisy } from "../../../likelihoods/gaussian.ts";
import { asDraws, asMarginals, channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import { evidence, factorAt, givenObservations } from "../../../process/posterior.ts";
import { gp, marginalsOf, type Posterior } from "../../../process/process.ts";
import type { Method } from "../../../training/method.ts";
import { type Fidelities, fidelityOf, hasNewLevels, inputsOf, kernelRows, levelsOf } from "./rows.ts";

export interface Linear extends Fidelities {
  /** A copy of the kernel for each term after the first. */
  readonly terms: readonly Kernel[];
  /** Each term's covariance between the fidelities. */
  readonly couplings?: readonly Kernel[];
  readonly data?: Dataset;
}

/** [n × channels, ·], each ending in a mark for its fidelity. */
function rowsAt(model: Linear, x: Tensor): Tensor {
  const rows = kernelRows(model.channels ?? 1, inputsOf(x));
  const marks = expandDims(transpose(fidelityOf(model, x)), 1);
  return reshape(concat([rows, broadcastTo(marks, rows.shape.with(-1, marks.shape[2]))], -1), [
    x.shape[0] * rows.shape[2],
    -1,
  ]);
}

/** The level, for a value, and 0 for a slope: [channels]. */
const meansOf = ({ mean, channels = 1 }: Linear): Tensor =>
  mul(mean.level!.value, reshape(slice(eye(channels), 0, 1), [-1]));

function regression(model: Linear, data: Dataset): Parameters<typeof evidence> {
  const rows = rowsAt(model, data.x);
  const { y } = channelsOf(data);
  const count = model.levels!.shape[0];
  const columns = [...new Array(rows.shape[1]).keys()];
  const all = [...new Array(rows.shape[0]).keys()];
  const kernels = [model.kernel, ...model.terms].map((term, t) =>
    productOf(
      onColumns(model.channels ? differentiated(term) : term, columns.slice(0, -count)),
      onColumns(model.couplings![t], columns.slice(-count)),
    )
  );
  const seen = Float64Array.from(all.filter((at) => data.seen?.data?.[at] ?? true));
  const [x, residual] = [rows, reshape(sub(transpose(y), meansOf(model)), [-1])].map((table) =>
    gather(table, constant(seen, [seen.length]))
  );
  return [gp(sumOf(...kernels)), x, residual, (model.likelihood as Noisy).noiseVariance.value];
}

export const LINEAR: Method<Linear> = {
  prepare: (model, data) =>
    Promise.resolve(hasNewLevels(model, data) ? { ...model, levels: undefined, couplings: undefined } : model),
  maxRows: ({ channels = 1 }) => Math.floor(2000 / channels),
  start(model, data) {
    const levels = model.levels ?? levelsOf(data);
    const leanings = (t: number): number[] => new Array(levels.shape[0]).fill(t === 0 ? 1 : 0.1);
    const couplings = [model.kernel, ...model.terms].map((_, t) =>
      coregion(leanings(t), levels.shape[0], child(key(0), t))
    );
    return { ...model, levels, couplings: model.couplings ?? couplings };
  },
  objective: (model, data) => evidence(...regression(model, data)),
  finish: (model, data) => ({ ...model, data }),
  posterior: {
    latent(model) {
      /** From [S, n × channels] to [S, channels, n]. */
      const byChannel = (values: Tensor): Tensor =>
        transpose(reshape(values, [values.shape[0], -1, model.channels ?? 1]));
      const level = expandDims(meansOf(model), 1);
      return {
        state: givenObservations(...regression(model, model.data!)),
        breadth: model.data!.x.shape[0] * (model.channels ?? 1) ** 2,
        components: 1,
        marginals(posterior: Posterior, x) {
          const { mean, variance } = mapTensors(
            marginalsOf(posterior, rowsAt(model, x)),
            (values) => byChannel(expandDims(values, 0)),
          );
          return mapTensors({ mean: add(mean, level), variance }, (values) => asMarginals(model, values));
        },
        draw(posterior: Posterior, x, key, count) {
          const rows = rowsAt(model, x);
          const spread = matmul(normal(key, [count, rows.shape[0]]), transpose(factorAt(posterior, rows, lift(0))));
          return asDraws(model, add(byChannel(add(marginalsOf(posterior, rows).mean, spread)), level));
        },
      };
    },
  },
};

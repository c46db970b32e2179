/** Where a density model's training starts. */

import { network } from "../../../../lib/nn/network.ts";
import { principalDirections } from "../../../../lib/optimize/principal.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { child, type Key, key } from "../../../../lib/random/key.ts";
import { add, div, mul, sqrt, square } from "../../../../lib/tensor/elementwise.ts";
import { gather } from "../../../../lib/tensor/indexing.ts";
import { cholesky, choleskySolve, matmul } from "../../../../lib/tensor/linalg.ts";
import { addToDiagonal } from "../../../../lib/tensor/matrix.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { mean } from "../../../../lib/tensor/reduce.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, lift } from "../../../../lib/tensor/tensor.ts";
import { transpose } from "../../../../lib/tensor/views.ts";
import { channelsOf } from "../../../model/channels.ts";
import type { Dataset } from "../../../model/data.ts";
import { atPrior, clusterInducing, inducingCount, placeInducing } from "../../sparse/inducing.ts";
import { checkOwnRows, freeAt, principalScores, shearCount } from "../uncertain/gaussians.ts";
import { residualsOf } from "./bounds.ts";
import { type Density, posteriorOf } from "./functions.ts";

/** With `count` inducing points even where x has fewer distinct rows, since w tells the copies apart. */
function repeated(model: Density, count?: number): Density {
  const { inducing } = model;
  if (!count || model.latent === 0) return model;
  const rows = Array.from({ length: count }, (_, i) => i % inducingCount(model));
  return { ...model, inducing: { ...inducing, value: takeRows(inducing.value, rows) } };
}

/** The model with each function rising along one unseen input. From a flat start it folds, and puts mass between the modes. */
function sloped(model: Density): Density {
  const { factor } = posteriorOf(model);
  const q = model.variational!;
  const along = new Float64Array(q.mean.value.shape[0]).map((_, j) => j % model.latent);
  const targets = mul(0.7, transpose(gather(transpose(model.latentPoints!.value), constant(along, [along.length]))));
  const blurred = cholesky(addToDiagonal(matmul(factor, transpose(factor)), lift(0.1)));
  const value = matmul(transpose(choleskySolve(blurred, targets)), factor);
  return { ...model, variational: { ...q, mean: { ...q.mean, value } } };
}

/** The model with every parameter in its final shape. */
export function started(given: Density, data: Dataset, seed: Key = key(0)): Density {
  const model = repeated(placeInducing(given, data), given.inducing.count);
  const [rows, columns] = data.x.shape;
  const { y } = channelsOf(data);
  const { latent, posterior, covariance, projection, functions, mixer } = model;
  const m = inducingCount(model);
  const [channels] = y.shape;
  if ((functions ?? 0) > channels || (mixer && mixer.value.shape[0] !== channels)) {
    throw new RangeError(
      `mixing does not fit ${channels} outputs: pass at most that many functions, and a row for each output`,
    );
  }
  if (model.free) checkOwnRows(model.free, rows, "use the encoder");
  const encoded = 2 * latent + shearCount(latent, covariance);
  const directions = functions && principalDirections(transpose(y), functions);
  const whole = {
    variational: atPrior([functions ?? channels, m]),
    // Were these all equal, the model could never come to depend on w.
    ...latent > 0 && { latentPoints: real(normal(child(seed, 0), [m, latent])) },
    ...latent > 0 && posterior === "encoder" &&
      { encoder: network([columns + channels, ...model.hidden, encoded], { key: child(seed, 1) }) },
    ...latent > 0 && posterior === "free" && { free: freeAt(normal(child(seed, 1), [rows, latent]), 0.1, covariance) },
    ...projection &&
      { projector: freeAt(div(normal(child(seed, 2), [columns, projection]), Math.sqrt(columns)), 0.01) },
    ...directions &&
      { mixer: real(mul(directions, sqrt(add(mean(square(matmul(transpose(y), directions)), 0), 1e-6)))) },
    ...model,
  };
  if (!model.collapsed) return latent > 0 && !model.variational ? sloped(whole) : whole;
  const { variational: _, ...collapsed } = whole;
  if (!whole.free || model.free) return collapsed;
  // The best functions of rows that are placed at random are flat, and the rows would then never move.
  const scores = principalScores(residualsOf(collapsed, data), latent, child(seed, 1));
  return { ...collapsed, free: freeAt(scores, 0.3, covariance) };
}

/** The same, with its inducing points at k-means centres. */
export async function prepare(model: Density, data: Dataset, seed: Key): Promise<Density> {
  return started(repeated(await clusterInducing(model, data, seed), model.inducing.count), data, child(seed, 1));
}

/** Where a GPLVM's training starts. */

import { materialize } from "../../../../lib/backend/evaluate.ts";
import { kMeans } from "../../../../lib/optimize/kmeans.ts";
import { normal } from "../../../../lib/random/draws.ts";
import { child, type Key, key } from "../../../../lib/random/key.ts";
import { arange } from "../../../../lib/tensor/create.ts";
import { div, less, maximum, mul, sqrt, square, where } from "../../../../lib/tensor/elementwise.ts";
import { solveLower } from "../../../../lib/tensor/linalg.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import { sum } from "../../../../lib/tensor/reduce.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { broadcastTo, expandDims, transpose } from "../../../../lib/tensor/views.ts";
import type { Dataset } from "../../../model/data.ts";
import type { Pretraining } from "../../../training/pretraining.ts";
import { checkOwnRows, freeAt, principalScores } from "../uncertain/gaussians.ts";
import { centred, type Gplvm, wholeRows } from "./decoder.ts";
import { placesOf, rowByRow } from "./placing.ts";

/** Of each row's place. A broad start along a dimension lets the noise take over what it would explain. */
const DEVIATIONS = { on: 0.1, off: 0.9 } as const;
/** How much of its spread a dimension keeps when it starts switched off. */
const FAINT = 0.1;
/** How many dimensions are switched on in the starts that are tried, beside all of them. */
const TRIED_COUNTS = [1, 2, 3, 5, 10];
/** The number of short runs that each is tried for. */
const TRIAL_CLIMBS = 2;

/** The model with its rows at their principal components. */
function atComponents(given: Gplvm, data: Dataset, seed: Key): Gplvm {
  const rows = wholeRows(data);
  const model = { ...given, levels: expandDims(div(sum(rows.y, 1), maximum(sum(rows.seen, 1), 1)), 1) };
  const scores = principalScores(transpose(centred(model, rows).y), model.latent!, seed);
  return { ...model, free: freeAt(scores, DEVIATIONS.on, model.covariance) };
}

/** A trained model with `data` in place of its rows, each where the decoder puts it. */
function withRowsPlaced(model: Gplvm, data: Dataset): Gplvm {
  const { centre, scale } = rowByRow((some: Dataset) => placesOf(model, wholeRows(some)))(data);
  // The nearest independent Gaussian has the precision's diagonal.
  const deviations = div(1, sqrt(sum(square(solveLower(scale, eye(model.latent!))), 1)));
  return { ...model, free: freeAt(centre, deviations, model.covariance), pruning: false };
}

/** A new model at its principal components, with inducing points among them; or a trained one, moved to `data`. */
export async function prepare(model: Gplvm, data: Dataset, seed: Key): Promise<Gplvm> {
  if (model.variational) return withRowsPlaced(model, data);
  const { value: placed } = await materialize(atComponents(model, data, child(seed, 0)), { device: "cpu" });
  return { ...placed, latentPoints: real(await kMeans(placed.free!.centre.value, model.pointCount, child(seed, 1))) };
}

/** The started model with only its first `count` dimensions switched on. The rest are faint, and may yet grow. */
function pruned(model: Gplvm, count: number): Gplvm {
  const { free, latentPoints, covariance } = model;
  const on = less(arange(model.latent!), count);
  const shrunk = (points: Tensor): Tensor => mul(points, where(on, 1, FAINT));
  const deviations = broadcastTo(where(on, DEVIATIONS.on, DEVIATIONS.off), free!.centre.value.shape);
  return {
    ...model,
    free: freeAt(shrunk(free!.centre.value), deviations, covariance),
    latentPoints: real(shrunk(latentPoints!.value)),
  };
}

/** The best of a few starts. Gradients seldom switch off a dimension that the rows are already spread along. */
export async function pretrain(model: Gplvm, { maximize }: Pretraining<Gplvm>): Promise<Gplvm> {
  const fewer = TRIED_COUNTS.filter((count) => count < model.latent!);
  if (!model.pruning || fewer.length === 0) return model;
  let best = { model, objective: -Infinity };
  for (const count of [...fewer, model.latent!]) {
    let trial = await maximize(pruned(model, count));
    for (let run = 1; run < TRIAL_CLIMBS; run++) trial = await maximize(trial.model);
    if (trial.objective > best.objective) best = trial;
  }
  return best.model;
}

/** The model with every parameter in its final shape, and without the inducing values of an earlier fit. */
export function start({ variational: _, ...given }: Gplvm, data: Dataset): Gplvm {
  const model = given.free ? given : atComponents(given, data, key(0));
  checkOwnRows(model.free!, data.x.shape[0], "use embed() or score()");
  return { latentPoints: real(normal(key(1), [model.pointCount, model.latent!])), ...model };
}

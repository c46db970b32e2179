/** A user's model as the surrogate. */

import { conditional } from "../../../inference/conditional.ts";
import { fit } from "../../../inference/fit.ts";
import { exact } from "../../../inference/methods/exact/exact.ts";
import type { FitOptions } from "../../../inference/model/fit_options.ts";
import type { Fitted, Model } from "../../../inference/model/model.ts";
import { withPrior } from "../../../inference/model/parameters.ts";
import { predict } from "../../../inference/predict.ts";
import { hyperparameters } from "../../../inference/prediction/hyperparameters.ts";
import { processOf } from "../../../inference/prediction/sources.ts";
import { matern52 } from "../../../kernels/matern.ts";
import { materialize } from "../../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { logNormalPrior } from "../../../lib/statistics/priors.ts";
import type { Domain, Row } from "../space/domain.ts";
import { featuresOf, ownersOf } from "../space/encoding.ts";
import type { Sample } from "../history.ts";
import type { Belief } from "./warped.ts";
import { gapClosing } from "./transforms.ts";

/** A surrogate that is ready for any number of rows to be taken on trust. */
export interface Surrogate extends Pick<Belief, "lengths" | "scale"> {
  believe(trusted: readonly Row[]): Promise<Belief> | Belief;
  /** A user's model, which functions are drawn from. A deep one has no one process to believe in. */
  readonly fitted?: Fitted;
}

/** It is fitted anew for every point, with no prior but its own. */
const AS_GIVEN = { regularize: false, search: false, check: false } as const;

/** `model`, fitted to `sample`. Losses keep their units, in which the model's hyperparameters may have been given. */
export async function ownSurrogate(
  model: Model,
  sample: Sample,
  training: FitOptions,
  device: DeviceOptions,
): Promise<Surrogate> {
  const { domain, rows, values, limits } = sample;
  const warp = gapClosing([...values, ...limits], sample.scattered);
  const x = featuresOf(domain, rows);
  const fitted = await fit(model, { x, y: values.map(warp.forward) }, { ...AS_GIVEN, ...training, ...device });
  const [scale] = fitted.units.y.scale;
  const learned = await hyperparameters(fitted);
  const columns = learned["meanKernel.lengthscale"] ?? learned["kernel.lengthscale"] ?? [];
  const owners = ownersOf(domain);
  const lengths = domain.axes.map((_, j) => columns[owners.indexOf(j)] ?? columns[0] ?? 1);
  return {
    fitted,
    lengths,
    scale,
    async believe(trusted): Promise<Belief> {
      const whole = processOf(fitted, "ask");
      const { mean: levels } = await predict(whole, featuresOf(domain, [...rows, ...trusted]), device);
      const observations = {
        x: featuresOf(domain, trusted),
        y: levels.subarray(rows.length),
        noiseVariance: 1e-6 * scale ** 2,
      };
      const { value: process } = await materialize(
        trusted.length > 0 ? conditional(whole, observations) : whole,
        device,
      );
      return { process, warp, levels, scale, noise: 0, lengths };
    },
  };
}

/** The model for a study that says how to train, but not what. Its lengthscales' prior is that of Hvarfner et al. (2024). */
export function plainModel({ axes }: Domain): Model {
  return withPrior(
    exact({ kernel: matern52() }),
    "kernel.lengthscale",
    logNormalPrior(4 * Math.sqrt(axes.length), Math.sqrt(3)),
  );
}

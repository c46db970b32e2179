/**
 * Choosing where default hyperparameters start. The evidence often has a second optimum, at which everything is noise,
 * and a lengthscale that starts too long slides into it. So a few are tried first, exactly, on a sample of the rows.
 */

import { mapHyperparameters } from "../../kernels/catalogue.ts";
import type { Hyperparameter, Units } from "../../kernels/hyperparameter.ts";
import { compile } from "../../lib/backend/evaluate.ts";
import { FactorizationError } from "../../lib/backend/runner.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { choose, type Key } from "../../lib/random/key.ts";
import { mul } from "../../lib/tensor/elementwise.ts";
import { lift, type Tensor } from "../../lib/tensor/tensor.ts";
import { type Dataset, subset } from "../data.ts";
import type { Model } from "../model.ts";
import { evidence } from "../posterior.ts";
import { priorOf } from "../process.ts";

const SAMPLE_ROWS = 400;
/** Multiples of √columns, the typical distance between standardised rows. */
const LENGTHS = [1, 1 / 3, 1 / 9, 1 / 27, 1 / 81];

/** `model` with its default lengthscales at the most likely of a few lengths, and no defaults left. */
export async function survey(model: Model, data: Dataset, units: Units, key: Key, host: DeviceOptions): Promise<Model> {
  let open = false;
  const at = (length: Tensor): Model =>
    mapHyperparameters(model, units, ({ provisional, perColumn: _, ...parameter }, { x }, path): Hyperparameter => {
      if (!provisional || parameter.frozen || parameter.unit !== "length" || !path.endsWith("lengthscale")) {
        return parameter;
      }
      open = true;
      return { ...parameter, value: mul(parameter.value, length, Math.sqrt(x.scale.length)) };
    });
  const [plain, rows] = [at(lift(1)), data.y.shape[0]];
  if (!open || rows < 3) return plain;

  const { x, y } = rows > SAMPLE_ROWS ? subset(data, choose(key, rows, SAMPLE_ROWS)) : data;
  const noise = model.likelihood.noiseVariance.value;
  const score = compile((length: Tensor) => evidence(priorOf(at(length)), x, y, noise), host);
  let best = { length: 1, value: -Infinity };
  for (const length of LENGTHS) {
    const value = await score(lift(length)).then(
      ({ data }) => data[0],
      (error) => error instanceof FactorizationError ? -Infinity : Promise.reject(error),
    );
    if (value > best.value) best = { length, value };
  }
  return at(lift(best.length));
}

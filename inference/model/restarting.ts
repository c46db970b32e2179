/** Resuming a fit that keeps no state. */

import type { Estimator } from "./contracts.ts";
import { type Settings, settingsOf, withSettings } from "./fit_options.ts";
import type { Model } from "./model.ts";

/** `fit`, for a model that keeps no state when it is interrupted. It is resumed by starting afresh, under the same settings. */
export function restarting<M extends Model>(fit: Estimator<M>["fit"]): Estimator<M>["fit"] {
  return async (request, data, of) => {
    const { earlier, options: given } = request;
    const resumed = given.resume ? earlier!.checkpoint as { settings: Settings } | undefined : undefined;
    if (given.resume && !resumed) return { fitted: earlier! };
    const options = { ...resumed ? withSettings(given, resumed.settings) : given, resume: false };
    const trained = await fit({ ...request, options }, data, of);
    if (!options.signal?.aborted) return trained;
    return { fitted: { ...trained.fitted, ending: "aborted", checkpoint: { settings: settingsOf(options) } } };
  };
}

/** Fitting a model that is built of others, and checking it on the rows that it left out. */

import { unscaled } from "../../kernels/hyperparameter.ts";
import * as option from "../../lib/options.ts";
import { methodOf } from "../methods/catalogue.ts";
import type { Fitter } from "../methods/wrapping.ts";
import { schemaOf } from "../model/columns.ts";
import { type Data, subset } from "../model/data.ts";
import type { Filling } from "../model/filling.ts";
import type { Fitted, Model } from "../model/model.ts";
import { likelihoodFor, readData } from "../model/targets.ts";
import { checkMagnitudes } from "../model/units.ts";
import { type FitOptions, settingsOf } from "../training/options.ts";
import { LEAST_ROWS } from "../training/pilot.ts";
import { checkOn } from "./check.ts";

/** The options of `fit` that such a model has no use for. */
const UNUSED = ["batch", "learningRate", "naturalRate", "schedule", "restarts", "validation", "patience"] as const;

/** `data` has been filled, and is marked as `filling` says. */
export async function fitWrapped(
  given: Model,
  data: Data,
  filling: Filling | undefined,
  options: FitOptions,
  fitInner: Fitter,
): Promise<Fitted> {
  const { wrapper, checkData } = methodOf(given);
  option.refuse("fit", options, UNUSED, `for the model ${given.kind}`);
  const [rows, likelihood] = readData(likelihoodFor(given, data), data, "fit");
  checkMagnitudes(rows);
  checkData?.(rows, data.schema);
  const marked = filling?.marked ?? [];
  const units = { x: unscaled(rows.x.shape[1] - marked.length), y: unscaled(1) };
  const { features } = schemaOf({ schema: data.schema, units } as Fitted);
  const { unseen, ...trained } = await wrapper!.fit(
    { ...given, likelihood },
    { ...rows, features, marked },
    options,
    fitInner,
  );

  const aborted = options.signal?.aborted;
  const fitted: Fitted = {
    kind: given.kind,
    ...trained,
    units,
    rows: rows.y.shape[0],
    steps: trained.history.length,
    ending: aborted ? "aborted" : "converged",
    ...{ device: "cpu", precision: "float64", jitter: 0 },
    // It starts afresh when it is resumed, under the same settings.
    ...aborted && { checkpoint: { settings: settingsOf(options) } },
  };
  if (options.check === false || aborted || fitted.rows < LEAST_ROWS) return fitted;
  const checked = { by: "leave-one-out", data: subset(rows, unseen.rows), observation: unseen.observation } as const;
  const { check, warnings } = await checkOn(fitted, checked, false, { device: "cpu", blas: options.blas });
  return { ...fitted, check, warnings: [...fitted.warnings, ...warnings] };
}

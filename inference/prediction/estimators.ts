/** The estimator and the predictor of any model. */

import { unscaled } from "../../kernels/hyperparameter.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { singleEstimatorOf } from "../compose/catalogue.ts";
import { fitImputed, imputing } from "../compose/imputation.ts";
import { OUTPUTS } from "../compose/outputs.ts";
import type {
  Estimator,
  Estimators,
  FitRequest,
  OutOfSample,
  Predictor,
  Requirements,
  Trained,
} from "../model/contracts.ts";
import type { Data, Inputs } from "../model/data.ts";
import type { Distributions } from "../model/distributions.ts";
import { fillingIn } from "../model/filling.ts";
import { withGapsDropped } from "../model/gaps.ts";
import type { Fitted, Model } from "../model/model.ts";
import { checkOn } from "../training/check.ts";
import { LEAST_ROWS } from "../training/pilot.ts";
import { distributionsBy } from "./answers.ts";
import { heldOutPredictions, protocolOf, withoutGroups } from "./holdout.ts";

/** The estimator of `model`. */
export function estimatorOf(model: Model): Estimator {
  return model?.outputs ? OUTPUTS : singleEstimatorOf(model);
}

/** What data `model` takes. */
export function requirementsOf(model: Model): Requirements {
  return estimatorOf(model).takes?.(model, ESTIMATORS) ?? {};
}

/** The predictor of `fitted`. Its rows may have gaps if the model fills them. */
export function predictorOf(fitted: Fitted): Predictor {
  const predictor = estimatorOf(fitted.model).predictor(fitted, ESTIMATORS);
  const filling = fillingIn(fitted);
  return filling ? imputing(predictor, filling, requirementsOf(fitted.model).order !== "consecutive") : predictor;
}

/** Trains on rows that have no gaps, and checks the fit on predictions out of sample: its own, if they suit the table. */
async function fitAndCheck(request: FitRequest, data: Data): Promise<Trained> {
  const { model, options, options: { check: wanted = true, blas } } = request;
  const protocol = wanted && !model.outputs && !requirementsOf(model).order ? protocolOf(data) : undefined;
  const asked = protocol ? { ...request, options: { ...options, check: false } } : request;
  const trained = await estimatorOf(model).fit(asked, data, ESTIMATORS);
  const { fitted } = trained;
  const isCutShort = trained.lost || fitted.ending === "aborted" || fitted.ending === "diverged";
  const outOfSample = !protocol || trained.outOfSample?.by === protocol
    ? trained.outOfSample
    : !isCutShort && await heldOutPredictions(request, data, ESTIMATORS);
  if (!wanted || !outOfSample || fitted.rows < LEAST_ROWS) return trained;
  const inCallerUnits = { ...fitted, units: { ...fitted.units, y: unscaled(1) } };
  const { multimodal } = predictorOf(fitted);
  const checked = (rows: OutOfSample): ReturnType<typeof checkOn> =>
    checkOn(inCallerUnits, withoutGroups(rows, data), { device: "cpu", blas }, { multimodal });
  const { check, warnings } = await checked(outOfSample);
  // Nobody has said that the model is for those times or places, so that check raises no warning.
  const further = trained.transfer && { transferCheck: (await checked(trained.transfer)).check };
  return { ...trained, fitted: { ...fitted, check, ...further, warnings: [...fitted.warnings, ...warnings] } };
}

export const ESTIMATORS: Estimators = {
  estimator: estimatorOf,
  predictor: predictorOf,
  fit: fitAndCheck,
};

/** Trains on the caller's rows, whose gaps are filled, dropped or refused as the options and the model say. */
export async function fitWithGaps(request: FitRequest, data: Data): Promise<Trained> {
  const { model, earlier, options } = request;
  const imputation = estimatorOf(model).imputation?.(model, ESTIMATORS);
  const fillsByDefault = imputation || earlier?.filling || data?.schema?.gaps === "fill";
  const { gaps = fillsByDefault ? "fill" : undefined } = options;
  if (gaps === undefined || data?.x === undefined) return await fitAndCheck(request, data);
  if (gaps === "drop") return await fitAndCheck(request, withGapsDropped(data));
  return await fitImputed(request, data, imputation?.leastMarked, fitAndCheck);
}

/** The distributions at the caller's points, checked. */
export function checkedDistributions(
  fitted: Fitted,
  x: Inputs,
  options: DeviceOptions,
  caller: string,
): Promise<Distributions> {
  return distributionsBy(predictorOf, fitted, x, options, caller);
}

/** Checking and calibrating a model on a holdout set, by a stand-in that was trained without it. */

import type { Trained } from "../model/contracts.ts";
import type { Dataset } from "../model/data.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import { inStandardUnits } from "../model/units.ts";
import { posteriorDistributions } from "../posterior/distributions.ts";
import { heldShareOf, splitHoldout, varianceInflation } from "./holdout.ts";
import type { Job } from "./job.ts";
import { withCheck } from "./result.ts";

const UNCHECKED =
  "The second fit, without a holdout set, did not finish. So this model is neither checked nor calibrated.";

function hasEnded({ checkpoint, ending }: FittedGp): boolean {
  return !checkpoint && ending !== "diverged";
}

/** The variance inflation that the predictions of `standIn` need on the standardised `heldOut` rows. */
export async function holdoutInflation({ method, host }: Job, standIn: FittedGp, heldOut: Dataset): Promise<number> {
  const { x, y, seen, noiseVariance } = heldOut;
  const standard = inStandardUnits(standIn);
  const { observation } = await posteriorDistributions(method.posterior, standard, x, host, noiseVariance);
  const isSeen = (_: number, at: number): boolean => seen?.data?.[at] !== 0;
  const errors = y.data!.map((target, at) => target - observation.mean[at]);
  return varianceInflation(
    errors.filter(isSeen),
    observation.variance.filter(isSeen),
    method.takes?.order !== undefined,
  );
}

/**
 * What `train` makes of `job`. If that has no way to check itself, a second model is trained without a holdout set, and
 * checked and calibrated on that. A model that goes on from an earlier fit has seen those rows, and is left unchecked.
 */
export async function checkedByHoldout(
  job: Job,
  train: (job: Job) => Promise<Trained<GpModel>>,
  fewestRows = 0,
): Promise<Trained<GpModel>> {
  const trained = await train(job);
  const { fitted } = trained;
  const { method, options, keys } = job;
  const count = heldShareOf(fitted.rows, fewestRows);
  const inflate = options.regularize === false ? undefined : method.inflate;
  const isWanted = (options.check !== false || inflate) && options.epochs !== 0 && job.unfitted;
  if (fitted.check || !isWanted || count === 0 || !hasEnded(fitted)) return trained;
  const [data, heldOut] = splitHoldout(job.data, count, keys.holdout, method.takes);
  const quiet = { ...options, check: false, restarts: undefined, onProgress: undefined };
  const standIn = await train({ ...job, data, options: quiet, earlier: undefined, resumed: undefined }).then(
    (second) => second.fitted,
    // The rows that are left may be ones that the model refuses.
    (error) => error instanceof RangeError ? undefined : Promise.reject(error),
  );
  if (!standIn || !hasEnded(standIn)) return { fitted: { ...fitted, warnings: [...fitted.warnings, UNCHECKED] } };
  const added = inflate ? await holdoutInflation(job, standIn, heldOut!) : 0;
  const calibrated = (one: FittedGp): FittedGp => added > 0 ? { ...one, model: inflate!(one.model, added) } : one;
  return { fitted: await withCheck(job, calibrated(fitted), { standIn: calibrated(standIn), data, heldOut }) };
}

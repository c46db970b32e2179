/** What every trainer does after a run: it makes the fitted model, with a check or with a checkpoint. */

import { materialize } from "../../lib/backend/evaluate.ts";
import { mergeReports } from "../../lib/backend/runner.ts";
import { constrain } from "../../lib/tensor/parameter.ts";
import type { Dataset } from "../model/data.ts";
import type { FittedGp, GpModel } from "../model/model.ts";
import { checkFit } from "./check.ts";
import type { Checkpoint, Job } from "./job.ts";
import type { ClosingOptions } from "./method.ts";
import type { Run } from "./optimizers/run.ts";
import { LEAST_ROWS } from "./pilot.ts";
import { hasPointsAtRows } from "./points_at_rows.ts";

/** The model where `run` stands. */
export function modelOf({ model, point }: Run<GpModel>): GpModel {
  return constrain(model, point);
}

/** The model of `run`, or a `given` one, finished on all the rows or on other `data`. */
export async function fittedOf(
  job: Job,
  run: Run<GpModel>,
  given: { model?: GpModel; data?: Dataset } & Pick<ClosingOptions, "completed"> = {},
): Promise<FittedGp> {
  const { model = modelOf(run), data = job.data, completed } = given;
  const final = await materialize(job.method.finish?.(model, data) ?? model, job.host);
  const concluded = await job.method.conclude?.(final.value, data, { ...job.options, completed });
  const report = concluded?.report ?? run.report;
  const warnings = [...run.ending === "diverged" ? [divergenceWarning(run.step)] : [], ...concluded?.warnings ?? []];
  const { checkpoint: _, check: __, ...rest } = job.earlier ?? {};
  return {
    ...rest,
    kind: model.kind,
    model: concluded?.model ?? final.value,
    ...concluded?.solve && { solve: concluded.solve },
    units: job.units,
    rows: data.y.shape[0],
    // Rows of an earlier fit may still be there, and only a run that has ended gives a model that is kept.
    ...run.ending && { pointsAtRows: job.earlier?.pointsAtRows || hasPointsAtRows(final.value, data.x) },
    steps: run.step,
    ending: run.ending!,
    history: run.history,
    ...mergeReports(final.report, run.report, report, { ...report, warnings }),
  };
}

function divergenceWarning(step: number): string {
  return `Training diverged, so the last good state, from step ${step}, was kept. Try a lower learning rate.`;
}

/** The `model`, or else that where `run` stands, with a checkpoint of `progress`. */
export async function withCheckpoint(
  job: Job,
  run: Run<GpModel>,
  progress: Omit<Checkpoint, "settings" | "fingerprint">,
  model?: GpModel,
): Promise<FittedGp> {
  const { settings, fingerprint, unfitted } = job;
  const { value: checkpoint } = await materialize(
    { settings, fingerprint, ...unfitted && { unfitted }, ...progress },
    job.host,
  );
  return { ...await fittedOf(job, run, { model }), checkpoint };
}

/** `fitted` with a check, if one is wanted. That may be of a `standIn`, which has not seen the standardised `heldOut` rows. */
export async function withCheck(
  job: Job,
  fitted: FittedGp,
  { standIn = fitted, data = job.data, heldOut }: { standIn?: FittedGp; data?: Dataset; heldOut?: Dataset } = {},
): Promise<FittedGp> {
  if (job.options.check === false || fitted.rows < LEAST_ROWS) return fitted;
  const checked = await checkFit(job.method, standIn, data, heldOut, job.host);
  return checked ? { ...fitted, check: checked.check, warnings: [...fitted.warnings, ...checked.warnings] } : fitted;
}

/** The recipe of `auto`: prepare the table, learn the additive GP, select a posterior, stack it, and calibrate it. */

import { median } from "../../../lib/statistics/robust.ts";
import { takeRows } from "../../../lib/tensor/rows.ts";
import { fittedTable, layoutIn, type Table, tableOf } from "../../methods/additive/additive.ts";
import type { Prepared } from "../../methods/additive/preparation.ts";
import { learn, type Learned } from "../../methods/additive/training.ts";
import type { Estimators, FitRequest, Trained } from "../../model/contracts.ts";
import { type Data, subset } from "../../model/data.ts";
import type { Fitted } from "../../model/model.ts";
import { memberFitter } from "../combinator.ts";
import { withCalibrations } from "./calibration.ts";
import type { Auto } from "./model.ts";
import { byAdditive, bySpecialist, orPlainer, specialistFor } from "./selection.ts";
import { choicesOf, DRIFT_LINE } from "./summary.ts";
import { transferOf } from "./transfer.ts";

const WORST_ROWS = 10;
const KEPT_INPUTS = 40_000;

function worstOf({ order, y }: Prepared, { screening }: Learned): Fitted["worst"] {
  if (!screening) return undefined;
  const sizes = screening.errors.map(Math.abs);
  const least = sizes.toSorted().at(-WORST_ROWS) ?? 0;
  const worst = [...sizes.keys()].filter((at) => sizes[at] >= least).sort((a, b) => sizes[b] - sizes[a]);
  return worst.slice(0, WORST_ROWS).map((at) => ({
    row: order[at],
    target: y[at],
    predicted: screening.predictions[at],
  }));
}

/** A fit to all of `table`, which takes no account of time. */
async function fitTable(request: FitRequest<Auto>, table: Table, of: Estimators): Promise<Trained<Auto>> {
  const { model: { kind, budget: seconds }, options } = request;
  const { budget, likelihood, prepared: { problem, duplicates, merged, order } } = table;
  const specialist = specialistFor(problem);
  const learned = await learn(problem, { budget, duplicates, roughly: specialist !== undefined }, options);

  const { key, epochs, signal, device, precision, blas } = options;
  const fitMember = memberFitter({ key, epochs, signal, device, precision, blas }, of);
  const work = { ...table.prepared, learned, budget, options, fitMember, of };
  const candidate = specialist ? await bySpecialist(specialist, work) : await orPlainer(await byAdditive(work), work);

  const { solvers, units } = candidate;
  const solved = {
    kind,
    likelihood,
    budget: seconds,
    bounds: request.model.bounds,
    layout: layoutIn(problem),
    hyperparameters: learned.hyperparameters,
    solvers,
    units,
    trainingInputs: takeRows(problem.x, order.subarray(0, KEPT_INPUTS).map((_, at) => at)),
    knownNoise: problem.knownNoise && median(problem.knownNoise),
  };
  const { model, rows, observation } = await withCalibrations(solved, work, candidate);
  return {
    fitted: {
      ...fittedTable(model, table, learned, candidate),
      choices: choicesOf(model, { outliers: candidate.outliers, merged, calibrated: rows.length }),
      worst: worstOf(table.prepared, learned),
    },
    outOfSample: {
      by: model.newGroups ? "new groups" : "leave-one-out",
      data: subset(table.rows, rows.map((at) => order[at])),
      observation,
    },
  };
}

export async function fitAuto(request: FitRequest<Auto>, data: Data, of: Estimators): Promise<Trained> {
  const table = await tableOf(request, data);
  const { fitted, outOfSample } = await fitTable(request, table, of);
  const second = {
    ...request,
    model: { ...request.model, likelihood: table.likelihood }, // some rows may lack a class
    options: { ...request.options, onProgress: undefined },
  };
  const fitSome = async (some: Data): Promise<Fitted<Auto>> =>
    (await fitTable(second, await tableOf(second, some), of)).fitted;
  const transfer = await transferOf(table, data, { ...request, model: fitted.model }, fitSome, of);
  if (!transfer) return { fitted, outOfSample };
  const { drift } = transfer;
  const drifting = drift && { model: { ...fitted.model, drift }, choices: [...fitted.choices!, DRIFT_LINE] };
  return {
    fitted: { ...fitted, ...drifting },
    ...transfer.isAsked ? { outOfSample: transfer.outOfSample } : { outOfSample, transfer: transfer.outOfSample },
  };
}

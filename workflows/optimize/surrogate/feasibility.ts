/**
 * Where trials fail: a probit classifier, by expectation propagation on padded rows. It can place a sharp edge between
 * near neighbours, where regression on the labels would see only noise.
 */

import { bernoulli } from "../../../inference/likelihoods/ordered.ts";
import {
  type Classification,
  flatSites,
  momentUpdate,
  siteEvidence,
  updatedSites,
} from "../../../inference/methods/exact/expectation_propagation/sites.ts";
import type { Sites } from "../../../inference/methods/exact/vecchia/conditionals.ts";
import { maskedPosterior } from "../../../inference/process/masking.ts";
import type { Process } from "../../../inference/process/process.ts";
import { compileNow } from "../../../lib/backend/evaluate.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { type History, subsample } from "../history.ts";
import { type ByName, hyperpriorList, modeFinder, startOf, unpacked } from "./hyperparameters.ts";
import { padded, type PaddedRows, paddedRows, priorOver } from "./padded.ts";

/** A trial fails where `process`, with a noise of variance 1, is above 0. */
export interface Feasibility {
  readonly process: Process;
  /** The power that the probability of success is raised to. */
  readonly exponent: Tensor;
}

/** Trials, with y = 1 for a failure and 0 for a success. */
interface Labelled {
  readonly rows: PaddedRows;
  readonly y: Tensor;
}

const SCALARS = ["logVariance", "mean"] as const;

function problemOf(hyperparameters: ByName<typeof SCALARS[number], Tensor>, { rows, y }: Labelled): Classification {
  return { prior: priorOver(rows, hyperparameters), likelihood: bernoulli(), x: rows.x, y, present: rows.present };
}

const sweep = compileNow((vector: Tensor, data: Labelled, sites: Sites, damping: number) =>
  updatedSites(sites, momentUpdate(problemOf(unpacked(vector, SCALARS), data), sites), damping)
);

const posteriorMode = modeFinder(
  SCALARS,
  (hyperparameters, { data, sites }: { data: Labelled; sites: Sites }) =>
    siteEvidence(problemOf(hyperparameters, data), sites),
);

const posterior = compileNow((vector: Tensor, rows: PaddedRows, { targets, noise }: Sites) =>
  maskedPosterior(priorOver(rows, unpacked(vector, SCALARS)), rows.x, targets, noise, rows.present)
);

/** At most `most` of the trials, among which failures have priority. */
function labelled({ domain, rows, failed }: History, most: number): Labelled {
  const all = [...rows, ...failed];
  const labels = all.map((_, i) => Number(i >= rows.length));
  const kept = subsample(labels.map((label) => -label), most);
  const keptRows = paddedRows(domain, kept.map((i) => all[i]));
  return { rows: keptRows, y: padded(kept.map((i) => labels[i]), keptRows.x.shape[0]) };
}

function sitesAfter(sweeps: number, damping: number, vector: readonly number[], data: Labelled, start?: Sites): Sites {
  let sites = start ?? flatSites(data.y.shape[0]);
  for (let i = 0; i < sweeps; i++) sites = sweep(padded(vector), data, sites, damping);
  return sites;
}

/** The classifier's maximum a posteriori hyperparameters, by alternating between them and the sites. */
export function learnFeasibility(history: History): number[] {
  const { damping, learning: { rounds, sweeps, lbfgs, rows } } = history.tuning.feasibility;
  const hyperpriors = hyperpriorList(history.domain, history.tuning.feasibility.hyperpriors, SCALARS);
  const data = labelled(history, rows);
  let vector = startOf(hyperpriors);
  let sites = sitesAfter(sweeps, damping, vector, data);
  for (let round = 0; round < rounds; round++) {
    sites = sitesAfter(sweeps, damping, vector, data, sites);
    vector = posteriorMode({ data, sites }, hyperpriors, lbfgs, vector);
  }
  return vector;
}

/** The classifier of `history` at a `vector` of hyperparameters. */
export function feasibilityModel(history: History, vector: readonly number[]): Feasibility {
  const { damping, posterior: { sweeps, rows }, exponent: { most, halfway } } = history.tuning.feasibility;
  const data = labelled(history, rows);
  const variance = Math.exp(vector[history.domain.axes.length]);
  return {
    process: posterior(padded(vector), data.rows, sitesAfter(sweeps, damping, vector, data)),
    exponent: lift(1 + (most - 1) * variance / (variance + halfway)),
  };
}

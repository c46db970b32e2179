/** The synthetic rows that students learn from and are tested on, with their teacher's answers. */

import { clamped } from "../../inference/compose/calibration/scale.ts";
import type { Term } from "../../inference/compose/distilled/terms.ts";
import { rulesOf } from "../../inference/likelihoods/catalogue.ts";
import { schemaOf } from "../../inference/model/columns.ts";
import { filled, type Filling, fillingIn } from "../../inference/model/filling.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { predictorOf } from "../../inference/prediction/estimators.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { average } from "../../lib/optimize/vectors.ts";
import { child, choose, type Key } from "../../lib/random/key.ts";
import { columnValues, takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { type Input, inputsOf } from "./inputs.ts";
import { CHUNK } from "./least_squares.ts";
import { type Population, populationOf } from "./population.ts";
import { termsOf } from "./ramps.ts";
import { type Synthetic, syntheticDonors, syntheticRows } from "./synthetic.ts";
import { type Answers, answersAt, assumedNoise, withClosedInputs } from "./teacher.ts";
import { TUNING } from "./tuning.ts";

/** Filled synthetic rows, with the teacher's answers for each of its outputs. */
export interface Answered extends Synthetic {
  readonly answers: readonly Answers[];
}

export interface Transfer {
  readonly inputs: readonly Input[];
  readonly terms: readonly Term[];
  /** The teacher's way to fill gaps, if it has one, with synthetic donors. */
  readonly filling?: Filling;
  readonly training: Answered;
  readonly heldOut: Answered;
  readonly knownNoise?: number;
}

/** How many synthetic rows stand for so many training rows. */
function countFor(rows: number, inputs: number): number {
  const { rowsEach, manyInputs, rows: limits } = TUNING.synthetic;
  return CHUNK * Math.ceil(clamped(limits, rowsEach * rows * Math.min(1, inputs / manyInputs)) / CHUNK);
}

function syntheticFilling(own: Filling, population: Population, key: Key): Filling {
  const donors = syntheticDonors(population, key);
  const { marked } = own;
  for (const column of marked) donors.data![column] = average(columnValues(donors, column));
  return { ...own, fixesMarked: true, donors, present: constant(donors.data!.map(() => 1), donors.shape) };
}

/** What `fitted` says of synthetic rows that are like the constant `given` ones. */
export async function transferFrom(fitted: Fitted, given: Tensor, key: Key, device: DeviceOptions): Promise<Transfer> {
  const teacher = predictorOf(fitted);
  const [count] = given.shape;
  const rows = takeRows(given, choose(child(key, 0), count, Math.min(count, TUNING.synthetic.rows[1])));
  const inputs = await withClosedInputs(teacher, inputsOf(schemaOf(fitted).features, rows), rows);
  const population = populationOf(inputs, rows);
  const training = syntheticRows(population, countFor(fitted.rows, inputs.length), child(key, 1));
  const heldOut = syntheticRows(population, TUNING.synthetic.heldOut, child(key, 2), true);

  const own = fillingIn(fitted);
  const filling = own && syntheticFilling(own, population, child(key, 3));
  const answered = async ({ x, isTypical }: Synthetic): Promise<Answered> => ({
    x: filled(filling, x),
    isTypical,
    answers: await answersAt(teacher, x, fitted.units.y.scale.length, device),
  });
  const mayTakeNoise = rulesOf(fitted.model.likelihood).noise && !fitted.parts;
  return {
    inputs,
    terms: termsOf(inputs, training.x, filling?.marked.length ?? 0),
    filling,
    training: await answered(training),
    heldOut: await answered(heldOut),
    knownNoise: mayTakeNoise ? await assumedNoise(teacher, heldOut.x) : undefined,
  };
}

/** Explaining any fitted model, as numbers. */

import { checkBoolean, checkCount, checkOptions } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import type { Records } from "../../lib/table/records.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { describe, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Inputs } from "../model/data.ts";
import { checkFitted, type Fitted } from "../model/model.ts";
import { predictorOf } from "../prediction/estimators.ts";
import { backgroundOf, herded } from "./background.ts";
import { type Effect, effectCount, effectsOf } from "./dependence.ts";
import { MOST_LEVELS } from "./grid.ts";
import { type Importance, rankedInputs } from "./importance.ts";
import { type Input, inputNamed } from "./inputs.ts";
import { interactingCount, type Interaction, interactionsOf } from "./interactions.ts";
import { type Response, RESPONSE_OPTIONS, responseOf, type ResponseOptions, rowsFor } from "./response.ts";
import {
  affordableRows,
  type Attribution,
  attributionsOf,
  MOST_EXACT_INPUTS,
  type ShapleyOptions,
  shapleyPlan,
} from "./shapley.ts";

/** Some of a model's inputs: so many of the most important, those that are named, or all. */
export type InputChoice = number | readonly string[] | "all";

/** Options of {@linkcode explain}. */
export interface ExplainOptions extends ResponseOptions, ShapleyOptions {
  /** The rows that inputs are averaged over. Default: those of x, or with fewer than 10, the model's training inputs. */
  readonly background?: Inputs | Records;
  /** The inputs whose effects are computed. Default: the 4 to 12 most important. */
  readonly effects?: InputChoice;
  /** The inputs whose pairs are searched for interactions. Default: the 4 to 10 most important. */
  readonly interactions?: InputChoice;
  /** The rows that get Shapley values: so many first ones, a list from 0, or all. Default: as many as are affordable. */
  readonly rows?: number | readonly number[] | "all";
}

/** The Shapley values of some rows, and how they were computed. */
export interface Shapley {
  /** Whether every coalition was enumerated. If not, orders of the inputs were sampled. */
  readonly exact: boolean;
  /** The rows of the background that were used, from 0. */
  readonly background: readonly number[];
  /** For each row that was explained, one entry for each output. */
  readonly rows: readonly Attribution[];
  /** How many rows of x have none. */
  readonly omitted: number;
}

/** What {@linkcode explain} finds. It is plain JSON. */
export interface Explanation {
  /** The targets whose predicted means are explained, or the classes whose probabilities are. */
  readonly outputs: readonly string[];
  /** Where the background came from: x, the option of that name, or the model's training inputs. */
  readonly background: "data" | "given" | "training";
  /** The probability within the bands. */
  readonly level: number;
  /** Every input, from the most important to the least. */
  readonly importance: readonly Importance[];
  /** Partial dependence on each chosen input, for each output. */
  readonly effects: readonly Effect[];
  /** For each output in turn, pairs of inputs from the strongest interaction to the weakest. */
  readonly interactions: readonly Interaction[];
  /** Why each row got its prediction. */
  readonly shapley: Shapley;
  /** What a reader should know of these numbers. */
  readonly warnings: readonly string[];
}

const OPTIONS = [
  ...["background", "effects", "interactions", "rows", "enumerate", "permutations", "backgroundRows"],
  ...RESPONSE_OPTIONS,
];
/** Fewer rows than this say too little of the inputs' distribution. */
const LEAST_BACKGROUND = 10;

async function backgroundTable(
  response: Response,
  x: Tensor,
  given: Inputs | Records | undefined,
): Promise<[Explanation["background"], Tensor]> {
  const { fitted, isSequential } = response;
  if (given !== undefined) return ["given", await rowsFor(response, given, "background")];
  const training = x.shape[0] < LEAST_BACKGROUND && !isSequential && predictorOf(fitted).trainingInputs?.();
  if (training) return ["training", training];
  if (x.shape[0] > 1) return ["data", x];
  throw new RangeError("One row has nothing to be compared with: give a background of typical rows too");
}

function checkInputChoice(name: string, choice: InputChoice | undefined, inputs: readonly Input[]): void {
  if (choice === undefined || choice === "all") return;
  if (typeof choice === "number") return checkCount(name, choice, 0);
  if (!Array.isArray(choice)) {
    throw new TypeError(`${name} is ${describe(choice)}: use a count, a list of names or "all"`);
  }
  for (const given of choice) inputNamed(inputs, given);
}

function chosenInputs(choice: InputChoice, ranked: readonly Input[]): readonly Input[] {
  if (choice === "all") return ranked;
  return typeof choice === "number"
    ? ranked.slice(0, choice)
    : [...new Set(choice)].map((own) => inputNamed(ranked, own));
}

function chosenRows(choice: NonNullable<ExplainOptions["rows"]>, size: number): readonly number[] {
  if (choice === "all") return chosenRows(size, size);
  if (typeof choice === "number") {
    checkCount("rows", choice, 0);
    return [...new Array(Math.min(choice, size)).keys()];
  }
  if (!Array.isArray(choice)) throw new TypeError(`rows is ${describe(choice)}: use a count, a list of rows or "all"`);
  for (const row of choice) checkCount("A row", row, 0, size - 1);
  return [...new Set(choice)];
}

/** Refuses what cannot be done, before any work. */
function checkRequest({ inputs, outputs }: Response, size: number, options: ExplainOptions): void {
  const { effects, interactions, rows = 0, enumerate, permutations, backgroundRows } = options;
  checkInputChoice("effects", effects, inputs);
  checkInputChoice("interactions", interactions, inputs);
  const hashed = Array.isArray(effects) && chosenInputs(effects, inputs).find(({ hashed }) => hashed);
  if (hashed) throw new RangeError(`The model keeps no values of ${describe(hashed.name)}, so it has no effect curve`);
  if (enumerate !== undefined) checkBoolean("enumerate", enumerate);
  if (permutations !== undefined) checkCount("permutations", permutations, 1, LIMITS.permutations);
  if (backgroundRows !== undefined) checkCount("backgroundRows", backgroundRows);
  if (enumerate && permutations !== undefined) {
    throw new TypeError("Exact Shapley values take no permutations: drop one");
  }
  if (enumerate && inputs.length > MOST_EXACT_INPUTS) {
    throw new RangeError(
      `Exact Shapley values take at most ${MOST_EXACT_INPUTS} inputs, and the model has ${inputs.length}: ` +
        "ask for more permutations instead",
    );
  }
  const mostRows = Math.floor(LIMITS.shapleyValues / (outputs.length * (inputs.length + 4)));
  if (chosenRows(rows, size).length <= mostRows) return;
  throw new RangeError(`The Shapley values of more than ${mostRows} rows are too many to hold: explain them in parts`);
}

/** The warnings so far, and those of some more `rows` of x. Later predictions are at mixtures of rows, and not the caller's. */
async function warningsOfData(response: Response, x: Tensor, rows: readonly number[]): Promise<string[]> {
  if (rows.length > 0) await response.at([takeRows(x, rows)], response.stage("predictions", rows.length));
  return [...response.warnings];
}

function limitations(table: Tensor, curved: readonly Input[]): string[] {
  const [size] = table.shape;
  const crowded = curved.filter(({ levels }) => levels && levels.length > MOST_LEVELS);
  return [
    ...size < LEAST_BACKGROUND ? [`The background has only ${size} rows: give one of more, typical rows.`] : [],
    ...crowded.map(({ name }) => `The effect of ${describe(name)} is at its ${MOST_LEVELS} commonest levels only.`),
  ];
}

/**
 * What a model's predictions at the rows of x depend on: the importance of each input, its partial dependence with a
 * credible band, the strongest interactions, and Shapley values that add up to each row's prediction. For classes, all
 * of it is in probabilities. The work is bounded, so a large table gets Shapley values for its first rows only, unless
 * `rows` says otherwise.
 *
 * @example
 * ```ts
 * import { exact, explain, fit } from "@covary/gp";
 *
 * const x = Array.from({ length: 30 }, (_, i) => [i / 10, (7 * i % 30) / 10]);
 * const fitted = await fit(exact(), { x, y: x.map(([a, b]) => a * a + Math.sin(b)) });
 * const { importance, effects, shapley } = await explain(fitted, x);
 * const { baseline, values, prediction } = shapley.rows[0]; // baseline + values.x0 + values.x1 = prediction
 * ```
 */
export async function explain(fitted: Fitted, x: Inputs | Records, options: ExplainOptions = {}): Promise<Explanation> {
  checkFitted(fitted, "explain");
  checkOptions("explain", options, OPTIONS);
  const response = responseOf(fitted, options);
  const points = await rowsFor(response, x, "x");
  const [size] = points.shape;
  checkRequest(response, size, options);
  const [source, table] = await backgroundTable(response, points, options.background);

  const sample = await backgroundOf(response, table, options.backgroundRows);
  const plan = shapleyPlan(response, sample, size, options);
  const rows = chosenRows(options.rows ?? affordableRows(response, plan), size);
  const ofData = await warningsOfData(response, points, source === "data" ? [] : rows);
  const ranked = await rankedInputs(response, sample);
  const background = herded(response, sample, ranked);
  const inputs = ranked.map(({ input }) => input);
  const curved = chosenInputs(options.effects ?? effectCount(response), inputs.filter(({ hashed }) => !hashed));
  const paired = chosenInputs(options.interactions ?? interactingCount(response), inputs);
  return {
    outputs: response.outputs,
    background: source,
    level: response.level,
    importance: ranked.map((own) => ({ ...own, input: own.input.name })),
    effects: await effectsOf(response, background, curved),
    interactions: await interactionsOf(response, background, paired),
    shapley: {
      exact: plan.enumerate,
      background: [...background.rows.slice(0, plan.backgroundRows).sort()],
      rows: await attributionsOf(response, background, points, rows, plan),
      omitted: size - rows.length,
    },
    warnings: [...limitations(table, curved), ...ofData],
  };
}

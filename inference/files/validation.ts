/**
 * The plain data of a stored model, against what is declared of it. A checksum does not show that a file was not edited,
 * and nothing may be built from a count until it is known to be of a sane size.
 */

import { UNIT_NAMES } from "../../kernels/hyperparameter.ts";
import { MAX_DEGREE } from "../../kernels/polynomial.ts";
import { checkBoolean, checkCount, checkPositive } from "../../lib/check.ts";
import { ACTIVATION_NAMES } from "../../lib/nn/network.ts";
import type { Form } from "../../lib/options.ts";
import { type Key, wordsOf } from "../../lib/random/key.ts";
import { isParameter, type Parameter, unconstrain } from "../../lib/tensor/parameter.ts";
import { sameShape, sizeOf } from "../../lib/tensor/shape.ts";
import { mapLeaves, tensorsOf } from "../../lib/tensor/tree.ts";
import { MODELS } from "../compose/catalogue.ts";
import { DISTILLED } from "../compose/distilled/model.ts";
import { rulesOf } from "../likelihoods/catalogue.ts";
import { METHODS } from "../methods/catalogue.ts";
import { checkFitOptions, type FitOptions } from "../model/fit_options.ts";
import type { Fitted, GpModel, Model } from "../model/model.ts";
import { estimatorOf } from "../prediction/estimators.ts";
import type { Run } from "../training/optimizers/run.ts";
import {
  array,
  type Check,
  figure,
  finite,
  holds,
  isRecord,
  listOf,
  oneOf,
  optional,
  record,
  text,
  whole,
} from "./checks.ts";
import { CLASSES, ENDING, fittedWith, HISTORY, REPORT, SCALING, UNITS } from "./common_members.ts";
import { DISTILLED_MODEL } from "./distilled.ts";
import { mapModels } from "./models.ts";

const MODEL: Check = (_, model) => {
  estimatorOf({ ...model as Model, outputs: undefined });
  rulesOf((model as Model).likelihood);
};

const RUN = record<Run<GpModel>>(
  {
    model: MODEL,
    point: listOf(array),
    step: whole(0),
    history: HISTORY,
    report: record(REPORT),
    ending: optional(ENDING),
  },
  ({ model, point }) => {
    const wanted = unconstrain(model);
    return point.length === wanted.length && point.every(({ shape }, i) => sameShape(shape, wanted[i].shape));
  },
);
const SETTINGS = record({ settings: (_, settings) => checkFitOptions(settings as FitOptions) });
const PROGRESS = record({
  fingerprint: finite,
  unfitted: optional(MODEL),
  start: MODEL,
  otherStarts: optional(listOf(MODEL)),
  runs: listOf(RUN),
  heldBack: whole(0),
  closing: optional(RUN),
});

const CHECK = record({
  by: text,
  rows: whole(1),
  rmse: figure,
  constantRmse: figure,
  lineRmse: figure,
  coverage: optional(figure),
  accuracy: optional(figure),
  majorityAccuracy: optional(finite),
  auc: optional(finite),
  rareClass: optional(record({ baseRate: finite, precision: optional(finite), recall: finite })),
});

const MEMBERS_OF_FITTED = fittedWith({
  model: MODEL,
  check: optional(CHECK),
  transferCheck: optional(CHECK),
  solve: optional(record({ iterations: whole(0), residual: figure })),
  worst: optional(listOf(record({ row: whole(0), target: figure, predicted: figure }))),
  pointsAtRows: optional(checkBoolean),
  members: optional(listOf(checkStored, 1)),
  checkpoint: optional(SETTINGS),
}, checkStored);

function checkStored(name: string, fitted: unknown): void {
  MEMBERS_OF_FITTED(name, fitted);
  const { kind, checkpoint } = fitted as Fitted;
  // A model that is built of others starts afresh when it is resumed.
  if (checkpoint && ("runs" in checkpoint || Object.hasOwn(METHODS, kind))) PROGRESS("checkpoint", checkpoint);
}

const PARAMETER = record<Parameter>({
  value: array,
  constraint: record({
    kind: oneOf("real", "proportional", "lowerTriangular", "above", "between", "interval"),
    scale: optional(oneOf("log", "softRoot")),
    unit: optional(listOf(checkPositive, 1)),
  }),
  unit: optional(oneOf(...UNIT_NAMES)),
  frozen: optional(checkBoolean),
  typical: optional(listOf(checkPositive, 1)),
  prior: optional(record({ family: oneOf("normal", "logNormal", "gamma"), numbers: listOf(finite, 2) })),
}, ({ constraint }) => {
  if (constraint.kind === "above") return Number.isFinite(constraint.bound) && constraint.bound >= 0;
  if (constraint.kind === "interval") return constraint.low < constraint.high;
  return constraint.kind !== "between" || (0 < constraint.low && constraint.low < constraint.high);
});

/** A count may be as large as this, or as the number of numbers in the file. */
const MOST_COUNT = 2 ** 17;
/** The counts that may be larger, since they only limit the work of training. */
const LARGE_COUNTS = ["trainingRows", "conditionals", "iterations", "adaptation", "warmup", "draws", "every", "cells"];

/** The counts and indices in a model, at any depth, that are no option of it. Each may be a list. */
const STRUCTURE: Readonly<Record<string, readonly [least: number, most?: number]>> = {
  channels: [1],
  codes: [0],
  column: [0],
  columns: [0],
  coordinates: [0],
  count: [1, 2 ** 24],
  counted: [0, 64],
  curves: [0],
  degree: [0, MAX_DEGREE],
  expertInducing: [1],
  functions: [1],
  harmonics: [0, 64],
  height: [1],
  latitude: [0],
  limit: [1, Infinity],
  linearCount: [0],
  marks: [0],
  nonlinearCount: [0],
  order: [0, 2],
  pointCount: [1, Infinity],
  points: [1],
  rank: [1],
  row: [0],
  seen: [0, Infinity],
  sheared: [0],
  size: [1],
  span: [1],
  width: [0],
};

/** The other members that have one meaning wherever they stand. */
const MEMBERS: Readonly<Record<string, Check>> = {
  activation: oneOf(...ACTIVATION_NAMES),
  classes: CLASSES,
  key: (_, key) => wordsOf(key as Key).forEach((word) => checkCount("A word of a key", word, -(2 ** 31), 2 ** 32)),
  outputs: record({ kind: oneOf("independent", "coregional", "withGradient") }),
  scaling: SCALING,
  standardizedBy: UNITS,
  units: UNITS,
};

/** By kind of model: the numbers that only its predictions read, so that building a formula does not miss them. */
const REQUIRED: Readonly<Record<string, readonly string[]>> = {
  neighbors: ["delta"],
  nonstationary: ["extensions"],
  warped: ["samples"],
};

const isPlain = (value: unknown): boolean => Array.isArray(value) ? value.every(isPlain) : Object(value) !== value;

/** The upper limit of an option that is a count or a list of counts. */
function limitOf(form?: Form): number | undefined {
  if (form?.kind === "list") return limitOf(form.item);
  return form?.kind === "whole" ? form.most ?? Infinity : undefined;
}

function capped(value: unknown, limit: number): unknown {
  if (Array.isArray(value)) return value.map((entry) => capped(entry, limit));
  return typeof value === "number" ? Math.min(value, limit) : value;
}

function checkCounts(name: string, value: unknown, least: number, most: number): void {
  for (const count of [value].flat(Infinity)) checkCount(name, count, least, most);
}

/** The options that a model keeps, by themselves or in a group, must be ones that its constructor would take. */
function checkOptionsOf(model: Model, path: string, most: number): void {
  const options = MODELS[model.kind]?.options ?? {};
  const { settings, lengths, effort } = model as Model & Record<string, unknown>;
  for (const group of [model, settings, lengths, effort].filter((group) => group !== undefined)) {
    holds(isRecord, "an object")(`A group of options in ${path}`, group);
    for (const [name, value] of Object.entries(group as object)) {
      // A model may keep what it has made of an option under the same name, such as points for their count.
      const isMade = !isPlain(value) || (Array.isArray(value) && value.length === 0);
      if (!Object.hasOwn(options, name) || !options[name].form || isMade) continue;
      // The limit on what may be asked for does not bind a model that has been trained already.
      const limit = limitOf(options[name].form);
      options[name].check(`${path}.${name}`, capped(value, limit ?? Infinity));
      if (limit !== undefined && !LARGE_COUNTS.includes(name)) checkCounts(`${path}.${name}`, value, 0, most);
    }
  }
}

const USER_TREES = ["parameters", "options"];

function checkMembers(tree: unknown, path: string, most: number): void {
  if (isParameter(tree)) PARAMETER(path, tree);
  if (!isRecord(tree) && !Array.isArray(tree)) return;
  for (const [key, value] of Object.entries(tree)) {
    const name = `${path}.${key}`;
    // The names in a user's tree mean whatever their formulas take them to.
    if ("definition" in tree && USER_TREES.includes(key)) {
      mapLeaves(value, isParameter, (leaf, at) => PARAMETER(at, leaf), name);
    } else if (Object.hasOwn(MEMBERS, key) && !isParameter(value)) MEMBERS[key](name, value);
    else if (Object.hasOwn(STRUCTURE, key) && isPlain(value)) {
      checkCounts(name, value, STRUCTURE[key][0], STRUCTURE[key][1] ?? most);
    } else checkMembers(value, name, most);
  }
}

/** Refuses a stored model with a member that is missing, of the wrong type or out of range. */
export function validate(fitted: Fitted): void {
  checkStored("", fitted);
  const most = Math.max(MOST_COUNT, tensorsOf(fitted).reduce((total, { shape }) => total + sizeOf(shape), 0));
  mapModels(fitted, (model, path) => {
    MODEL(path, model);
    if (model.kind === DISTILLED) DISTILLED_MODEL(path, model);
    record(Object.fromEntries((REQUIRED[model.kind] ?? []).map((name) => [name, finite])))(path, model);
    checkOptionsOf(model, path, most);
    checkMembers(model, path, most);
    return model;
  });
}

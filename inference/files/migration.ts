/** From a fitted model as an older release stored it to the present form. No other file knows of older forms. */

import type { Scaling } from "../../kernels/hyperparameter.ts";
import { normalized, unguarded } from "../../lib/table/cell_text.ts";
import { numberIn } from "../../lib/table/numbers.ts";
import { type Column, inputNames } from "../../lib/table/schema.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import type { Auto } from "../compose/auto/model.ts";
import { MODELS } from "../compose/catalogue.ts";
import type { Label } from "../likelihoods/likelihood.ts";
import type { Streaming } from "../methods/sparse/streaming/model.ts";
import { firstColumns } from "../model/filling.ts";
import type { Fitted, GpModel, Model } from "../model/model.ts";
import { mapModels } from "./models.ts";

/** `stored`, from a file of format `version`, in the present form. It has not been validated yet. */
export function migrate(stored: Fitted, version: number): Fitted {
  return version === 1 ? fromVersion1(stored) : stored;
}

/**
 * Version 2 records what to undo before a user's formula sees a value. A formula of version 1 has no such record, and
 * so goes on seeing standardised values, as it did in training.
 */
function fromVersion1(stored: Fitted): Fitted {
  const fitted = mapModels(stored, (model) => withStreamMove({ ...model, ...missingFields(model) }));
  return STEPS_FROM_VERSION_1.reduce((last, step) => step(last), fitted);
}

/** One for each member of a fitted model whose form has changed. Each part takes them too. */
const STEPS_FROM_VERSION_1: readonly ((fitted: Fitted) => Fitted)[] = [
  withCheckpoint,
  withFlags,
  withLevels,
  withAutoNames,
  withElapsedTimes,
  withPointsAtRows,
  withParts,
];

/** By kind of model: the options that a file of version 1 may lack, at the values that it was trained under. */
const ADDED_FIELDS: Readonly<Record<string, object>> = {
  autoencoder: { hyperpriors: false, inference: "sghmc" },
  density: { collapsed: false, covariance: "diagonal" },
  gplvm: { sharedNoise: true },
  "latent-covariate": { sampler: "slice" },
  multifidelity: { whiteNoise: false, pretrain: false },
  piecewise: { partition: "sparse-coded" },
  recurrent: { latent: 0, paths: 0 },
  "stein-deep": { generatorRate: 0.02 },
};

function missingFields(model: Model): object {
  // A linear multifidelity model has none of the options of a deep one.
  if ("relation" in model && model.relation === "linear") return {};
  return Object.fromEntries(Object.entries(ADDED_FIELDS[model.kind] ?? {}).filter(([name]) => !(name in model)));
}

/** A stream's newest inducing point moved at the rate of its hyperparameters. */
function withStreamMove(model: Model): Model {
  if (model.kind !== "streaming") return model;
  const { settings } = model as Streaming;
  return { ...model, settings: { ...settings, move: settings.move ?? settings.rate } } as Streaming;
}

function withCheckpoint(fitted: Fitted): Fitted {
  const { checkpoint } = fitted;
  if (!checkpoint || !("runs" in checkpoint)) return fitted;
  // Adam's state had another name for its damping. A compiled loop takes the members in their order.
  const isAdamState = (value: unknown): value is object => "boldness" in Object(value);
  const renamed = mapLeaves(
    checkpoint,
    isAdamState,
    (state) =>
      Object.fromEntries(Object.entries(state).map(([name, value]) => [name === "boldness" ? "damping" : name, value])),
  );
  return { ...fitted, checkpoint: { heldBack: 0, ...renamed as object } };
}

/** A checkpoint of the command may hold true or false for a model's flag, where it now holds the text that was typed. */
function withFlags(fitted: Fitted): Fitted {
  const { flags } = fitted as Fitted & { flags?: object };
  if (!flags) return fitted;
  const typed = Object.entries(flags).map(([flag, value]) => {
    const name = flag.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
    const isYesOrNo = typeof value === "boolean" && MODELS[fitted.kind]?.options[name]?.form?.kind === "yesOrNo";
    return [flag, isYesOrNo ? (value ? "yes" : "no") : value];
  });
  return { ...fitted, flags: Object.fromEntries(typed) } as Fitted;
}

/** `levels`, each as its cell is now read, unless another level is read the same. */
function levelsAsRead(levels: readonly string[]): string[] {
  const read = levels.map((level) => {
    const degrees = /[°º˚]/.test(level) ? numberIn(level, ".") : NaN;
    return Number.isNaN(degrees) ? normalized(unguarded(level)) : `${degrees}`;
  });
  const places = new Map([...read, ...levels].map((level, k) => [level, k % levels.length]));
  return levels.map((level, k) => places.get(read[k]) === k ? read[k] : level);
}

/** Levels were stored as written, with a degree sign, a no-break space or an apostrophe. Those of a target are its classes. */
function withLevels(fitted: Fitted): Fitted {
  const { schema } = fitted;
  if (!schema) return fitted;
  const asRead = (column: Column): Column =>
    column.levels ? { ...column, levels: levelsAsRead(column.levels) } : column;
  const features = schema.features.map(asRead);
  const targets = schema.targets.map(asRead);
  const classes = new Map<Label, Label>(schema.targets[0]?.levels?.map((level, k) => [level, targets[0].levels![k]]));
  const renamed = mapModels(fitted, (model) => {
    const { likelihood } = model;
    if (!likelihood.classes) return model;
    const labels = likelihood.classes.map((label) => classes.get(label) ?? label);
    return { ...model, likelihood: { ...likelihood, classes: labels } };
  });
  return { ...renamed, schema: { ...schema, features, targets } };
}

/** The parts of `auto` that version 1 has under other names. */
interface AutoOfVersion1 {
  readonly layout: { readonly inputs: readonly { readonly ruler?: object }[] };
  readonly amounts?: Record<"spread" | "shape" | "smearing" | "reach" | "shift", unknown> & {
    warp: { bends: boolean };
  };
  readonly chances?: Record<"shares" | "weights" | "usual", unknown>;
}

function withAutoNames(fitted: Fitted): Fitted {
  if (fitted.kind !== "auto") return fitted;
  type Stored = GpModel & AutoOfVersion1 & { readonly readings: object; readonly settings: object };
  const { kernel: _, mean: __, readings: ___, layout, settings, amounts, chances, ...kept } = fitted.model as Stored;
  const inputs = layout.inputs.map(({ ruler, ...input }) => ({ ...input, ...ruler && { transforms: ruler } }));
  const { bends, ...transform } = amounts?.warp ?? {};
  const model = {
    ...kept,
    layout: { ...layout, inputs },
    hyperparameters: settings,
    solvers: (fitted.model as Auto).solvers.map((solver) => ({ ...solver, byFormulas: true })),
    regression: amounts && {
      transform: { ...transform, learnsPower: bends },
      calibration: {
        scale: amounts.spread,
        quantiles: amounts.shape,
        smearing: amounts.smearing,
        mostVariance: amounts.reach,
      },
      shift: amounts.shift,
    },
    classifier: chances && { shares: chances.shares, gain: 2, weights: chances.weights, logVariance: chances.usual },
  };
  return { ...fitted, model };
}

/** Days from the start of each of Excel's two calendars to 1970. */
const EXCEL_EPOCHS = [25_569, 24_107];
/** Dates that keep within this many days of such a start are durations. */
const LONGEST_DURATION = 60;

type Extent = Readonly<Record<"low" | "high", number>>;

/** The typical values of each column of x and of y, as far as a model has kept them. */
function extentsOf({ model, units }: Fitted): Record<"x" | "y", (Extent | undefined)[]> {
  const within = ({ offset, scale }: Scaling): Extent[] =>
    offset.map((mean, j) => ({ low: mean - scale[j], high: mean + scale[j] }));
  const { layout, regression } = model as Auto;
  if (!layout) return { x: within(units.x), y: within(units.y) };
  const ranges = new Map(
    layout.inputs.flatMap((input) => input.kind === "number" ? [[input.column, input.transforms]] : []),
  );
  return { x: units.x.offset.map((_, j) => ranges.get(j)), y: [regression?.transform] };
}

/** Excel's times of day and durations were read as dates just after its epoch. They are now read as elapsed days. */
function withElapsedTimes(fitted: Fitted): Fitted {
  const { schema } = fitted;
  if (!schema) return fitted;
  const asElapsed = (column: Column, extent?: Extent): Column => {
    if (column.kind !== "date" || !extent) return column;
    const isNear = (epoch: number): boolean => Math.max(-epoch - extent.low, extent.high + epoch) < LONGEST_DURATION;
    const origin = EXCEL_EPOCHS.find(isNear);
    return origin === undefined ? column : { ...column, elapsed: true, origin };
  };
  const { x, y } = extentsOf(fitted);
  const firsts = firstColumns(schema.features.map((column) => inputNames(column).length));
  const features = schema.features.map((column, i) => asElapsed(column, x[firsts[i]]));
  const targets = schema.targets.map((column, p) => asElapsed(column, y[p]));
  return { ...fitted, schema: { ...schema, features, targets } };
}

/** Version 1 does not record where inducing points ended, so they may be at rows. */
function withPointsAtRows(fitted: Fitted): Fitted {
  return { ...fitted, pointsAtRows: true };
}

function withParts(fitted: Fitted): Fitted {
  return fitted.parts ? { ...fitted, parts: fitted.parts.map(fromVersion1) } : fitted;
}

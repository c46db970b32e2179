/** From a fitted model as an older release stored it to the present form. No other file knows of older forms. */

import type { Fitted, Model } from "../model/model.ts";
import { mapModels } from "./models.ts";

/** The format version that `save` writes. */
export const VERSION = 2;

/** `stored`, from a file of format `version`, in the present form. It has not been validated yet. */
export function migrate(stored: Fitted, version: number): Fitted {
  return version === 1 ? fromVersion1(stored) : stored;
}

/**
 * Version 2 records what to undo before a user's formula sees a value. A formula of version 1 has no such record, and
 * so goes on seeing standardised values, as it did in training.
 */
function fromVersion1(stored: Fitted): Fitted {
  const fitted = mapModels(stored, (model) => ({ ...model, ...missingFields(model) }));
  return STEPS_FROM_VERSION_1.reduce((last, step) => step(last), fitted);
}

/** One for each member of a fitted model whose form has changed. Each part takes them too. */
const STEPS_FROM_VERSION_1: readonly ((fitted: Fitted) => Fitted)[] = [withCheckpoint, withPointsAtRows, withParts];

/** By kind of model: the options that a file of version 1 may lack, at the values that it was trained under. */
const ADDED_FIELDS: Readonly<Record<string, object>> = {
  autoencoder: { hyperpriors: false },
  bayesian: { defaultLengths: false },
  density: { collapsed: false, covariance: "diagonal" },
  multifidelity: { whiteNoise: false, pretrain: false },
  recurrent: { latent: 0, paths: 0 },
  "stein-deep": { generatorRate: 0.02 },
};

function missingFields(model: Model): object {
  // A linear multifidelity model has none of the options of a deep one.
  if ("relation" in model && model.relation === "linear") return {};
  return Object.fromEntries(Object.entries(ADDED_FIELDS[model.kind] ?? {}).filter(([name]) => !(name in model)));
}

function withCheckpoint(fitted: Fitted): Fitted {
  const { checkpoint } = fitted;
  return checkpoint && "runs" in checkpoint ? { ...fitted, checkpoint: { heldBack: 0, ...checkpoint } } : fitted;
}

/** Version 1 does not record where inducing points ended, so they may be at rows. */
function withPointsAtRows(fitted: Fitted): Fitted {
  return { ...fitted, pointsAtRows: true };
}

function withParts(fitted: Fitted): Fitted {
  return fitted.parts ? { ...fitted, parts: fitted.parts.map(fromVersion1) } : fitted;
}

/** Writing model files. One that holds training rows is as private as those rows may be. */

import { type Fitted, holdsTrainingRows, save } from "../mod.ts";
import { writeAtomically } from "./outputs.ts";

export function writeModel(path: string, fitted: Fitted): Promise<void> {
  return writeAtomically(path, save(fitted), holdsTrainingRows(fitted));
}

/** What to say of the file of `fitted`, if it holds training rows. */
export function privacyNotices(fitted: Fitted): string[] {
  return holdsTrainingRows(fitted) ? ["The model file holds training rows, so only its owner may read it."] : [];
}

/** The same, to end a summary. */
export function privacyLine(fitted: Fitted): string {
  return privacyNotices(fitted).map((notice) => `${notice}\n`).join("");
}

/** A folder with the model of each series of a forecast. A file is read only when its series has its turn. */

import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Fitted } from "../mod.ts";
import { type Earlier, sourceTableOf } from "../workflows/forecast/models.ts";
import { about, openModel, readModel } from "./files.ts";
import { writeModel } from "./model_file.ts";

const EXTENSION = ".covary";

/** A series' name may hold any text, so its file has a safe part of that and then a hash of it all. */
function pathOf(folder: string, key: readonly string[]): string {
  const label = key.join("_").replace(/\W+/g, "_").slice(0, 40) || "series";
  return join(
    folder,
    `${label}-${createHash("sha256").update(JSON.stringify(key)).digest("hex").slice(0, 16)}${EXTENSION}`,
  );
}

/** Makes `folder`, unless it is there. */
export function prepareFolder(folder: string): Promise<void> {
  return about(folder, () => {
    if (statSync(folder, { throwIfNoEntry: false })?.isDirectory() === false) {
      throw new Error("This is a file: name a folder");
    }
    mkdirSync(folder, { recursive: true });
  });
}

export function saveModel(folder: string, key: readonly string[], fitted: Fitted): Promise<void> {
  return writeModel(pathOf(folder, key), fitted);
}

/** The models in `folder`. */
export async function modelsIn(folder: string): Promise<Earlier> {
  const first = await about(folder, () => {
    if (!statSync(folder).isDirectory()) throw new Error("This is a file: name the folder that --save filled");
    const name = readdirSync(folder).sort().find((name) => name.endsWith(EXTENSION));
    if (name === undefined) throw new Error("This folder has no model: fill it with forecast --save");
    return join(folder, name);
  });
  const fitted = await openModel(first);
  const has = (key: readonly string[]): boolean => existsSync(pathOf(folder, key));
  return {
    layout: await about(first, () => sourceTableOf(fitted)),
    has,
    find: (key) => has(key) ? readModel(pathOf(folder, key)) : undefined,
  };
}

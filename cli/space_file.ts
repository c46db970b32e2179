/** Reading the file of `--space`. */

import { readFileSync } from "node:fs";
import { checkFields } from "../lib/check.ts";
import type { SpaceOptions } from "../optimize.ts";
import { checkConstraints } from "../workflows/optimize/space/constraints.ts";
import { axesOf, isRecord } from "../workflows/optimize/space/space.ts";

type Plan = Pick<SpaceOptions, "space" | "constraints">;

/** The file holds a space, or an object of a space and its constraints. */
export function planIn(path: string): Plan {
  const text = readFileSync(path, "utf8").replace(/^\ufeff/, "");
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch (cause) {
    const example = '{ "heat": { "low": 20, "high": 80 } }';
    throw new SyntaxError(`This is not JSON (${(cause as Error).message}): write it as in ${example}`, { cause });
  }
  const isWrapped = isRecord(parsed) && isRecord(parsed.space) && Object.values(parsed.space).some(isRecord);
  if (isWrapped) checkFields("The file", parsed as object, ["space", "constraints"]);
  else if (isRecord(parsed) && Array.isArray(parsed.constraints)) {
    throw new TypeError('The constraints stand among the inputs: write { "space": { … }, "constraints": [ … ] }');
  }
  const plan = (isWrapped ? parsed : { space: parsed }) as Plan;
  checkConstraints(plan.constraints ?? [], axesOf(plan.space));
  return plan;
}

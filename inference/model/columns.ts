/** The columns of the table that a model was fitted to. */

import type { Column, Schema } from "../../lib/table/schema.ts";
import type { Fitted } from "./model.ts";

/** The model's schema. One that was fitted to plain arrays has columns of numbers, named by their place. */
export function schemaOf({ schema, units: { x, y } }: Fitted): Schema {
  const inputs = x.scale.length;
  const outputs = y.scale.length;
  const numbered = (letter: string, count: number, first: number): Column[] =>
    Array.from(
      { length: count },
      (_, j) => ({ name: count > 1 ? `${letter}${j}` : letter, position: first + j, kind: "number" }),
    );
  return schema ??
    {
      features: numbered("x", inputs, 0),
      targets: numbered("y", outputs, inputs),
      width: inputs + outputs,
      header: false,
      missing: [],
    };
}

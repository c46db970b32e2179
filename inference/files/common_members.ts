/** The checks of what every stored model has, whatever its kind. */

import { checkBoolean, checkNonNegative, checkPositive } from "../../lib/check.ts";
import type { Column } from "../../lib/table/schema.ts";
import { sameShape } from "../../lib/tensor/shape.ts";
import type { Filling } from "../model/filling.ts";
import type { Fitted } from "../model/model.ts";
import { array, type Check, figure, finite, holds, listOf, oneOf, optional, record, text, whole } from "./checks.ts";

export const SCALING: Check = record<Record<"offset" | "scale", number[]>>(
  { offset: listOf(finite, 1), scale: listOf(checkPositive, 1) },
  ({ offset, scale }) => offset.length === scale.length,
);
export const UNITS: Check = record({ x: SCALING, y: SCALING });
export const REPORT = {
  device: oneOf("cpu", "webgpu"),
  precision: oneOf("float64", "float32"),
  jitter: checkNonNegative,
  warnings: listOf(text),
};
export const CLASSES: Check = listOf(
  holds((label) => typeof label === "string" || Number.isFinite(label), "a class"),
  2,
);
export const ENDING: Check = oneOf("finished", "converged", "stopped early", "aborted", "diverged", "device lost");
export const HISTORY: Check = listOf(record({ step: whole(0), objective: figure }));

const FILLING: Check = record<Filling>({
  donors: array,
  present: array,
  widths: listOf(whole(1), 1),
  spreads: listOf(checkPositive, 1),
  marked: listOf(whole(0)),
  hotDeck: optional(checkBoolean),
  fixesMarked: optional(checkBoolean),
  group: optional(whole(0)),
}, ({ donors: { shape }, present, widths, spreads, marked }) => {
  const columns = spreads.length;
  return sameShape(shape, [present.shape[0], columns]) && sameShape(shape, present.shape) &&
    widths.reduce((a, b) => a + b) === columns && marked.every((column) => column < columns);
});

const COLUMN = record<Column>({
  name: text,
  position: whole(0),
  kind: oneOf("number", "date", "category"),
  levels: optional(listOf(text, 1)),
  dateOrder: optional(oneOf("dmy", "mdy", "ymd")),
  firstYear: optional(finite),
  origin: optional(finite),
  range: optional(listOf(finite, 2)),
  sentinels: optional(listOf(finite)),
  percent: optional(oneOf("fraction", "points")),
  unit: optional(text),
  group: optional(checkBoolean),
  hashed: optional(checkBoolean),
  time: optional(checkBoolean),
  decimal: optional(oneOf(".", ",")),
}, ({ kind, levels }) => kind !== "category" || levels !== undefined);
const SCHEMA: Check = record({
  features: listOf(COLUMN),
  targets: listOf(COLUMN),
  noise: optional(COLUMN),
  width: whole(1),
  header: checkBoolean,
  missing: listOf(text),
  delimiter: optional(text),
  encoding: optional(text),
  sheet: optional(text),
});

const DISTILLATION = record({
  from: text,
  errorRatio: figure,
  coverage: optional(figure),
});

/** A fitted model with these further `members`. `part` checks each of its parts. */
export function fittedWith(members: Readonly<Record<string, Check>>, part: Check): Check {
  return record<Fitted>({
    ...REPORT,
    ...members,
    units: UNITS,
    rows: whole(1),
    steps: whole(0),
    ending: ENDING,
    history: HISTORY,
    choices: optional(listOf(text)),
    distillation: optional(DISTILLATION),
    filling: optional(FILLING),
    schema: optional(SCHEMA),
    parts: optional(listOf(part, 1)),
  }, ({ kind, model, parts, units, filling }) => {
    const columns = (filling as Filling | undefined)?.spreads.length ?? units.x.scale.length;
    return kind === model.kind && Boolean(parts) === Boolean(model.outputs) && columns === units.x.scale.length &&
      (parts ?? []).every((part) => part.kind === kind && !part.parts);
  });
}

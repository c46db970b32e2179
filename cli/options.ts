/** The flags of models' options. Their names, values, checks and help all come from the catalogue. */

import { MODELS } from "../inference/compose/catalogue.ts";
import type { ModelKind } from "../inference/methods/kind.ts";
import { MODEL_OPTIONS } from "../inference/model/options.ts";
import { parseKernel } from "../kernels/expression.ts";
import { checkChoice } from "../lib/check.ts";
import type { Form, Interval, Option } from "../lib/options.ts";
import type { Kernel } from "../mod.ts";
import { type Flag, UsageError, withLimit } from "./arguments.ts";

type Options = ModelKind["options"];

/** `learningRate` as `learning-rate`. */
export function dashed(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** What stands for a value in the help. A switch has none. */
function placeholderOf(form: Form): string | undefined {
  switch (form.kind) {
    case "switch":
      return undefined;
    case "whole":
      return "N";
    case "number":
      return "X";
    case "yesOrNo":
      return "yes|no";
    case "expression":
      return "EXPR";
    case "interval":
      return "LOW,HIGH";
    case "word":
      return form.choices?.join("|") ?? "NAME";
    case "list":
      return `${placeholderOf(form.item)},…`;
  }
}

function limitOf(form: Form): number | undefined {
  if (form.kind === "list") return limitOf(form.item);
  return form.kind === "whole" ? form.most : undefined;
}

/** A default, as it would be written on the command line. */
function written(value: unknown): string {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return (value as Partial<Kernel>).kind ?? String(value);
}

/** The value that `text` means. What is no number stays text, for the option's own check to refuse. */
function parsed(form: Form, text: string, isotropic?: boolean): unknown {
  switch (form.kind) {
    case "switch":
      return true;
    case "whole":
    case "number":
      return text.trim() === "" || Number.isNaN(Number(text)) ? text : Number(text);
    case "yesOrNo":
      return text === "yes" || (text === "no" ? false : text);
    case "expression":
      return parseKernel(text, isotropic);
    case "interval":
      return text.split(",").map((end) => end.trim() === "" ? null : parsed({ kind: "number" }, end));
    case "word":
      return text;
    case "list":
      return text.split(",").map((item) => parsed(form.item, item, isotropic));
  }
}

/** A flag for two ends, either of which may be blank. */
export function intervalFlag(help: string): Flag<Interval> {
  const read = (text: string): Interval => parsed({ kind: "interval" }, text) as Interval;
  return { help, value: placeholderOf({ kind: "interval" }), read };
}

/** The options that have a flag of their own, by that flag. The kernel's is shared by all models. */
function flagged(options: Options): [flag: string, name: string, option: Option & { form: Form }][] {
  return Object.entries(options).flatMap(([name, option]) =>
    option.form && !(name in MODEL_OPTIONS) ? [[dashed(name), name, { ...option, form: option.form }]] : []
  );
}

/** A flag for each of `options`. Its value stays text until the model is known. */
export function optionFlags(options: Options): Record<string, Flag<string>> {
  return Object.fromEntries(
    flagged(options).map(([flag, , { help, form, default: usual }]) => [flag, {
      help: withLimit(
        usual === undefined || form.kind === "switch" ? help : `${help}. Default: ${written(usual)}`,
        limitOf(form),
      ),
      value: placeholderOf(form),
      read: (text = "true") => text,
    }]),
  );
}

/** The flags of every model. They are read, but shown only in the help of a model that has them. */
export const OPTION_FLAGS: Readonly<Record<string, Flag<string>>> = Object.fromEntries(
  Object.values(MODELS).flatMap(({ options }) =>
    Object.entries(optionFlags(options)).map(([name, flag]) => [name, { ...flag, hidden: true }])
  ),
);

/** The options that the flags among `values` give to a model with these `options`. Errors call it `subject`. */
export function optionsFrom(
  values: Readonly<Record<string, unknown>>,
  options: Options,
  subject: string,
): Record<string, unknown> {
  const known = flagged(options);
  const entries = Object.keys(values).filter((flag) => flag in OPTION_FLAGS).map((flag) => {
    const [, name, option] = known.find(([own]) => own === flag) ?? [];
    if (!option) throw strayFlag(subject, flag);
    const value = parsed(option.form, values[flag] as string, values.isotropic as boolean | undefined);
    if (option.form.kind === "yesOrNo" && typeof value === "string") checkChoice(`--${flag}`, value, ["yes", "no"]);
    option.check(`--${flag}`, value);
    return [name, value];
  });
  return Object.fromEntries(entries);
}

/** The error for a flag that a model does not have. */
export function strayFlag(subject: string, flag: string): UsageError {
  return new UsageError(`${subject} has no use for --${flag}: leave it out, or choose another --model`);
}

/** Options as data. One declaration gives an option's default, its check, its help and its flag. */

import {
  checkBoolean,
  checkChoice,
  checkCount,
  checkNonNegative,
  checkOptions,
  checkPositive,
  checkShare,
  UnknownOptionError,
} from "./check.ts";
import { describe } from "./tensor/tensor.ts";

/** How a value is written as text. A `switch` is true by being there, and an `expression` is for its owner to parse. */
export type Form =
  | { readonly kind: "whole"; readonly most?: number }
  | { readonly kind: "number" | "switch" | "yesOrNo" | "expression" | "interval" }
  | { readonly kind: "word"; readonly choices?: readonly string[] }
  | { readonly kind: "list"; readonly item: Form };

/** One option, whose value is a T. */
export interface Option<T = unknown> {
  /** A phrase with no full stop. It need not give a fixed default, which is added from `default`. */
  readonly help: string;
  readonly default: T;
  /** Left out if the value cannot be written as text. */
  readonly form?: Form;
  /** Refuses a value that was given. Errors call it `name`. */
  check(name: string, value: unknown): void;
}

/** A declaration for each member of `Options`, and for no other. */
export type Declared<Options> = { readonly [Name in keyof Required<Options>]: Option<Options[Name]> };

/** The value of each option in `Declarations`. */
export type Resolved<Declarations> = {
  readonly [Name in keyof Declarations]: Declarations[Name] extends Option<infer T> ? T : never;
};

type Declarations = Readonly<Record<string, Option>>;
type Check = Option["check"];
type Range = { readonly least?: number; readonly most: number };
/** An option with no default may have no value. */
type Having<T, Default> = Option<undefined extends Default ? T | undefined : T>;

/** Any option. Without `check`, its owner checks it. */
export function custom<T>(help: string, usual: T, how: { form?: Form; check?: Check } = {}): Option<T> {
  const { form, check = () => {} } = how;
  return { help, default: usual, form, check };
}

/** A whole number, from 1 unless `range` says otherwise. Only a count that takes no memory may have no limit. */
export function count<D extends number | undefined>(help: string, usual: D, range: Range): Having<number, D> {
  const check: Check = (name, value) => checkCount(name, value, range.least, range.most);
  return custom(help, usual as number, { form: { kind: "whole", most: range.most }, check });
}

/** A number that passes `check`. */
export function number<D extends number | undefined>(help: string, usual: D, check: Check): Having<number, D> {
  return custom(help, usual as number, { form: { kind: "number" }, check });
}

/** A number from 0 up. */
export function amount<D extends number | undefined>(help: string, usual: D): Having<number, D> {
  return number(help, usual, checkNonNegative);
}

/** A number above 0. */
export function positive<D extends number | undefined>(help: string, usual: D): Having<number, D> {
  return number(help, usual, checkPositive);
}

/** A number strictly between 0 and 1. */
export function share<D extends number | undefined>(help: string, usual: D): Having<number, D> {
  return number(help, usual, checkShare);
}

/** One of some words. */
export function choice<const T extends string, D extends NoInfer<T> | undefined>(
  help: string,
  usual: D,
  choices: readonly T[],
): Having<T, D> {
  const check: Check = (name, value) => checkChoice(name, value, choices);
  return custom(help, usual as unknown as T, { form: { kind: "word", choices }, check });
}

/** True or false, written as yes or no. */
export function yesOrNo<D extends boolean | undefined>(help: string, usual: D): Having<boolean, D> {
  return custom(help, usual as boolean, { form: { kind: "yesOrNo" }, check: checkBoolean });
}

/** False unless it is asked for. */
export function toggle(help: string): Option<boolean> {
  return custom<boolean>(help, false, { form: { kind: "switch" }, check: checkBoolean });
}

/** A list of `item`s, of any length unless one is given. */
export function list<T, D extends readonly NoInfer<T>[] | undefined>(
  help: string,
  usual: D,
  item: Option<T | undefined>,
  length?: number,
): Having<readonly T[], D> {
  const check: Check = (name, value) => {
    if (!Array.isArray(value) || value.length !== (length ?? value.length)) {
      throw new TypeError(`${name} is ${describe(value)}: pass a list${length ? ` of ${length}` : ""}`);
    }
    for (const entry of value) item.check(`An entry of ${name}`, entry);
  };
  return custom(help, usual as readonly T[], { form: { kind: "list", item: item.form! }, check });
}

/** A lower and an upper end. `null` leaves one open. */
export type Interval = readonly [low: number | null, high: number | null];

/** An {@linkcode Interval}, with no default. */
export function interval(help: string): Option<Interval | undefined> {
  const check: Check = (name, value) => {
    const isEnd = (end: unknown): boolean => end === null || (typeof end === "number" && !Number.isNaN(end));
    if (!Array.isArray(value) || value.length !== 2 || ![...value].every(isEnd)) {
      const given = Array.isArray(value) ? `[${value.map(describe).join(", ")}]` : describe(value);
      const blank = name.startsWith("--") ? "blank" : "null";
      throw new TypeError(
        `${name} is ${given}: pass a low and a high number, either of which may be ${blank}`,
      );
    }
    if ((value[0] ?? -Infinity) >= (value[1] ?? Infinity)) {
      throw new RangeError(`${name} is ${value.join(" to ")}: the first must be below the second`);
    }
  };
  return custom<Interval | undefined>(help, undefined, { form: { kind: "interval" }, check });
}

/** One `item`, or a list of them that is not empty. */
export function oneOrMore<T, D extends NoInfer<T> | undefined>(
  help: string,
  usual: D,
  item: Option<T | undefined>,
): Having<T | readonly T[], D> {
  const check: Check = (name, value) => {
    const entries = [value].flat();
    if (entries.length === 0) throw new RangeError(`${name} is an empty list: pass at least one value`);
    for (const entry of entries) item.check(name, entry);
  };
  // An expression may have commas of its own.
  const form: Form = item.form!.kind === "expression" ? item.form! : { kind: "list", item: item.form! };
  return custom(help, usual as unknown as T, { form, check });
}

/** `option` with another default, and perhaps other help. */
export function withDefault<T, U extends T | undefined>(
  option: Option<T>,
  usual: U,
  help = option.help,
): Having<NonNullable<T>, U> {
  return { ...option, default: usual!, help };
}

function copied(value: unknown): unknown {
  return Array.isArray(value) ? value.map(copied) : value;
}

/** What `caller` was `given`, checked, with the defaults of the rest. Lists are copies. */
export function resolve<D extends Declarations>(caller: string, given: object, declared: D): Resolved<D> {
  checkOptions(caller, given, Object.keys(declared));
  const entries = Object.entries(declared).map(([name, option]) => {
    const value = (given as Record<string, unknown>)[name];
    if (value === undefined) return [name, copied(option.default)];
    option.check(name, value);
    return [name, copied(value)];
  });
  return Object.fromEntries(entries);
}

/** Those of `values` that are among `declared`, and have a value. */
export function among<D extends Declarations>(values: NoInfer<Resolved<D>>, declared: D): Resolved<D> {
  const names = Object.keys(declared).filter((name) => values[name] !== undefined);
  return Object.fromEntries(names.map((name) => [name, values[name]])) as Resolved<D>;
}

/** Refuses those of `names` that were `given`, since `caller` has no use for them `where`, such as "with latent inputs". */
export function refuse(caller: string, given: object, names: readonly string[], where: string): void {
  const stray = names.find((name) => (given as Record<string, unknown>)[name] !== undefined);
  if (stray === undefined) return;
  throw new UnknownOptionError(`${caller}() has no option ${describe(stray)} ${where}: leave one of them out`, stray);
}

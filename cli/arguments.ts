/** Reading a command line. This is the only file that knows the parser, `parseArgs` of `node:util`. */

import { parseArgs } from "node:util";
import { wholeNumbers } from "../lib/check.ts";

/** A command line that makes no sense. The exit code is 2. */
export class UsageError extends Error {}

/** One flag: a switch, unless it has a `value`. */
export interface Flag<T = unknown> {
  readonly help: string;
  /** What stands for the value in the help. */
  readonly value?: string;
  /** Whether it may be given several times. Its values then come in a list. */
  readonly repeats?: boolean;
  /** Whether the short help only names it. */
  readonly rare?: boolean;
  /** Whether the help leaves it out. */
  readonly hidden?: boolean;
  /** The value that `text` means. Throws an error that completes "--flag needs …". */
  read(text: string): T;
}

/** The values of `Flags` that were given. */
export type Values<Flags> = { readonly [Name in keyof Flags]?: Flags[Name] extends Flag<infer T> ? T : never };

/** One of the commands. */
export interface Command<Flags = Record<string, Flag>> {
  readonly summary: string;
  /** The names of its arguments. Last ones in square brackets may be left out. */
  readonly operands: readonly string[];
  readonly flags: Flags;
  /** Command lines, after `covary`, for the help. */
  readonly examples?: readonly string[];
  /** What the help adds, given the flags beside `--help`. */
  moreHelp?(values: Values<Flags>): string;
  run(operands: string[], values: Values<Flags>): Promise<void>;
}

export function toggle(help: string): Flag<boolean> {
  return { help, read: () => true };
}

export function text(value: string, help: string): Flag<string> {
  return { help, value, read: (text) => text };
}

export function choice<const T extends string>(
  choices: readonly T[],
  help: string,
  value = choices.join("|"),
): Flag<T> {
  const read = (text: string): T => choices.find((name) => name === text) ?? refuse(`one of ${choices.join(", ")}`);
  return { help, value, read };
}

/** A number for which `holds`, as `wanted` puts it. */
export function number(value: string, help: string, wanted: string, holds: (number: number) => boolean): Flag<number> {
  const read = (text: string): number =>
    text.trim() !== "" && Number.isFinite(Number(text)) && holds(Number(text)) ? Number(text) : refuse(wanted);
  return { help, value, read };
}

/** `help` with the most that may be given. */
export function withLimit(help: string, most = Infinity): string {
  return most < Infinity ? `${help}. At most ${most}` : help;
}

export function count(value: string, help: string, { least = 1, most = Infinity } = {}): Flag<number> {
  const isWithin = (n: number): boolean => Number.isSafeInteger(n) && n >= least && n <= most;
  return number(value, withLimit(help, most), wholeNumbers(least, most), isWithin);
}

/** `flag`, which few need, so that the short help only names it. */
export function rare<T>(flag: Flag<T>): Flag<T> {
  return { ...flag, rare: true };
}

export function yesOrNo(help: string): Flag<boolean> {
  const flag = choice(["yes", "no"], help);
  return { ...flag, read: (given) => flag.read(given) === "yes" };
}

function refuse(wanted: string): never {
  throw new UsageError(wanted);
}

/** A command line, taken apart. */
export interface Parsed {
  readonly operands: string[];
  readonly values: Values<Command["flags"]>;
  /** Set if it asks for help. Flags that cannot be read are then passed over. */
  readonly help?: "short" | "full";
}

interface Token {
  readonly name: string;
  readonly rawName: string;
  readonly value?: string;
  readonly inlineValue?: boolean;
}

function valueOf(flag: Flag, { rawName, value, inlineValue }: Token): unknown {
  const missing = value === undefined || (!inlineValue && value.startsWith("--"));
  if (missing && flag.value) throw new UsageError(`${rawName} needs a value: ${rawName} ${flag.value}`);
  if (!missing && !flag.value) throw new UsageError(`${rawName} takes no value`);
  try {
    return flag.read(value!);
  } catch (error) {
    throw new UsageError(`${rawName} needs ${(error as Error).message}, got ${JSON.stringify(value)}`);
  }
}

/** The operands and flags in `args`. */
export function parse(name: string, { flags, operands }: Command, args: string[]): Parsed {
  const options = Object.fromEntries(
    Object.entries(flags).map(([flag, { value }]) => [flag, { type: value ? "string" : "boolean" } as const]),
  );
  // Strict parsing would refuse values that begin with a dash, such as the -999 of a sentinel.
  const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true });
  const given = tokens.filter((token) => token.kind === "option");
  const names = given.map((token) => token.name);
  const helping = ["help", "h", "help-all"].some((own) => names.includes(own));
  const values: Record<string, unknown> = {};
  for (const token of given) {
    try {
      if (!Object.hasOwn(flags, token.name)) throw new UsageError(`${name} has no flag ${token.rawName}`);
      const value = valueOf(flags[token.name], token);
      values[token.name] = flags[token.name].repeats ? [...values[token.name] as unknown[] ?? [], value] : value;
    } catch (error) {
      if (!helping) throw error;
    }
  }
  if (helping) return { operands: positionals, values, help: names.includes("help-all") ? "full" : "short" };
  const required = operands.filter((operand) => !operand.startsWith("["));
  if (positionals.length >= required.length && positionals.length <= operands.length) {
    return { operands: positionals, values };
  }
  const got = positionals.map((arg) => JSON.stringify(arg)).join(", ") || "nothing";
  throw new UsageError(`${name} takes ${operands.join(" and ") || "no arguments"}, got ${got}`);
}

/** Rows as columns of text. */
export function aligned(rows: readonly (readonly string[])[]): string {
  const widths = rows[0]?.map((_, j) => Math.max(...rows.map((row) => row[j].length)));
  return rows.map((row) => `${row.map((cell, j) => cell.padEnd(widths[j])).join("  ").trimEnd()}\n`).join("");
}

/** A flag whose value is several of `item`, with commas. */
export const listOf = <T>(value: string, help: string, item: Flag<T>): Flag<T[]> => ({
  help,
  value,
  read(given): T[] {
    try {
      return given.split(",").map((own) => item.read(own));
    } catch (error) {
      throw new UsageError(`a list with commas, in which each is ${(error as Error).message}`);
    }
  },
});

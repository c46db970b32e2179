/** Reading a command line. This is the only file that knows the parser, `parseArgs` of `node:util`. */

import { parseArgs } from "node:util";

/** A command line that makes no sense. The exit code is 2. */
export class UsageError extends Error {}

/** One flag: a switch, unless it has a `value`. */
export interface Flag<T = unknown> {
  readonly help: string;
  /** What stands for the value in the help. */
  readonly value?: string;
  /** Whether it may be given several times. Its values then come in a list. */
  readonly repeats?: boolean;
  /** The value that `text` means. Throws an error that completes "--flag needs …". */
  read(text: string): T;
}

/** The values of `Flags` that were given. */
export type Values<Flags> = { readonly [Name in keyof Flags]?: Flags[Name] extends Flag<infer T> ? T : never };

/** One of the commands. */
export interface Command<Flags = Record<string, Flag>> {
  readonly summary: string;
  /** The names of its arguments, all required. */
  readonly operands: readonly string[];
  readonly flags: Flags;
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

export function count(value: string, help: string, least = 1): Flag<number> {
  return number(value, help, `a whole number, ${least} or more`, (n) => Number.isSafeInteger(n) && n >= least);
}

function refuse(wanted: string): never {
  throw new UsageError(wanted);
}

/** The operands and flags in `args`, or nothing if they ask for help. */
export function parse(
  name: string,
  command: Command,
  args: string[],
): [string[], Values<Command["flags"]>] | undefined {
  const { flags } = command;
  const options = Object.fromEntries(
    Object.entries(flags).map(([flag, { value }]) => [flag, { type: value ? "string" : "boolean" } as const]),
  );
  // Strict parsing would refuse values that begin with a dash, such as the -999 of a sentinel.
  const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true });
  const given = tokens.filter((token) => token.kind === "option");
  if (given.some(({ name }) => name === "help" || name === "h")) return undefined;
  const values: Record<string, unknown> = {};
  for (const { name: flag, rawName, value, inlineValue } of given) {
    if (!Object.hasOwn(flags, flag)) throw new UsageError(`${name} has no flag ${rawName}`);
    const missing = value === undefined || (!inlineValue && value.startsWith("--"));
    if (missing === Boolean(flags[flag].value)) {
      throw new UsageError(
        missing ? `${rawName} needs a value: ${rawName} ${flags[flag].value}` : `${rawName} takes no value`,
      );
    }
    try {
      const read = flags[flag].read(value!);
      values[flag] = flags[flag].repeats ? [...values[flag] as unknown[] ?? [], read] : read;
    } catch (error) {
      throw new UsageError(`${rawName} needs ${(error as Error).message}, got ${JSON.stringify(value)}`);
    }
  }
  if (positionals.length === command.operands.length) return [positionals, values];
  const wanted = command.operands.join(" and ") || "no arguments";
  throw new UsageError(
    `${name} takes ${wanted}, got ${positionals.map((arg) => JSON.stringify(arg)).join(", ") || "nothing"}`,
  );
}

/** The help of one command. */
export function helpOf(name: string, { summary, operands, flags }: Command): string {
  const lines = Object.entries(flags).map(([flag, { value, help }]) => [`  --${flag} ${value ?? ""}`, help]);
  return `${["Usage: covary", name, ...operands, "[flags]"].join(" ")}\n\n${summary}\n\n${aligned(lines)}`;
}

/** Pairs as two columns of text. */
export function aligned(lines: readonly (readonly string[])[]): string {
  const width = Math.max(...lines.map(([left]) => left.length));
  return lines.map(([left, right]) => `${left.padEnd(width)}  ${right}\n`).join("");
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

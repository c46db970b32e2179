/** The help of a command. */

import { aligned, type Command, type Flag, type Parsed } from "./arguments.ts";

const WIDTH = 116;

/** A line for each flag. */
export function flagLines(flags: Readonly<Record<string, Flag>>): string {
  return aligned(Object.entries(flags).map(([name, { value, help }]) => [`  --${name} ${value ?? ""}`, help]));
}

/** `words` in indented lines. */
function wrapped(words: readonly string[]): string {
  const lines = [" "];
  for (const word of words) {
    if (lines.at(-1)!.length + word.length >= WIDTH) lines.push(" ");
    lines[lines.length - 1] += ` ${word}`;
  }
  return `${lines.join("\n")}\n`;
}

/** The help of the command `name`, for a command line that asks for it. */
export function helpOf(name: string, command: Command, { values, help }: Parsed): string {
  const { summary, operands, examples = [] } = command;
  const flags = Object.entries(command.flags).filter(([, { hidden }]) => !hidden);
  const named = flags.filter(([, { rare }]) => rare && help === "short");
  const described = flags.filter((entry) => !named.includes(entry));
  const sections = [`${["Usage: covary", name, ...operands, "[flags]"].join(" ")}\n`, `${summary}\n`];
  if (examples.length > 0) sections.push(`Examples:\n${examples.map((line) => `  covary ${line}\n`).join("")}`);
  sections.push(flagLines(Object.fromEntries(described)));
  if (named.length > 0) {
    sections.push(`Further flags, which --help-all describes:\n${wrapped(named.map(([flag]) => `--${flag}`))}`);
  }
  return sections.join("\n") + (command.moreHelp?.(values) ?? "");
}

/**
 * The `covary` command. It exits with 0 on success, 1 for bad data or a failed fit, 2 for bad usage, and 130 if it is interrupted.
 *
 * @module
 */

import process from "node:process";
import { isGranted } from "../lib/permissions.ts";
import { aligned, parse, UsageError } from "./arguments.ts";
import { COMMANDS } from "./commands.ts";
import { helpOf } from "./help.ts";
import { Interrupted, print, tell } from "./terminal.ts";

const HELP = "Usage: covary COMMAND [arguments] [flags]\n\n" +
  aligned(Object.entries(COMMANDS).map(([name, { summary }]) => [`  ${name}`, summary])) +
  "\nRun covary COMMAND --help for a command's flags.\n";

/** Runs one command line, given without the program's name, and gives the exit code. */
export async function main([name, ...args]: readonly string[]): Promise<number> {
  const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
  try {
    if (command) {
      const parsed = parse(name, command, args);
      await (parsed.help ? print(helpOf(name, command, parsed)) : command.run(parsed.operands, parsed.values));
    } else if (["help", "--help", "-h"].includes(name)) await print(HELP);
    else throw new UsageError(name === undefined ? "Name a command" : `There is no command ${JSON.stringify(name)}`);
    return 0;
  } catch (error) {
    if ((error as { code?: string }).code === "EPIPE") return 0; // the reader, such as `head`, has what it wants
    if (error instanceof Interrupted) return (tell(`Interrupted. ${error.message}`), 130);
    tell(`error: ${(error as Error).message}`);
    if (!(error instanceof UsageError)) return 1;
    tell(command ? `Run covary ${name} --help for its flags.` : `\n${HELP}`);
    return 2;
  }
}

/** Runs the process's own command line, and sets its exit code. */
export async function runProcess(): Promise<void> {
  // Without this, Mesa's drivers print harmless errors on a machine with no desktop.
  if (isGranted({ name: "env", variable: "XDG_RUNTIME_DIR" })) process.env.XDG_RUNTIME_DIR ??= "/tmp";
  process.stdout.on("error", () => {}); // each write reports its own failure
  process.exitCode = await main(process.argv.slice(2));
}

if (import.meta.main) await runProcess();

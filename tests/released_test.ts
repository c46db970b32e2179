/** A program that follows the docs keeps working. `references/released.json` lists the names that they show. */

import { COMMANDS } from "../cli/commands.ts";
import { MODELS } from "../inference/compose/catalogue.ts";
import { assertEquals } from "./assert.ts";
import { filesUnder, ROOT } from "./project.ts";
import project from "../deno.json" with { type: "json" };
import released from "./references/released.json" with { type: "json" };

const read = (file: string) => Deno.readTextFileSync(new URL(file, ROOT));

/** The words in the code of each page for users. */
const PAGES = ["README.md", ...filesUnder("docs/")]
  .filter((file) => file.endsWith(".md") && file !== "docs/architecture.md")
  .map((file) => new Set(read(file).match(/```.*?```|`[^`]+`/gs)?.join(" ").match(/(--)?\w+(-\w+)*/g)));

/** Whether one page shows all the `words`. */
const areShown = (...words: string[]) => PAGES.some((page) => words.every((word) => page.has(word)));

function assertListed(listed: object, shown: (readonly [string, string[]])[]) {
  const names = (groups: (readonly [string, string[]])[]) =>
    groups.flatMap(([group, own]) => own.map((name) => `${group} ${name}`)).sort();
  assertEquals(names(shown), names(Object.entries(listed)));
}

Deno.test("the released exports are those that the docs show", () => {
  const shown = Object.entries(project.exports).map(([entry, file]) => {
    const lists = [...read(file).matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, list]) => list.split(","));
    return [entry, lists.map((item) => item.trim().split(" ").at(-1)!).filter((name) => areShown(name))] as const;
  });
  assertListed(released.entryPoints, shown);
});

Deno.test("the released flags are those that the docs show, each with or without a value as before", () => {
  const shown = Object.entries(COMMANDS).map(([command, { flags }]) => {
    const own = Object.entries(flags).filter(([flag]) => areShown(`--${flag}`));
    return [command, own.map(([flag, { value }]) => value ? `${flag}=` : flag)] as const;
  });
  assertListed(released.commands, shown);
});

Deno.test("the released options of a model are those that the docs show beside its name", () => {
  const shown = Object.entries(MODELS).map(([kind, { options, create }]) => {
    const own = Object.keys(options).filter((name) => areShown(kind, name) || areShown(create.name, name));
    return [kind, own] as const;
  });
  assertListed(released.modelOptions, shown);
});

/** Flags, checks and help come from the options that models declare. */

import { cpSync } from "node:fs";
import { parse, UsageError } from "../../cli/arguments.ts";
import { FIT } from "../../cli/fit.ts";
import { COLUMN_FLAGS, READ_FLAGS } from "../../cli/flags.ts";
import { helpOf } from "../../cli/help.ts";
import { MODEL_FLAGS, modelFrom } from "../../cli/model.ts";
import { dashed, OPTION_FLAGS, optionFlags, optionsFrom } from "../../cli/options.ts";
import { MODELS } from "../../inference/compose/catalogue.ts";
import * as c from "../../mod.ts";
import { readTable } from "../../table.ts";
import { assert, assertClose, assertEquals, assertMatch, assertThrows } from "../assert.ts";
import { testModelOnBoth } from "../devices.ts";
import { deno, filesUnder, inFolder, pathOf } from "../project.ts";

const flagsIn = (help: string) => [...help.matchAll(/^ {2}--([\w-]+)/gm)].map(([, flag]) => flag);
const helpFor = (...args: string[]) => helpOf("fit", FIT, parse("fit", FIT, args));

Deno.test("the help of fit is short and has examples, and --help-all describes what it only names", () => {
  const help = helpFor("--help");
  assert(help.split("\n").length <= 50);
  assertMatch(help, /Examples:\n {2}covary fit /);
  const shared = Object.keys(FIT.flags).filter((flag) => !(flag in OPTION_FLAGS));
  assertEquals(flagsIn(helpFor("--help-all")), shared);
  for (const flag of shared) assert(help.includes(`--${flag}`), flag);
});

Deno.test("--model adds that model's flags to the help, and no other's", () => {
  const general = helpFor("--help");
  const added = helpFor("--model", "experts", "--help");
  assert(added.startsWith(general));
  const own = added.slice(general.length);
  assertEquals(flagsIn(own), [
    "inducing",
    "jitter",
    "kl-weight",
    "experts",
    "global-inducing",
    "assignment",
    "mixture",
  ]);
  assertMatch(own, /--assignment gate\|soft\|best +Who trains on a row\. Default: gate\n/);
});

Deno.test("models that share a flag agree on whether it takes a value, and none hides a flag of fit's own", () => {
  const own = Object.keys({ ...COLUMN_FLAGS, ...MODEL_FLAGS, ...READ_FLAGS });
  for (const { name, options } of Object.values(MODELS)) {
    for (const [flag, { value }] of Object.entries(optionFlags(options))) {
      assertEquals(Boolean(value), Boolean(OPTION_FLAGS[flag].value), `${name} --${flag}`);
      assert(!own.includes(flag), flag);
    }
  }
});

Deno.test("each default that the help shows, given as a flag, is read back as that default", () => {
  let checked = 0;
  for (const { name, options } of Object.values(MODELS)) {
    for (const [option, { default: usual, form }] of Object.entries(options)) {
      const flag = optionFlags(options)[dashed(option)];
      if (!flag?.value || usual === undefined || form!.kind === "expression") continue;
      const read = optionsFrom(
        { [dashed(option)]: flag.help.split("Default: ").at(-1).split(". At most")[0] },
        options,
        name,
      );
      assertEquals([read[option]].flat(), [usual].flat(), `${name} ${option}`);
      checked++;
    }
  }
  assert(checked > 150, `${checked}`);
});

Deno.test("a bad value is refused under the name that the user gave it", () => {
  const refused = (values: object, text: string) => assertThrows(() => modelFrom(values), UsageError, text);
  refused({ model: "experts", "global-inducing": "-1" }, "--global-inducing is -1: use a whole number, 0 to 2000");
  refused({ model: "dkl", hidden: "8,x" }, 'A width in --hidden is "x"');
  refused({ model: "deep", skip: "maybe" }, '--skip is "maybe": choose one of "yes", "no"');
  refused({ model: "warped", chains: "2" }, "warped has no use for --chains");
  refused({ window: "5" }, "The model that these flags choose has no use for --window");
  assertThrows(() => c.experts({ globalInducing: -1 }), RangeError, "globalInducing is -1");
});

/** Exact regression whose evidence is raised to a power. */
const TOY = `
import * as option from "../../lib/options.ts";
import { mul } from "../../lib/tensor/elementwise.ts";
import type { Model } from "../model/model.ts";
import { baseModel, MODEL_OPTIONS } from "../model/options.ts";
import { evidenceOf, exactPosterior } from "./exact/exact.ts";
import { byGradients } from "../training/trainers.ts";
import type { ModelKind } from "./kind.ts";

const OPTIONS = { ...MODEL_OPTIONS, evidencePower: option.positive("What the evidence is raised to", 0.5) };

export const TOY: ModelKind<Model & { evidencePower: number }> = {
  name: "toy",
  summary: "A tempered regression.",
  options: OPTIONS,
  create(options) {
    const settings = option.resolve("toy", options, OPTIONS);
    return { ...baseModel("toy", settings), evidencePower: settings.evidencePower };
  },
  estimator: () => byGradients<Model & { evidencePower: number }>({
    objective: (model, data) => mul(model.evidencePower, evidenceOf(model, data)),
    finish: (model, data) => ({ ...model, data }),
    posterior: { process: exactPosterior },
  }),
};
`;

testModelOnBoth(
  "a new file and a catalogue entry give a method its flag, its help, a device and a model file",
  ({ device }) =>
    inFolder(async (folder) => {
      for (const file of filesUnder("").filter((file) => !/^(tests|bench|docs)\/|^package/.test(file))) {
        cpSync(pathOf(file), `${folder}/${file}`);
      }
      const catalogue = `${folder}/inference/methods/catalogue.ts`;
      const entered = (await Deno.readTextFile(catalogue)).replace("  EXACT,\n", "  EXACT,\n  TOY,\n");
      await Deno.writeTextFile(catalogue, `import { TOY } from "./toy.ts";\n${entered}`);
      await Deno.writeTextFile(`${folder}/inference/methods/toy.ts`, TOY);
      const run = (line: string) =>
        deno(["run", "--quiet", "-RWE", "cli/main.ts", ...line.split(" ")], { cwd: folder });

      const { stdout: help } = await run("fit --model toy --help");
      assertMatch(
        help,
        /\ntoy: A tempered regression.\n {2}--evidence-power X {2}What the evidence is raised to. Default: 0.5\n$/,
      );
      const line =
        `fit examples/spring.csv --target height --model toy --device ${device} --out m --json --evidence-power`;
      assertEquals((await run(`${line} 0`)).code, 2);
      const fitted = await run(`${line} 2`);
      assertEquals(fitted.code, 0, fitted.stderr);
      assertEquals(JSON.parse(fitted.stdout).device, device);
      assertMatch(await Deno.readTextFile(`${folder}/m`), /evidencePower\\":2/);

      const { stdout } = await run(`predict m examples/spring.csv --device ${device}`);
      // A power leaves the evidence's peak where it is.
      const data = await readTable(pathOf("examples/spring.csv"), { target: "height" });
      const { mean } = await c.predict(await c.fit(c.exact(), data), data.x);
      assertClose(stdout.trim().split("\n").slice(1).map((row) => Number(row.split(",")[2])), mean, 0.01);
    }),
);

Deno.test("every model can be named for a table of numbers", async () => {
  const data = await readTable(pathOf("examples/spring.csv"), { target: "height" });
  for (const model of Object.keys(MODELS)) assert(modelFrom({ model }, data).likelihood, model);
});

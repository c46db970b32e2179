/** `covary export`. */

import { schemaOf } from "../inference/model/columns.ts";
import { choiceLines } from "../inference/model/model.ts";
import { distill, type Fitted, key, save, score, type Scores } from "../mod.ts";
import { readTable, type TableData } from "../table.ts";
import { changeText } from "../workflows/distill/fidelity.ts";
import { aligned, type Command, text, UsageError } from "./arguments.ts";
import { about, openModel, openTable, sourceOf, tellAbout } from "./files.ts";
import { device, json, RARE_READ_FLAGS, readOptions, seed } from "./flags.ts";
import { interruptibly } from "./interruption.ts";
import { privacyLine, writeModel } from "./model_file.ts";
import { checkOutputs } from "./outputs.ts";
import { print, printable, progressBar, warn } from "./terminal.ts";

const FLAGS = {
  out: text("FILE", "Where to write the small model. Required"),
  data: text("FILE", "Rows like those that will be predicted. Default: what the model keeps of its inputs"),
  test: text("FILE", "Rows with targets, on which both models are scored"),
  seed,
  device,
  json,
  ...RARE_READ_FLAGS,
};

type Figures = Partial<Pick<Scores, "rmse" | "nll" | "coverage" | "accuracy">>;
type Tested = Readonly<Record<"full" | "exported", Figures>> & { readonly errorRatio: number };

function figuresOf({ rmse, nll, coverage, accuracy }: Scores): Figures {
  return accuracy === undefined ? { rmse, nll, coverage } : { accuracy, nll };
}

async function testedOn(test: TableData, fitted: Fitted, small: Fitted): Promise<Tested> {
  const full = figuresOf(await score(fitted, test));
  const exported = figuresOf(await score(small, test));
  return { full, exported, errorRatio: (exported.rmse ?? exported.nll!) / (full.rmse ?? full.nll!) };
}

function testLines({ full, exported, errorRatio }: Tested): string[][] {
  return [
    ["test", `${full.rmse === undefined ? "log loss" : "RMSE"} ${changeText(errorRatio)}`],
    ...Object.entries(exported).map(([name, value]) => [
      `test ${name}`,
      `${value.toPrecision(4)} (full model ${full[name as keyof Figures]!.toPrecision(4)})`,
    ]),
  ];
}

export const EXPORT: Command<typeof FLAGS> = {
  summary: "Distil a model into a small, fast one that holds no training row.",
  operands: ["MODEL"],
  flags: FLAGS,
  async run([modelPath], values) {
    const { out, data: dataPath, test: testPath } = values;
    if (out === undefined) throw new UsageError("export needs --out FILE, where to write the small model");
    await checkOutputs({ "--out": out }, [modelPath, dataPath, testPath].filter((path) => path !== undefined));
    const fitted = await openModel(modelPath);
    const reading = { schema: schemaOf(fitted), ...readOptions(values) };
    const test = testPath === undefined ? undefined : await openTable(testPath, reading);
    const data = dataPath === undefined
      ? undefined
      : await about(dataPath, () => readTable(sourceOf(dataPath), reading));
    if (data) tellAbout(dataPath!, data.notices);

    const bar = progressBar();
    const small = await interruptibly((signal) =>
      distill(fitted, {
        x: data?.x,
        key: key(values.seed ?? 0),
        device: values.device,
        signal,
        onProgress: ({ step, steps }) => bar.update(step, steps, "distilling"),
      }).finally(bar.clear)
    );
    await writeModel(out, small);
    warn(small.warnings);

    const bytes = save(small).length;
    const tested = test && await testedOn(test, fitted, small);
    const { kind: model, distillation, warnings } = small;
    if (values.json) {
      return await print(`${JSON.stringify({ model, bytes, ...distillation, test: tested, warnings })}\n`);
    }
    const size = ["size", `${Math.ceil(bytes / 1000).toLocaleString("en-US")} kB`];
    await print(
      printable(aligned([...choiceLines(small), size, ...tested ? testLines(tested) : []])) + privacyLine(small),
    );
  },
};

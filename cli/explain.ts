/** `covary explain`. */

import { MOST_EFFORT } from "../inference/explain/budget.ts";
import { MOST_EXACT_INPUTS } from "../inference/explain/shapley.ts";
import { LIMITS } from "../lib/limits.ts";
import { counted } from "../lib/table/sheet.ts";
import {
  explain,
  type ExplainOptions,
  type Explanation,
  type Fitted,
  type InputChoice,
  key,
  type ResponseOptions,
  sobolIndices,
  type Space,
} from "../mod.ts";
import {
  type Command,
  count,
  type Flag,
  listOf,
  number,
  rare,
  text,
  toggle,
  UsageError,
  type Values,
  withLimit,
} from "./arguments.ts";
import { type InputRows, readInputRows, writeAttributions } from "./explain_tables.ts";
import { explanationText, sensitivityText } from "./explain_text.ts";
import { about, openModel } from "./files.ts";
import { device, json, RARE_READ_FLAGS, readOptions, seed } from "./flags.ts";
import { LEVEL_FLAG } from "./intervals.ts";
import { checkOutputs } from "./outputs.ts";
import { planIn } from "./space_file.ts";
import { besideFiles, printable, progressBar, tell, warn } from "./terminal.ts";

const PRINTED_ROWS = 10;
const LOG_SECONDS = 5;

const rowCount = count("N", "", { least: 0 });
const ROWS: Flag<number | "all"> = {
  value: "N|all",
  help:
    `How many first rows get Shapley values. Default: ${PRINTED_ROWS}; with --json those that are quick; with --out all`,
  read: (given) => given === "all" ? given : rowCount.read(given),
};

function inputChoice(help: string): Flag<InputChoice> {
  const read = (given: string): InputChoice => /^\d+$/.test(given) ? Number(given) : given.split(",");
  return { value: "N|A,B|all", help, read: (given) => given === "all" ? given : read(given) };
}

const isEffort = (effort: number): boolean => effort > 0 && effort <= MOST_EFFORT;

const FLAGS = {
  space: text("FILE.json", "Add Sobol indices over these ranges or choices, as for suggest. DATA is then optional"),
  out: text("FILE.csv", "Write the rows of DATA with their Shapley values"),
  rows: ROWS,
  row: listOf("R,S", "Or these rows, by their numbers in the file", count("R", "")),
  background: text(
    "FILE",
    "The rows that inputs are averaged over. Default: DATA, or if it is tiny, the training rows",
  ),
  output: text("NAME", "The one target or class to explain. Default: all"),
  effects: inputChoice("The inputs whose effects are computed. Default: the 4 to 12 most important"),
  interactions: inputChoice("The inputs whose pairs are searched. Default: the 4 to 10 most important"),
  effort: number(
    "E",
    withLimit("Multiplies the work, for smaller Monte Carlo errors. Default: 1", MOST_EFFORT),
    `a number above 0, up to ${MOST_EFFORT}`,
    isEffort,
  ),
  level: LEVEL_FLAG,
  json,
  seed,
  enumerate: rare(toggle(`Enumerate every coalition for Shapley values, with up to ${MOST_EXACT_INPUTS} inputs`)),
  permutations: rare(count("P", "Or sample so many orders for each background row", { most: LIMITS.permutations })),
  "background-rows": rare(count("B", "How many background rows Shapley values use. Default: 16 to 128")),
  device: rare(device),
  ...RARE_READ_FLAGS,
};
type Given = Values<typeof FLAGS>;

const OF_DATA = [
  "out",
  "rows",
  "row",
  "effects",
  "interactions",
  "enumerate",
  "permutations",
  "background-rows",
] as const;

function checkUsage(path: string | undefined, values: Given): void {
  if (path === undefined && values.space === undefined) {
    throw new UsageError("explain needs DATA, a table of the rows to explain, or --space FILE.json");
  }
  const idle = path === undefined && OF_DATA.find((flag) => flag in values);
  if (idle) throw new UsageError(`--${idle} needs DATA, a table of the rows to explain`);
  for (const [one, other] of [["rows", "row"], ["enumerate", "permutations"]]) {
    if (one in values && other in values) throw new UsageError(`--${one} and --${other} exclude each other: give one`);
  }
  if (path === "-" && values.background === "-") throw new UsageError("Only one table can come from standard input");
}

function spaceIn(path: string): Space {
  const { space, constraints = [] } = planIn(path);
  if (constraints.every((constraint) => "outcome" in constraint)) return space;
  throw new RangeError("Sobol indices need independent inputs, and a constraint ties some together: take it out");
}

function rowsToExplain({ rowNumbers, path }: InputRows, { row, rows, out, json }: Given): ExplainOptions["rows"] {
  if (!row) return rows ?? (out !== undefined ? "all" : json ? undefined : PRINTED_ROWS);
  return row.map((wanted) => {
    if (rowNumbers.includes(wanted)) return rowNumbers.indexOf(wanted);
    const range = `from ${rowNumbers[0]} to ${rowNumbers.at(-1)}`;
    throw new RangeError(`${path}: There is no row ${wanted} with a prediction. Its rows are numbered ${range}`);
  });
}

/** What `work` gives, with its progress on stderr. */
async function withProgress<T>(values: Given, work: (options: ResponseOptions) => Promise<T>): Promise<T> {
  const { output, level, effort, device, seed = 0 } = values;
  let current: string | undefined;
  let bar = progressBar(LOG_SECONDS);
  const onProgress: ResponseOptions["onProgress"] = ({ stage, done, total }) => {
    // Each stage's time left is judged by its own pace.
    if (stage !== current) bar = progressBar(LOG_SECONDS);
    current = stage;
    bar.update(done, total, `predictions for ${stage}`);
  };
  try {
    return await work({ output, level, effort, device, key: key(seed), onProgress });
  } finally {
    bar.clear();
  }
}

function explainRows(
  fitted: Fitted,
  data: InputRows,
  background: InputRows | undefined,
  values: Given,
): Promise<Explanation> {
  const { effects, interactions, enumerate, permutations, "background-rows": backgroundRows } = values;
  const options = { effects, interactions, enumerate, permutations, backgroundRows, background: background?.x };
  const rows = rowsToExplain(data, values);
  return withProgress(values, (common) => explain(fitted, data.x, { ...common, ...options, rows }));
}

function notesOn({ shapley: { omitted }, background }: Explanation, { rowNumbers: { length } }: InputRows): string[] {
  const more = "For more, pass --rows N or --rows all, or --out FILE.csv to write them all.";
  return [
    ...background === "training" ? ["DATA has few rows, so the background is what the model keeps of its inputs."] : [],
    ...omitted > 0 ? [`Shapley values are for ${length - omitted} of ${counted(length, "row")}. ${more}`] : [],
  ];
}

/** The explanation with rows numbered as their files do. Those that `--out` has are not repeated. */
function recordOf(explanation: Explanation, data: InputRows, background: InputRows, { out }: Given): object {
  const { shapley } = explanation;
  const isInFile = explanation.background !== "training";
  return {
    ...explanation,
    shapley: {
      ...shapley,
      background: isInFile ? shapley.background.map((row) => background.rowNumbers[row]) : undefined,
      rows: out === undefined ? shapley.rows.map((own) => ({ ...own, row: data.rowNumbers[own.row] })) : undefined,
    },
    dropped: data.dropped,
  };
}

export const EXPLAIN: Command<typeof FLAGS> = {
  summary: "Print what a model's predictions depend on: importance, effects, interactions and Shapley values.",
  operands: ["MODEL", "[DATA]"],
  flags: FLAGS,
  examples: [
    "explain model.covary data.csv",
    "explain model.covary data.csv --row 17",
    "explain model.covary data.csv --out shapley.csv",
    "explain model.covary --space space.json",
  ],
  async run([modelPath, path], values) {
    checkUsage(path, values);
    const { space: spacePath, out } = values;
    await checkOutputs({ "--out": out }, [modelPath, path, spacePath, values.background]);
    const fitted = await openModel(modelPath);
    const space = spacePath === undefined ? undefined : await about(spacePath, () => spaceIn(spacePath));
    const read = (own?: string): Promise<InputRows> | undefined =>
      own === undefined ? undefined : readInputRows(fitted, own, readOptions(values));
    const data = await read(path);
    const background = await read(values.background);

    const sobol = space &&
      await withProgress(
        values,
        (common) => sobolIndices(fitted, space, { ...common, background: (background ?? data)?.x }),
      );
    const explanation = data && await explainRows(fitted, data, background, values);
    warn([...explanation?.warnings ?? [], ...sobol?.warnings ?? []]);
    if (explanation) tell(...notesOn(explanation, data));

    await besideFiles(async (print) => {
      if (values.json) {
        const record = { ...explanation && recordOf(explanation, data, background ?? data, values), sobol };
        await print(`${JSON.stringify(record)}\n`);
      } else {
        const mostRows = out === undefined ? Infinity : PRINTED_ROWS;
        const parts = [
          explanation && explanationText(fitted, explanation, data, mostRows),
          sobol && sensitivityText(fitted, sobol),
        ];
        await print(printable(parts.filter(Boolean).join("\n")));
      }
      if (out !== undefined) await writeAttributions(out, fitted, explanation!, data!);
    });
  },
};

/** The tables of the benchmark, as files of training and test rows. */

import { gunzipSync } from "node:zlib";
import { choose, key } from "../../lib/random/key.ts";
import { dataPath, jobPath } from "../data.ts";

export interface Table {
  readonly name: string;
  readonly target: string;
  /** One file to split at random, or the two of a fixed split. */
  readonly files: readonly string[];
  /** Whether its last column is a second target, which must not be an input. */
  readonly lastIsTarget?: boolean;
  /** Whether its target is classes, scored by the log loss, or numbers, scored by the RMSE. */
  readonly kind: "numbers" | "classes";
  /** The recorded error on the test rows of CatBoost 1.2.10 with its defaults. */
  readonly catboost?: number;
  /** For a table of TabArena (Erickson et al. 2025): TabPFN-3's published error on the same fold. */
  readonly tabpfn?: number;
  /** Whether that is 1 − AUC, and not the log loss. */
  readonly byAuc?: boolean;
}

/** Two CSV files. */
export type Split = Readonly<Record<"train" | "test", string>>;

type Kind = Table["kind"];

function fixed(name: string, target: string, kind: Kind, catboost: number, suffix = ""): Table {
  return { name, target, kind, catboost, files: [jobPath(`${name}_train.csv${suffix}`), jobPath(`${name}_test.csv`)] };
}

function whole(name: string, target: string, kind: Kind, catboost: number, suffix = ""): Table {
  return { name, target, kind, catboost, files: [dataPath(`${name}.csv${suffix}`)] };
}

/** A fixed split in the folder `tables`, where every target is called y. */
function job(name: string, kind: Kind, peer: Pick<Table, "catboost" | "tabpfn" | "byAuc">): Table {
  const files = ["train", "test"].map((part) => jobPath(`tables/${name}_${part}.csv.gz`));
  return { name, target: "y", kind, files, ...peer };
}

export const TABLES: readonly Table[] = [
  fixed("ames", "price", "numbers", 29100, ".gz"),
  fixed("ncbirths", "weight", "numbers", 1.09),
  fixed("diamonds", "price", "numbers", 579.3),
  fixed("cps1988", "wage", "numbers", 383.8),
  fixed("credit", "Status", "classes", 0.4475),
  fixed("hpc", "class", "classes", 0.446),
  whole("yacht", "resistance", "numbers", 0.7474),
  whole("boston", "medv", "numbers", 2.324),
  whole("energy", "heating_load", "numbers", 0.3775),
  whole("qsar_fish", "lc50", "numbers", 0.8176),
  whole("concrete", "strength", "numbers", 3.839),
  whole("airfoil", "sound_pressure", "numbers", 1.528),
  whole("wine_red", "quality", "numbers", 0.613),
  whole("spam", "spam", "classes", 0.1246),
  { ...whole("us_precip_1995", "precip_annual", "numbers", 187.7), lastIsTarget: true },
  whole("kin8nm", "y", "numbers", 0.09633),
  whole("power", "pe", "numbers", 3.382),
  whole("magic", "gamma", "classes", 0.2582, ".gz"),
  whole("houses", "target", "numbers", 45530),
  job("thyroid", "classes", { catboost: 0.008068 }),
  job("segments", "classes", { catboost: 0.03613 }),
  job("mortgages", "classes", { catboost: 0.2854 }),
  job("adult", "classes", { catboost: 0.2778 }),
  job("cells", "classes", { catboost: 0.3717 }),
  job("email", "classes", { catboost: 0.1711 }),
  job("loans", "numbers", { catboost: 3.535 }),
  job("deliveries", "numbers", { catboost: 1.868 }),
  job("visits", "numbers", { catboost: 6.763 }),
  job("medical", "numbers", { catboost: 635.5 }),
  job("arena_airfoil", "numbers", { tabpfn: 0.86796 }),
  job("arena_concrete", "numbers", { tabpfn: 3.8079 }),
  job("arena_fish", "numbers", { tabpfn: 0.88867 }),
  job("arena_insurance", "numbers", { tabpfn: 4084.9 }),
  job("arena_wine", "numbers", { tabpfn: 0.5814 }),
  job("arena_houses", "numbers", { tabpfn: 0.18986 }),
  job("arena_diamonds", "numbers", { tabpfn: 495.29 }),
  job("arena_protein", "numbers", { tabpfn: 2.9594 }),
  job("arena_diabetes", "classes", { tabpfn: 0.15736, byAuc: true }),
  job("arena_maternal", "classes", { tabpfn: 0.35726 }),
];

const PARTS = 5;
/** Cross-validation takes as many folds as it needs to score so many rows, or else all. */
const VALIDATED_ROWS = 3000;

function linesOf(path: string): string[] {
  const bytes = Deno.readFileSync(path);
  return new TextDecoder().decode(path.endsWith(".gz") ? gunzipSync(bytes) : bytes).trimEnd().split(/\r?\n/);
}

/** The rows outside one fifth of a shuffle, and those inside it. */
function parted(rows: readonly string[], part: number): [string[], string[]] {
  const shuffled = Array.from(choose(key(0), rows.length, rows.length), (row) => rows[row]);
  return [shuffled.filter((_, i) => i % PARTS !== part), shuffled.filter((_, i) => i % PARTS === part)];
}

/** Of several columns with the target's name, the last is the target. This renames the others. */
function withOneTarget(header: string, target: string): string {
  const names = header.split(",");
  return names.map((name, j) => name === target && j < names.lastIndexOf(target) ? `${name}_${j + 1}` : name).join(",");
}

/** Writes the table's split into `folder`. With `validate`, folds of its training rows take the place of that. */
export function splitsOf({ name, target, files, lastIsTarget }: Table, folder: string, validate: boolean): Split[] {
  const [[header, ...rows], given] = files.map(linesOf);
  const [train, test] = given ? [rows, given.slice(1)] : parted(rows, 0);
  const folds = Math.min(PARTS, Math.ceil(VALIDATED_ROWS * PARTS / train.length));
  const pairs = validate ? Array.from({ length: folds }, (_, fold) => parted(train, fold)) : [[train, test]];
  const write = (file: string, lines: readonly string[]): string => {
    const kept = [withOneTarget(header, target), ...lines].map((line) =>
      lastIsTarget ? line.slice(0, line.lastIndexOf(",")) : line
    );
    Deno.writeTextFileSync(`${folder}/${file}`, `${kept.join("\n")}\n`);
    return `${folder}/${file}`;
  };
  return pairs.map(([seen, unseen], fold) => ({
    train: write(`${name}_${fold}_train.csv`, seen),
    test: write(`${name}_${fold}_test.csv`, unseen),
  }));
}

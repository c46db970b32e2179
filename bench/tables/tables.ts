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
}

/** Two CSV files. */
export type Split = Readonly<Record<"train" | "test", string>>;

function fixed(name: string, target: string, suffix = ""): Table {
  return { name, target, files: [jobPath(`${name}_train.csv${suffix}`), jobPath(`${name}_test.csv`)] };
}

function whole(name: string, target: string, suffix = ""): Table {
  return { name, target, files: [dataPath(`${name}.csv${suffix}`)] };
}

export const TABLES: readonly Table[] = [
  fixed("ames", "price", ".gz"),
  fixed("ncbirths", "weight"),
  fixed("diamonds", "price"),
  fixed("cps1988", "wage"),
  fixed("credit", "Status"),
  fixed("hpc", "class"),
  whole("yacht", "resistance"),
  whole("boston", "medv"),
  whole("energy", "heating_load"),
  whole("qsar_fish", "lc50"),
  whole("concrete", "strength"),
  whole("airfoil", "sound_pressure"),
  whole("wine_red", "quality"),
  whole("spam", "spam"),
  { ...whole("us_precip_1995", "precip_annual"), lastIsTarget: true },
  whole("kin8nm", "y"),
  whole("power", "pe"),
  whole("magic", "gamma", ".gz"),
  whole("houses", "target"),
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

/** Writes the table's split into `folder`. With `validate`, folds of its training rows take the place of that. */
export function splitsOf({ name, files, lastIsTarget }: Table, folder: string, validate: boolean): Split[] {
  const [[header, ...rows], given] = files.map(linesOf);
  const [train, test] = given ? [rows, given.slice(1)] : parted(rows, 0);
  const folds = Math.min(PARTS, Math.ceil(VALIDATED_ROWS * PARTS / train.length));
  const pairs = validate ? Array.from({ length: folds }, (_, fold) => parted(train, fold)) : [[train, test]];
  const write = (file: string, lines: readonly string[]): string => {
    const kept = [header, ...lines].map((line) => lastIsTarget ? line.slice(0, line.lastIndexOf(",")) : line);
    Deno.writeTextFileSync(`${folder}/${file}`, `${kept.join("\n")}\n`);
    return `${folder}/${file}`;
  };
  return pairs.map(([seen, unseen], fold) => ({
    train: write(`${name}_${fold}_train.csv`, seen),
    test: write(`${name}_${fold}_test.csv`, unseen),
  }));
}
